"""Runs the trained network, which scripts/train_dirt.py makes."""

import numpy as np

from vidrestore.analysis.network import run_network

_STRIDE = 16


def answer(features: np.ndarray) -> np.ndarray:
    """The outputs, indexed by kind, row parity, column parity, half the row and half the column."""
    margins = [(0, 0), *((0, -side % _STRIDE) for side in features.shape[1:])]
    if any(margin for _, margin in margins):
        features = np.pad(features, margins, "symmetric")
    (outputs,) = run_network(__package__, "network.onnx", features=features[None])
    return np.reshape(outputs, (-1, 2, 2, *outputs.shape[2:]))
