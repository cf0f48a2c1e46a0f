"""Moves a plane by a fraction of a pixel, and fills the edges that this uncovers."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

_LOBES = 4
_BANDS_PER_PIXEL = 16
_MOST_SHEAR = 6.0  # Pixels across the plane. With more, the bands are too many to be quick.
_SEAM = 2  # Lines of the plane on which a neighbour is matched to it.


class Neighbour(NamedTuple):
    """Another picture's `samples`, and the 2 × 3 `matrix` from the plane's points to the same in it."""

    samples: np.ndarray
    matrix: np.ndarray


def move(
    samples: np.ndarray,
    matrix: np.ndarray,
    neighbours: Sequence[Neighbour],
    to_levels: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """The levels of `samples` at `matrix` (x, y, 1) for each pixel, by Lanczos interpolation.

    What lies beyond the plane comes from the first of the `neighbours` that shows it, and is
    mirrored where none does.
    """
    height, width = samples.shape
    corners = np.array([[0, width - 1, 0, width - 1], [0, 0, height - 1, height - 1], [1, 1, 1, 1]])
    shifts = matrix @ corners - corners[:2]
    margin = int(np.abs(shifts).max()) + _LOBES + 2
    padded = to_levels(cv2.copyMakeBorder(samples, margin, margin, margin, margin, cv2.BORDER_REFLECT))
    for axis in (0, 1):
        for sign in (-1, 1):
            if (depth := round((sign * shifts[axis]).max() + 0.25)) > 0 and min(height, width) > _SEAM:
                _extend(padded, margin, axis, sign, depth, neighbours, to_levels)
    matrix = matrix + np.array([[0, 0, margin], [0, 0, margin]])
    if max(abs(matrix[0, 1]) * height, abs(matrix[1, 0]) * width) > _MOST_SHEAR:
        flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(padded, matrix, (width, height), flags=flags)
    # So small a turn is two shears, and a shear is a short filter for each band of lines.
    (_, across, x), (down, _, y) = matrix
    rows = _shear(padded, x - across * y, across, (len(padded), width), axis=1)
    return _shear(rows, y, down, (height, width), axis=0)


def _shear(levels: np.ndarray, start: float, slope: float, shape: tuple[int, int], axis: int) -> np.ndarray:
    """Samples line n, which runs along `axis`, from `start` + n `slope` on."""
    result = np.empty(shape, np.float32)
    length, lines = shape[axis], shape[1 - axis]
    bands = min(int(abs(slope) * lines * _BANDS_PER_PIXEL) + 1, lines)
    ends = np.arange(bands + 1) * lines // bands
    places = start + slope * (ends[:-1] + ends[1:] - 1) / 2
    firsts = np.floor(places).astype(int) - _LOBES + 1
    distances = (firsts - places)[:, None] + np.arange(2 * _LOBES)
    kernels = (np.sinc(distances) * np.sinc(distances / _LOBES)).astype(np.float32)
    kernels /= kernels.sum(axis=1, keepdims=True)
    for low, high, first, kernel in zip(ends, ends[1:], firsts, kernels, strict=False):
        along = slice(first, first + length + 2 * _LOBES - 1)
        if axis:
            result[low:high] = cv2.filter2D(levels[low:high, along], -1, kernel[None], anchor=(0, 0))[
                :, :length
            ]
        else:
            result[:, low:high] = cv2.filter2D(levels[along, low:high], -1, kernel[:, None], anchor=(0, 0))[
                :length
            ]
    return result


def _extend(
    padded: np.ndarray,
    margin: int,
    axis: int,
    sign: int,
    depth: int,
    neighbours: Sequence[Neighbour],
    to_levels: Callable[[np.ndarray], np.ndarray],
) -> None:
    """Fills `depth` lines of the margin, at the low or the high end of x (`axis` 0) or y.

    A neighbour's difference from the plane along the seam is carried outwards, so that flicker leaves
    no step. Where that difference shows that something has moved, the mirrored plane stays.
    """
    lines = (padded if axis else padded.T)[::-sign, margin:-margin]
    strip = lines[margin - depth : margin + _SEAM]
    # From the strip's (column, row, 1) to the plane's (x, y, 1).
    placing = np.eye(3)
    placing[1] = 0, -sign, -depth if sign < 0 else len(lines) - 2 * margin - 1 + depth
    placing = placing if axis else placing[[1, 0, 2]]
    rows, columns = np.ogrid[: len(strip), : strip.shape[1]]
    mirror_error = _along_seam(np.square(lines[margin] - lines[margin + min(depth, _SEAM + 1)])) + 1
    total, weights = strip[:depth] / mirror_error, np.tile(1 / mirror_error, (depth, 1))
    missing = np.ones(total.shape, bool)
    for samples, matrix in neighbours:
        (a, b, c), (d, e, f) = matrix @ placing
        x, y = a * columns + b * rows + c, d * columns + e * rows + f
        seen = (np.minimum(x, y) > -0.5) & (x < samples.shape[1] - 0.5) & (y < len(samples) - 0.5)
        new = seen[:depth] & seen[-1] & missing
        if not new.any():
            continue
        places = x.astype(np.float32), y.astype(np.float32)
        view = to_levels(cv2.remap(samples, *places, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE))
        misses = strip[depth:] - view[depth:]
        offset = _along_seam(misses.mean(axis=0))
        weight = new / (_along_seam(np.square(misses - offset).mean(axis=0)) + 1)
        total += weight * (view[:depth] + offset)
        weights += weight
        missing &= ~new
    strip[:depth] = total / weights


def _along_seam(values: np.ndarray) -> np.ndarray:
    return cv2.blur(values[None], (15, 1))[0]
