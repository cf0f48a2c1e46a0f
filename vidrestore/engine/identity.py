"""What must be the same for a job to take up the work of a broken one."""

import json
import zlib
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import joblib

from vidrestore import __version__
from vidrestore.core.stage import Stage
from vidrestore.engine.request import files_read_for
from vidrestore.media.io import Source
from vidrestore.recipes import Recipe, settings_table

_LIBRARIES = ("av", "numba", "numpy", "onnxruntime", "opencv-python-headless", "opencv-python", "scipy")


def identity_of(source: Source, recipe: Recipe, stages: Sequence[Stage]) -> dict[str, Any]:
    """Plain data. `on_error` is no part of it, so a job that stopped at a bad frame can conceal it."""
    identity = settings_table(recipe) | {
        "input": source.fingerprint(),
        "mask or kernel files": [stamp(path) for path in files_read_for(recipe)],
        "own stages": [_stage_identity(stage) for stage in stages],
    }
    del identity["on_error"]
    return dict(json.loads(json.dumps(identity)))


def versions() -> dict[str, str]:
    """Those of the code that decides the pixels. A library may be installed under another name."""
    found = {"vidrestore": __version__}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def stamp(*paths: Path) -> int | None:
    """A number that changes when one of the files does, or any file in one of the folders."""
    try:
        files = (file for path in paths for file in (path.iterdir() if path.is_dir() else [path]))
        facts = [(file.name, (status := file.stat()).st_size, status.st_mtime_ns) for file in files]
    except OSError:
        return None
    return zlib.crc32(ascii(sorted(facts)).encode())


def _stage_identity(stage: Stage) -> list[str]:
    try:
        attributes = joblib.hash(vars(stage))
    except Exception:  # Whatever pickling raises, which is up to the attribute's class.
        attributes = repr(vars(stage))
    return [stage.name, type(stage).__qualname__, attributes]
