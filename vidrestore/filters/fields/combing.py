"""How strongly two fields comb when they are woven together."""

from collections.abc import Sequence
from functools import cache

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# The columns of `measure_combing`: a frame's own fields; its top field with the bottom field of the frame
# before; its bottom field with the top field of the frame before; and the level that chance gives.
OWN, TOP_FIRST, BOTTOM_FIRST, CHANCE = range(4)

MOST_COLUMNS = 256
_WINDOW = 16  # Rows. A Hann window of this length keeps 1/2 and 3/8 cycles a row apart.
_BESIDE = 3 / 8
_BLOCK = (12, 4)  # Sampled columns and windows.
_MARGIN = 2.5


def measure_combing(lumas: Sequence[np.ndarray], own: range) -> np.ndarray:
    """A row of four energies, in levels squared, for each own one of consecutive float32 pictures.

    Weaving two moments moves their difference to the highest vertical frequency, 1/2 cycle a row.
    Detail and noise have no more energy there than at 3/8, and still stripes do not change with time.
    So the combing of a block is

        max(min(energy at 1/2, energy of the change from frame to frame) - margin × energy at 3/8, 0)

    The pictures need all their rows, but only a sample of their columns.
    """
    rows = np.zeros((len(own), 4), np.float32)
    if len(lumas) < 2 or len(lumas[0]) < _WINDOW:
        return rows
    near = range(max(own.start - 1, 0), min(own.stop + 1, len(lumas)))
    bands = {at: _bands(lumas[at]) for at in near}
    changes = {
        at: np.maximum(*(_energy(bands[at][:, field] - bands[at - 1][:, field]) for field in (0, 1)))
        for at in near[1:]
    }
    for row, at in zip(rows, own, strict=True):
        change = np.max([changes[each] for each in (at, at + 1) if each in changes], axis=0)
        here, before = bands[at], bands.get(at - 1)
        row[OWN], row[CHANCE] = _combing(here, here, change)
        if before is not None:
            row[TOP_FIRST] = _combing(here, before, change)[0]
            row[BOTTOM_FIRST] = _combing(before, here, change)[0]
    return rows


def _bands(luma: np.ndarray) -> np.ndarray:
    """Windows × filters × columns."""
    return _filters() @ sliding_window_view(luma, _WINDOW, axis=0)[:: _WINDOW // 2].swapaxes(1, 2)


@cache
def _filters() -> np.ndarray:
    """A window's mean, and its cosine and sine parts at 3/8, each for the even and the odd rows."""
    rows = np.arange(_WINDOW)
    window = np.sin(np.pi * (rows + 0.5) / _WINDOW) ** 2
    waves = np.ones(_WINDOW), np.cos(2 * np.pi * _BESIDE * rows), np.sin(2 * np.pi * _BESIDE * rows)
    filters = [wave * window * (rows % 2 == parity) for wave in waves for parity in (0, 1)]
    return np.array(filters, np.float32) / window[::2].sum(dtype=np.float32)


def _combing(top: np.ndarray, bottom: np.ndarray, change: np.ndarray) -> tuple[float, float]:
    beside = _energy(top[:, 2] + bottom[:, 3]) + _energy(top[:, 4] + bottom[:, 5])
    # Scan-line effects and unequal tape heads give the fields different gains, which is no motion.
    comb = top[:, 0] - bottom[:, 1] * ((top[:, 0].std() + 1) / (bottom[:, 1].std() + 1))
    excess = np.minimum(_energy(comb - np.median(comb[::2, ::4])), change) - _MARGIN * beside
    return float(np.maximum(excess, 0).mean()), float(beside.mean())


def _energy(values: np.ndarray) -> np.ndarray:
    across, down = _BLOCK
    return cv2.blur(values * values, _BLOCK)[:: down // 2, :: across // 2]
