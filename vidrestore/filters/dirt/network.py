"""Runs the trained network, which scripts/train_dirt.py makes."""

from functools import cache
from importlib.resources import files

import numpy as np
import onnxruntime

_STRIDE = 16


@cache
def _session() -> onnxruntime.InferenceSession:
    """One thread for each call: the workers supply the parallelism, and the sums keep their order."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    options.add_session_config_entry("session.set_denormal_as_zero", "1")
    model = files(__package__).joinpath("network.onnx").read_bytes()
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def answer(features: np.ndarray) -> np.ndarray:
    """The outputs, indexed by kind, row parity, column parity, half the row and half the column."""
    margins = [(0, 0), *((0, -side % _STRIDE) for side in features.shape[1:])]
    if any(margin for _, margin in margins):
        features = np.pad(features, margins, "symmetric")
    (outputs,) = _session().run(None, {"features": features[None]})
    return np.reshape(outputs, (-1, 2, 2, *outputs.shape[2:]))
