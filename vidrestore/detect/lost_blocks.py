"""Blocks that were lost to a flat colour.

A lost block is flat in every plane, has straight, sharp sides, and comes and goes. Bars and graphics
last, highlights are ragged or soft, and the flat blocks of coarse coding match their surroundings.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from vidrestore.detect.patches import Box, Patch, box_around

_STRIDE = 4
_SMALLEST = np.ones((7, 7), np.uint8)
_RING = np.ones((3, 3), np.uint8)
_LEAST_STEP = 5.0
_CODING_ERROR = 3


@dataclass(frozen=True)
class _Area:
    patch: Patch
    colour: np.ndarray
    tolerance: int


@dataclass(frozen=True)
class Samples:
    """A picture's planes as stored, the brightest first, and a way to turn them into uint8."""

    planes: Sequence[np.ndarray]
    to_bytes: Callable[[np.ndarray], np.ndarray]

    def coarse(self) -> np.ndarray:
        plane = self.planes[0]
        return self.to_bytes(np.ascontiguousarray(plane[::_STRIDE, ::_STRIDE]))

    def colours(self, box: Box) -> np.ndarray:
        """Rows × columns × planes, with subsampled planes repeated to full size."""
        height, width = self.planes[0].shape
        rows, columns = (np.arange(side.start, side.stop) for side in box)
        crops = [self.planes[0][box]]
        for plane in self.planes[1:]:
            down, across = round(height / plane.shape[0]), round(width / plane.shape[1])
            crops.append(plane[rows // down][:, columns // across])
        return np.dstack([self.to_bytes(crop) for crop in crops]).astype(np.int16)


def find_lost_blocks(pictures: Sequence[Samples], sensitivity: float = 1.0) -> list[list[Patch]]:
    """The lost blocks in each of some consecutive pictures. A single picture has none."""
    if len(pictures) < 2 or min(pictures[0].planes[0].shape) < 4 * _STRIDE:
        return [[] for _ in pictures]
    step = _LEAST_STEP / sensitivity
    coarse = [picture.coarse() for picture in pictures]
    areas = [_flat_areas(p, _seeds(coarse, position, step), step) for position, p in enumerate(pictures)]
    return [
        [
            patch
            for area in found
            if not _travels(area, position, areas) and (patch := _passing_part(area, position, pictures))
        ]
        for position, found in enumerate(areas)
    ]


def _seeds(coarse: list[np.ndarray], position: int, step: float) -> np.ndarray:
    """The x and y of flat squares that are new in this picture, and at the corner of a flat area."""
    here = coarse[position]
    square = _RING[:2, :2]
    low, high = cv2.erode(here, square, anchor=(0, 0)), cv2.dilate(here, square, anchor=(0, 0))
    spread = cv2.subtract(high, low)
    others = [coarse[q] for q in _witnesses(position, len(coarse))]
    change = cv2.absdiff(here, others[0])
    for other in others[1:]:
        change = cv2.max(change, cv2.absdiff(here, other))
    # Coding error may roughen a block only as far as it stands out.
    standing_out = cv2.dilate(change, square, anchor=(0, 0)) > cv2.LUT(spread, _needed_change(step))
    where = np.flatnonzero(standing_out)
    rows, columns = np.divmod(where, here.shape[1])
    level, needed = here.ravel()[where].astype(np.int16), step + 4.0 * spread.ravel()[where]

    def differs(down: int, across: int) -> np.ndarray:
        y, x = rows + down, columns + across
        outside = (y < 0) | (x < 0) | (y >= here.shape[0]) | (x >= here.shape[1])
        return outside | (np.abs(here.ravel().take(y * here.shape[1] + x, mode="clip") - level) > needed)

    corner = (differs(-1, 0) & differs(-1, 1)) | (differs(2, 0) & differs(2, 1))
    corner &= (differs(0, -1) & differs(1, -1)) | (differs(0, 2) & differs(1, 2))
    corner &= (rows < here.shape[0] - 1) & (columns < here.shape[1] - 1)
    return np.column_stack([columns[corner], rows[corner]]) * _STRIDE


def _needed_change(step: float) -> np.ndarray:
    spreads = np.arange(256)
    return np.where(spreads <= _CODING_ERROR, np.minimum(step + 6 * spreads, 255), 255).astype(np.uint8)


def _witnesses(position: int, count: int) -> list[int]:
    return [q for q in (position - 1, position + 1) if 0 <= q < count]


def _flat_areas(picture: Samples, seeds: np.ndarray, step: float) -> list[_Area]:
    if not len(seeds):
        return []
    down, across = np.divmod(np.arange((_STRIDE + 1) ** 2), _STRIDE + 1)
    spreads = np.ptp(picture.to_bytes(picture.planes[0][seeds[:, 1:] + down, seeds[:, :1] + across]), axis=1)
    if spreads.min() > _CODING_ERROR:
        return []
    plane = picture.to_bytes(picture.planes[0])
    taken = np.zeros(plane.shape, bool)
    areas = []
    for tolerance, roughest in ((0, 0), (2 * _CODING_ERROR, _CODING_ERROR)):
        flooded = np.zeros((plane.shape[0] + 2, plane.shape[1] + 2), np.uint8)
        flags = 4 | cv2.FLOODFILL_FIXED_RANGE | cv2.FLOODFILL_MASK_ONLY | 1 << 8
        for x, y in (seeds[spreads <= roughest] + _STRIDE // 2).tolist():
            if taken[y, x] or flooded[y + 1, x + 1]:
                continue
            count, _, _, bounds = cv2.floodFill(plane, flooded, (x, y), 0, tolerance, tolerance, flags)  # type: ignore[call-overload]
            box = box_around(bounds, 3, plane.shape)
            if count >= _SMALLEST.size and (area := _block_at(picture, box, (x, y), tolerance, step)):
                taken[box] |= area.patch.mask
                areas.append(area)
    return areas


def _block_at(picture: Samples, box: Box, seed: tuple[int, int], tolerance: int, step: float) -> _Area | None:
    """The flat area around a seed, if it has the sides of a block."""
    colours = picture.colours(box)
    centre = seed[1] - box[0].start, seed[0] - box[1].start
    distance = np.abs(colours - colours[centre]).max(axis=2)
    _, labels = cv2.connectedComponents(_squarish(distance <= tolerance), connectivity=4)
    if not labels[centre]:
        return None
    mask = (labels == labels[centre]).view(np.uint8)
    core = cv2.dilate(mask, _RING) if tolerance else mask
    ring = cv2.dilate(core, _RING) > core
    if not ring.any():
        return None
    sharp = np.mean(distance[ring] > max(2.5 * tolerance, 1))
    contrast = np.mean(np.minimum(distance[ring], 8 * step)) / (step + 2 * tolerance)
    if sharp < 0.7 or contrast < 1 or _straightness(mask) < (0.7 if tolerance else 0.85):
        return None
    if tolerance and not _has_steps(distance, core, ring):
        return None
    certainty = float(sharp * (1 - 0.5 / contrast**2))
    return _Area(Patch(box, core > 0, certainty), colours[centre], tolerance)


def _squarish(mask: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(
        mask.view(np.uint8), cv2.MORPH_OPEN, _SMALLEST, borderType=cv2.BORDER_CONSTANT, borderValue=(0,)
    )


def _straightness(mask: np.ndarray) -> float:
    """The share of an outline that runs level or upright for a block's length."""
    outline = max(cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0], key=len)[:, 0]
    sides = np.abs(outline - np.roll(outline, 1, axis=0))
    lengths = sides.max(axis=1)
    return float(lengths[(sides.min(axis=1) == 0) & (lengths >= len(_SMALLEST) - 1)].sum() / lengths.sum())


def _has_steps(distance: np.ndarray, core: np.ndarray, ring: np.ndarray) -> bool:
    """Whether the surroundings are reached at once, and not down the slope of a highlight or shadow."""
    farther = cv2.dilate(core, _RING, iterations=3) > cv2.dilate(core, _RING, iterations=2)
    return not farther.any() or bool(np.median(distance[ring]) > 0.85 * np.median(distance[farther]))


def _travels(area: _Area, position: int, areas: list[list[_Area]]) -> bool:
    """Whether an area is a graphic: one of its size moves evenly, or fades, through three pictures."""

    def moves(q: int) -> list[np.ndarray]:
        bounds = area.patch.bounds
        return [
            np.subtract(other.patch.bounds[:2], bounds[:2]) / (q - position)
            for other in areas[q]
            if np.abs(np.subtract(other.patch.bounds[2:], bounds[2:])).max() <= 2
            and (np.abs(other.colour - area.colour).max() <= 8 or other.patch.bounds == bounds)
        ]

    return any(
        np.abs(first - second).max() <= 2 + 0.15 * np.abs(first).max() and np.abs(first).max() < 128
        for one, other in _trios(position, len(areas))
        for first in moves(one)
        for second in moves(other)
    )


def _passing_part(area: _Area, position: int, pictures: Sequence[Samples]) -> Patch | None:
    """The part of an area that does not keep its colour for three pictures running."""
    patch = area.patch

    @cache
    def same(q: int) -> np.ndarray:
        distance = np.abs(pictures[q].colours(patch.box) - area.colour).max(axis=2)
        return _squarish(distance <= max(area.tolerance, 2))

    lasting = np.zeros(patch.mask.shape, np.uint8)
    for one, other in _trios(position, len(pictures)):
        lasting |= same(one) & same(other)
    if np.mean(lasting[patch.mask]) < 0.05:
        return patch
    # A block may touch a bar of its own colour, but the edge of a moving graphic is there next time too.
    for q in _witnesses(position, len(pictures)):
        lasting |= same(q)
    rest = _squarish(patch.mask & (lasting == 0)) > 0
    return Patch(patch.box, rest, 0.7 * patch.certainty) if rest.any() else None


def _trios(position: int, count: int) -> list[tuple[int, int]]:
    """The other two in each three consecutive pictures that include this one."""
    if count == 2:
        return [(1 - position, 1 - position)]
    pairs = ((position - 2, position - 1), (position - 1, position + 1), (position + 1, position + 2))
    return [(first, last) for first, last in pairs if first >= 0 and last < count]
