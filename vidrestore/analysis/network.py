"""Runs the trained networks. It is the only importer of ONNX Runtime."""

import os
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from vidrestore.core.cancellation import stop_if_cancelled


def run_network(package: str, name: str, **inputs: np.ndarray) -> list[np.ndarray]:
    """The outputs of the ONNX file `name` in `package`."""
    stop_if_cancelled()
    outputs: list[np.ndarray] = _session(package, name).run(None, inputs)
    return outputs


@cache
def _session(package: str, name: str) -> Any:
    """One thread for each call: the workers supply the parallelism, and the sums keep their order."""
    onnxruntime = _runtime_without_telemetry()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    model = files(package).joinpath(name).read_bytes()
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def _runtime_without_telemetry() -> Any:
    """It reports to its maker by default. It reads the variable as it loads; Windows needs the call."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime
