"""Fills known holes from neighbouring pictures, along the motion.

`places` say where each sample of a box lies in another picture: rows × columns × (x, y), in pixels.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from vidrestore.analysis.motion.spread import extend, spread
from vidrestore.analysis.motion.tracker import flow_step, gradients
from vidrestore.inpaint.boxes import Box, covered, plane_box, subsampling
from vidrestore.inpaint.spatial_fill import WarmStart, fill_holes

_CELL = 4
# In squared levels:
_OUTLYING_ERROR = 100
_DAMPING = 4
_ERROR_WITHOUT_A_RIM = 100.0


@dataclass(frozen=True)
class View:
    """A picture's planes as stored, and a way to turn samples into levels. Later planes may be smaller.

    `holes` is a boolean mask at the first plane's size, or None. The planes hold a rough guess there.
    """

    planes: Sequence[np.ndarray]
    holes: np.ndarray | None
    to_levels: Callable[[np.ndarray], np.ndarray]

    def crops(self, box: Box) -> list[np.ndarray]:
        """Each plane's levels in a box of the first."""
        full = self.planes[0].shape
        return [self.to_levels(plane[plane_box(box, full, plane.shape)]) for plane in self.planes]


@dataclass(frozen=True)
class Neighbour:
    """Another picture, the flow to it at any size, and how many pictures away it is."""

    view: View
    flow: np.ndarray
    distance: int = 1


@dataclass(frozen=True)
class _Source:
    """A neighbour, aligned with a box."""

    view: View
    places: np.ndarray
    first_plane: np.ndarray
    seen: np.ndarray
    weight: np.ndarray


def fill_box(
    view: View, box: Box, neighbours: Sequence[Neighbour], *, rounds: int = 2, warm: Sequence[WarmStart] = ()
) -> list[np.ndarray]:
    """Each plane's levels in a box, with the holes filled.

    Every neighbour is aligned in `rounds` steps, and shifted in level to meet the hole's rim. It then
    counts by how well it predicts the known samples nearby, and so does a purely spatial fill, which
    takes over where no neighbour sees the hole or none fits. That has a `warm` start for each plane.
    """
    crops = view.crops(box)
    if view.holes is None:
        return crops
    holes = view.holes[box]
    sources = [_align(crops[0], holes, box, neighbour, rounds) for neighbour in neighbours]
    spatial_weight = _weight(_spatial_error(crops[0], holes))
    total = sum((source.weight for source in sources), spatial_weight)
    spatial_share = spatial_weight / total
    guess_will_do = np.mean(spatial_share[holes]) < 0.2 or holes.all()
    filled = []
    for plane, crop in enumerate(crops):
        hole = covered(holes, crop.shape)
        spatial = crop if guess_will_do else fill_holes(crop, hole, warm[plane] if warm else None)
        blend = spatial * _resized(spatial_share, crop.shape)
        for source in sources:
            warped = _fetch(source.view, plane, source.places) if plane else source.first_plane
            rim = ~hole & (_resized(source.seen, crop.shape) > 0.99)
            blend += (warped + extend(crop - warped, rim, 0.3)) * _resized(source.weight / total, crop.shape)
        filled.append(np.where(hole, blend, crop))
    return filled


def _align(crop: np.ndarray, holes: np.ndarray, box: Box, neighbour: Neighbour, rounds: int) -> _Source:
    view = neighbour.view
    places = _places_of(neighbour.flow, box, view.planes[0].shape)
    for remaining in range(rounds, -1, -1):
        warped, seen = _fetch(view, 0, places), _seen(view, places)
        known = seen * ~holes
        if remaining:
            places = places + _fit_flow(crop, warped, known)
    error = _nearby(_centred_residual(crop, warped, known) ** 2, known)
    return _Source(view, places, warped, seen, seen * _weight(error * (0.7 + 0.3 * neighbour.distance)))


