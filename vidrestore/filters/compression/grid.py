"""Where a codec's blocks lie, and how large its error is, from the steps at their borders."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vidrestore.core.levels import CELL


@dataclass(frozen=True)
class _Rules:
    standard_errors: float = 2.5  # What is taken off a contrast, so that chance and true edges give none.
    least_contrast: float = 0.06  # In log(1 + step² / 2). Undamaged pictures stay under 0.03.
    error_per_step: float = 1.5  # Measured: 1.2 to 2.3 for MPEG-2 and MPEG-4 at quantisers from 4 to 28.
    least_busy: float = 0.3  # The share of a picture over which its steps are averaged, at least.
    decay: float = 0.99  # For each picture between a measure and its use.


_RULES = _Rules()
LINES = 112


class Borders(NamedTuple):
    """Blocks start at `phase`, of 8. Steps there are larger by `step` levels, and surely by `contrast`."""

    phase: int
    contrast: float
    step: float


def find_borders(lines: np.ndarray) -> Borders:
    """The blocks along some rows of a picture, or along some of its columns, transposed.

    This is a blockiness measure: absolute differences between neighbouring samples are folded with a
    period of 8, and the strongest phase is compared with the others. Each block is quantised by itself,
    so its error jumps at its borders, by an amount in proportion to the error's deviation.
    """
    steps = np.abs(np.diff(lines))[:, CELL - 1 :]
    blocks = steps.shape[1] // CELL
    if blocks < 4:
        return Borders(0, 0.0, 0.0)
    steps = steps[:, : blocks * CELL].reshape(len(lines), blocks, CELL)
    # The logarithm lets the many small steps of flat areas outvote a few true edges.
    logs = np.log1p(steps * steps * 0.5).mean(axis=0)
    phase = int(logs.mean(axis=0).argmax())
    inner = (phase + np.array([2, 3, 5, 6])) % CELL  # Some codecs also have borders halfway.
    contrasts = logs[:, phase] - logs[:, inner].mean(axis=1)
    # Stripes and enlarged pixels raise other phases too.
    rival = logs[:, inner].mean(axis=0).max() - logs[:, inner].mean()
    sure = contrasts.mean() - rival - _RULES.standard_errors * contrasts.std() / np.sqrt(blocks - 1)
    means = steps.mean(axis=0).mean(axis=0)
    busy = max(float(np.mean(steps @ np.ones(CELL, np.float32) > 0)), _RULES.least_busy)
    return Borders(phase, max(float(sure), 0.0), max(float(means[phase] - means[inner].mean()) / busy, 0.0))


def codec_error(down: Borders, across: Borders) -> float:
    """The deviation of a codec's error, in levels, or 0 unless the borders show in both directions."""
    if min(down.contrast, across.contrast) < _RULES.least_contrast:
        return 0.0
    return _RULES.error_per_step * (down.step + across.step) / 2


def carried(measures: np.ndarray) -> np.ndarray:
    """For each picture, the largest of all the pictures' measures, each faded by its distance.

    Only a key frame shows all of its blocks. Predicted pictures have as much error, but off the grid.
    """
    slope = np.arange(len(measures)) * -np.log(_RULES.decay)
    logs = np.log(np.maximum(measures, 1e-9))
    earlier = np.maximum.accumulate(logs + slope) - slope
    later = np.maximum.accumulate((logs - slope)[::-1])[::-1] + slope
    return np.round(np.exp(np.maximum(earlier, later)), 4)  # type: ignore[no-any-return]
