"""Fills holes from the picture around them, where no other frame shows what was there."""

import cv2
import numpy as np

from vidrestore.core.jit import kernel

_MARGIN = 8
_SWEEPS = 24
_FINE_TENSION = 0.15
_COARSE_TENSION = 2.0


def fill_holes(levels: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """A copy of `levels` with `mask` filled by a spline in tension, solved from coarse to fine.

    The spline carries slopes and edges across thin holes; the tension keeps it from overshooting in
    wide ones. What lies under the mask is never used, unless the mask covers everything.
    """
    filled = np.array(levels, np.float32, order="C")
    mask = np.ascontiguousarray(mask)
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    box = np.s_[
        max(top - _MARGIN, 0) : top + height + _MARGIN, max(left - _MARGIN, 0) : left + width + _MARGIN
    ]
    if width and not mask.all():
        sound = ~mask[box]
        values = np.where(sound, filled[box], np.float32(0))
        filled[box] = _fill(values, sound.astype(np.float32), _FINE_TENSION)
    return filled


def _fill(values: np.ndarray, weights: np.ndarray, tension: float) -> np.ndarray:
    """`values` is 0 wherever its weight is, and is filled there in place."""
    holes = np.flatnonzero(weights == 0)
    if not holes.size:
        return values
    total, count = (_halve(part) for part in (values, weights))
    coarse = _fill(total / np.maximum(count, np.float32(1e-6)), np.sign(count), _COARSE_TENSION)
    rows, columns = np.divmod(holes, values.shape[1])
    values[rows, columns] = coarse[rows // 2, columns // 2]
    _relax(values, rows, columns, np.float32(tension))
    return values


def _halve(values: np.ndarray) -> np.ndarray:
    height, width = values.shape
    if height % 2 or width % 2:
        values = cv2.copyMakeBorder(values, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
    return cv2.resize(values, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


@kernel
def _relax(u: np.ndarray, rows: np.ndarray, columns: np.ndarray, tension: np.float32) -> None:
    """Over-relaxed Gauss-Seidel sweeps of Δ²u − tension · Δu = 0 over the listed samples."""
    bottom, right = u.shape[0] - 1, u.shape[1] - 1
    for _ in range(_SWEEPS):
        for n in range(len(rows)):
            y, x = rows[n], columns[n]
            up, down, before, after = max(y - 1, 0), min(y + 1, bottom), max(x - 1, 0), min(x + 1, right)
            near = u[up, x] + u[down, x] + u[y, before] + u[y, after]
            corners = u[up, before] + u[up, after] + u[down, before] + u[down, after]
            far = (
                u[max(y - 2, 0), x] + u[min(y + 2, bottom), x] + u[y, max(x - 2, 0)] + u[y, min(x + 2, right)]
            )
            balanced = ((8 + tension) * near - 2 * corners - far) / (20 + 4 * tension)
            u[y, x] += 1.4 * (balanced - u[y, x])
