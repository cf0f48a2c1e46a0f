"""Motion in and around holes.

`places` say where each sample of a box lies in another picture: rows × columns × (x, y), in pixels.
"""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from vidrestore.analysis.motion.spread import spread

_CELL = 4
_OUTLYING_ERROR = 100
_DAMPING = 4


def places_of(flow: np.ndarray, box: tuple[slice, slice], shape: tuple[int, ...]) -> np.ndarray:
    """The places that a flow gives for a box of a picture of this `shape`."""
    rows, columns = (np.arange(side.start, side.stop, dtype=np.float32) for side in box)
    across, down = flow.shape[1] / shape[1], flow.shape[0] / shape[0]
    in_flow = cv2.merge(np.meshgrid((columns + 0.5) * across - 0.5, (rows + 0.5) * down - 0.5))
    x, y = cv2.split(_remap(flow, in_flow, cv2.INTER_LINEAR))
    return cv2.merge([x / across + columns, y / down + rows[:, None]])


def fit_flow(picture: np.ndarray, warped: np.ndarray, known: np.ndarray) -> np.ndarray:
    """One robust Lucas-Kanade step of `warped` towards `picture`, from the samples where `known` is 1."""
    height, width = picture.shape
    across, down = (cv2.Sobel(warped, -1, dx, 1 - dx, ksize=1, scale=0.5) for dx in (1, 0))
    residual = centred_residual(picture, warped, known)
    weight = known / (1 + cv2.blur(residual * residual, (3, 3)) / _OUTLYING_ERROR)
    cells = (-(-width // _CELL), -(-height // _CELL))
    x, y = weight * across, weight * down
    terms = (x * across, x * down, y * down, x * residual, y * residual, weight)
    pooled = cv2.merge([cv2.resize(term, cells, interpolation=cv2.INTER_AREA) for term in terms])
    xx, xy, yy, xr, yr, count = cv2.split(spread(cv2.blur(pooled, (3, 3)), 0.15))
    xx, yy = (square + _DAMPING * count + 1e-3 for square in (xx, yy))
    determinant = np.maximum(xx * yy - xy * xy, 1e-6)
    step = cv2.merge([(yy * xr - xy * yr) / determinant, (xx * yr - xy * xr) / determinant])
    return cv2.resize(np.clip(step, -1.5, 1.5), (width, height))


def centred_residual(picture: np.ndarray, warped: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The difference where `known` is 1, without the part that a change of exposure explains."""
    residual = (picture - warped) * known
    return residual - known * (residual.sum() / (known.sum() + np.float32(1e-6)))


def sample(
    plane: np.ndarray,
    places: np.ndarray,
    convert: Callable[[np.ndarray], Any],
    interpolation: int = cv2.INTER_CUBIC,
) -> np.ndarray:
    """A plane's values at some places. Only the part that they cover is converted to float32."""
    inside, part = [], []
    for coordinates, size in zip(cv2.split(places), plane.shape[::-1], strict=True):
        low, high = cv2.minMaxLoc(coordinates)[:2]
        start = min(max(int(low) - 3, 0), size - 1)
        inside.append(coordinates - start)
        part.append(slice(start, max(int(high) + 4, 1)))
    return _remap(convert(plane[part[1], part[0]]), cv2.merge(inside), interpolation)


def _remap(values: np.ndarray, places: np.ndarray, interpolation: int) -> np.ndarray:
    return cv2.remap(values, places, None, interpolation, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]