def _fetch(view: View, plane: int, places: np.ndarray) -> np.ndarray:
    down, across = subsampling(view.planes[0].shape, view.planes[plane].shape)
    if (down, across) != (1, 1):
        x, y = cv2.split(np.ascontiguousarray(places[::down, ::across]))
        places = cv2.merge([x / across, y / down])
    return _sample(view.planes[plane], places, view.to_levels)


def _seen(view: View, places: np.ndarray) -> np.ndarray:
    """1 where a place lies in the picture and clear of its holes, else 0."""
    height, width = view.planes[0].shape
    seen = cv2.inRange(places, (-0.5, -0.5), (width - 0.5, height - 0.5)) > 0  # type: ignore[call-overload]
    if view.holes is not None:
        seen &= _sample(view.holes, places, np.float32, cv2.INTER_LINEAR) < 0.05
    return seen.astype(np.float32)


def _spatial_error(crop: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """The squared error to expect of a spatial fill, which grows with the depth into the hole."""
    detail = crop - cv2.blur(crop, (5, 5))
    depth = np.clip(cv2.distanceTransform(holes.view(np.uint8), cv2.DIST_L1, 3), 1, 12)
    return (_nearby(detail * detail, (~holes).astype(np.float32)) + 1) * depth


def _nearby(squares: np.ndarray, known: np.ndarray) -> np.ndarray:
    if not known.any():
        return np.full_like(squares, _ERROR_WITHOUT_A_RIM)
    return np.maximum(
        extend(cv2.blur(squares * known, (5, 5)) / (cv2.blur(known, (5, 5)) + 1e-6), known, 0.25), 0
    )


def _weight(error: np.ndarray) -> np.ndarray:
    return (np.minimum(error, 1e6) + 1) ** -1.5


def _resized(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if values.shape == shape:
        return values
    return cv2.resize(values, (shape[1], shape[0]), interpolation=cv2.INTER_AREA)


def _places_of(flow: np.ndarray, box: tuple[slice, slice], shape: tuple[int, ...]) -> np.ndarray:
    """The places that a flow gives for a box of a picture of this `shape`."""
    rows, columns = (np.arange(side.start, side.stop, dtype=np.float32) for side in box)
    across, down = flow.shape[1] / shape[1], flow.shape[0] / shape[0]
    in_flow = cv2.merge(np.meshgrid((columns + 0.5) * across - 0.5, (rows + 0.5) * down - 0.5))
    x, y = cv2.split(_remap(flow, in_flow, cv2.INTER_LINEAR))
    return cv2.merge([x / across + columns, y / down + rows[:, None]])


def _fit_flow(picture: np.ndarray, warped: np.ndarray, known: np.ndarray) -> np.ndarray:
    """One robust Lucas-Kanade step of `warped` towards `picture`, from the samples where `known` is 1."""
    height, width = picture.shape
    across, down = gradients(warped)
    residual = _centred_residual(picture, warped, known)
    weight = known / (1 + cv2.blur(residual * residual, (3, 3)) / _OUTLYING_ERROR)
    cells = (-(-width // _CELL), -(-height // _CELL))
    x, y = weight * across, weight * down
    terms = (x * across, x * down, y * down, x * residual, y * residual, weight)
    pooled = cv2.merge([cv2.resize(term, cells, interpolation=cv2.INTER_AREA) for term in terms])
    xx, xy, yy, xr, yr, count = cv2.split(spread(cv2.blur(pooled, (3, 3)), 0.15))
    xx, yy = (square + _DAMPING * count + 1e-3 for square in (xx, yy))
    return cv2.resize(flow_step((xx, xy, yy), (xr, yr), xx.shape, most=1.5), (width, height))


def _centred_residual(picture: np.ndarray, warped: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The difference where `known` is 1, without the part that a change of exposure explains."""
    residual = (picture - warped) * known
    return residual - known * (residual.sum() / (known.sum() + np.float32(1e-6)))


def _sample(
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
