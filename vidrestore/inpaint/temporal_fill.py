"""Fills known holes from neighbouring pictures, along the motion."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.analysis.motion.hole_flow import centred_residual, fit_flow, places_of, sample
from vidrestore.analysis.motion.spread import extend
from vidrestore.inpaint.spatial_fill import fill_holes

Box = tuple[slice, slice]

_CELL = 8
_MARGIN_CELLS = 2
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


def boxes_around(holes: np.ndarray) -> Iterator[tuple[Box, np.ndarray]]:
    """Boxes, with a margin, around holes that lie close together, and the mask of those holes in each."""
    height, width = holes.shape
    padded = cv2.copyMakeBorder(holes.view(np.uint8), 0, -height % _CELL, 0, -width % _CELL, 0)
    cells = cv2.dilate(padded, np.ones((_CELL, _CELL), np.uint8), anchor=(0, 0))[::_CELL, ::_CELL]
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(cv2.dilate(cells, np.ones((2, 2), np.uint8)))
    for label in range(1, count):
        x, y, across, down = (int(value) for value in boxes[label, :4])
        left, top = max(x - _MARGIN_CELLS, 0), max(y - _MARGIN_CELLS, 0)
        right, bottom = x + across + _MARGIN_CELLS - 1, y + down + _MARGIN_CELLS - 1
        box = slice(top * _CELL, min(bottom * _CELL, height)), slice(left * _CELL, min(right * _CELL, width))
        own = (labels[top:bottom, left:right] == label).repeat(_CELL, 0).repeat(_CELL, 1)
        inside = holes[box]
        yield box, inside & own[: inside.shape[0], : inside.shape[1]]


def plane_box(box: Box, full: tuple[int, ...], shape: tuple[int, ...]) -> Box:
    """The same box in a plane of this `shape`, which may be subsampled from `full`."""
    rows, columns = (
        slice(side.start // step, -(-side.stop // step))
        for side, step in zip(box, _steps(full, shape), strict=True)
    )
    return rows, columns


def covered(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The samples of a subsampled plane that a boolean mask touches."""
    if mask.shape == shape:
        return mask
    down, across = _steps(mask.shape, shape)
    grown = cv2.dilate(mask.view(np.uint8), np.ones((down, across), np.uint8), anchor=(0, 0))
    return grown[::down, ::across] > 0


def fill_box(view: View, box: Box, neighbours: Sequence[Neighbour], *, rounds: int = 2) -> list[np.ndarray]:
    """Each plane's levels in a box, with the holes filled.

    Every neighbour is aligned in `rounds` steps, and shifted in level to meet the hole's rim. It then
    counts by how well it predicts the known samples nearby, and so does a purely spatial fill, which
    takes over where no neighbour sees the hole or none fits.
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
        blend = (crop if guess_will_do else fill_holes(crop, hole)) * _resized(spatial_share, crop.shape)
        for source in sources:
            warped = _fetch(source.view, plane, source.places) if plane else source.first_plane
            rim = ~hole & (_resized(source.seen, crop.shape) > 0.99)
            blend += (warped + extend(crop - warped, rim, 0.3)) * _resized(source.weight / total, crop.shape)
        filled.append(np.where(hole, blend, crop))
    return filled


def _align(crop: np.ndarray, holes: np.ndarray, box: Box, neighbour: Neighbour, rounds: int) -> _Source:
    view = neighbour.view
    places = places_of(neighbour.flow, box, view.planes[0].shape)
    for remaining in range(rounds, -1, -1):
        warped, seen = _fetch(view, 0, places), _seen(view, places)
        known = seen * ~holes
        if remaining:
            places = places + fit_flow(crop, warped, known)
    error = _nearby(centred_residual(crop, warped, known) ** 2, known)
    return _Source(view, places, warped, seen, seen * _weight(error * (0.7 + 0.3 * neighbour.distance)))


def _fetch(view: View, plane: int, places: np.ndarray) -> np.ndarray:
    down, across = _steps(view.planes[0].shape, view.planes[plane].shape)
    if (down, across) != (1, 1):
        x, y = cv2.split(np.ascontiguousarray(places[::down, ::across]))
        places = cv2.merge([x / across, y / down])
    return sample(view.planes[plane], places, view.to_levels)


def _seen(view: View, places: np.ndarray) -> np.ndarray:
    """1 where a place lies in the picture and clear of its holes, else 0."""
    height, width = view.planes[0].shape
    seen = cv2.inRange(places, (-0.5, -0.5), (width - 0.5, height - 0.5)) > 0  # type: ignore[call-overload]
    if view.holes is not None:
        seen &= sample(view.holes, places, np.float32, cv2.INTER_LINEAR) < 0.05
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
    return 1 / np.square(np.minimum(error, 1e6) + 1)


def _steps(full: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, int]:
    """The first plane's samples to one of another, down and across."""
    down, across = (next(s for s in (1, 2, 4) if -(-a // s) <= b) for a, b in zip(full, shape, strict=True))
    return down, across


def _resized(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if values.shape == shape:
        return values
    return cv2.resize(values, (shape[1], shape[0]), interpolation=cv2.INTER_AREA)
