"""ONNX Runtime reports to its maker unless it is told not to. A stand-in notes what it was told, and when."""

import os
import re
import subprocess
import sys
from pathlib import Path

import vidrestore

STAND_IN = """
import os
from unittest.mock import MagicMock

print("loaded with", os.environ.get("ORT_DISABLE_TELEMETRY"))
SessionOptions = MagicMock()

def disable_telemetry_events():
    print("events disabled")

def InferenceSession(*arguments, **options):
    print("session")
    return MagicMock()
"""
JOB = "from vidrestore.analysis.network import run_network; run_network('vidrestore', 'py.typed')"


def test_telemetry_is_off_before_the_runtime_loads_whatever_the_process_inherits(tmp_path):
    (tmp_path / "onnxruntime.py").write_text(STAND_IN)
    environment = os.environ | {"ORT_DISABLE_TELEMETRY": "0"}
    done = subprocess.run(
        [sys.executable, "-c", JOB], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.splitlines() == ["loaded with 1", "events disabled", "session"], done.stderr


def test_every_process_loads_the_runtime_through_that_one_place():
    package = Path(vidrestore.__file__).parent
    importing = re.compile(r"(import|from) onnxruntime|import_module\(.onnxruntime")
    importers = [file for file in package.rglob("*.py") if importing.search(file.read_text("utf-8"))]
    assert importers == [package / "analysis/network.py"]
