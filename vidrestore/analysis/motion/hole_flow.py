"""Motion in and around holes.

`places` say where each sample of a box lies in another picture: rows × columns × (x, y), in pixels.
"""

from collections.abc import Callable, Mapping
from typing import Any

import cv2
import numpy as np

from vidrestore.analysis.motion.flow import resize_flow
from vidrestore.analysis.motion.spread import extend, spread
from vidrestore.analysis.motion.tracker import Tracker
from vidrestore.analysis.motion.warp import chain, warp

_RIM = np.ones((5, 5), np.uint8)
_CELL = 4
_OUTLYING_ERROR = 100
_DAMPING = 4


class HoleTracker:
    """Flows in which the motion in and near holes is replaced by that of their surroundings."""

    def __init__(self, tracker: Tracker, holes: Mapping[int, np.ndarray]) -> None:
        self._tracker = tracker
        self._holes = holes
        self._steps: dict[tuple[int, int], np.ndarray] = {}

    def flow(self, position: int, other: int) -> np.ndarray:
        step = position + (1 if other > position else -1)
        if (position, step) not in self._steps:
            self._steps[position, step] = self._complete(position, step)
        first = self._steps[position, step]
        return first if step == other else chain(first, self.flow(step, other))

    def _complete(self, position: int, other: int) -> np.ndarray:
        flow = self._tracker.flow(position, other)
        shape = (-(-flow.shape[0] // 2), -(-flow.shape[1] // 2))
        flow = resize_flow(flow, shape)
        landing = warp(self._near_holes(other, shape), flow, interpolation=cv2.INTER_NEAREST)
        trusted = (self._near_holes(position, shape) | landing) == 0
        if trusted.all() or np.count_nonzero(trusted) < 0.2 * trusted.size:
            return flow
        return cv2.merge([extend(part, trusted) for part in cv2.split(flow)])

    def _near_holes(self, position: int, shape: tuple[int, int]) -> np.ndarray:
        if position not in self._holes:
            return np.zeros(shape, np.uint8)
        hole = cv2.resize(self._holes[position].view(np.uint8), shape[::-1], interpolation=cv2.INTER_NEAREST)
        # Thin holes are smoothed over well enough not to drag the flow.
        return cv2.dilate(cv2.morphologyEx(hole, cv2.MORPH_OPEN, _RIM[:2, :2]), _RIM)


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
