"""Areas of one colour with straight, abrupt sides: lost blocks, or graphics."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.filters.dropouts.block_corners import CODING_ERROR, find_corners
from vidrestore.filters.dropouts.patches import Patch, box_around
from vidrestore.inpaint.boxes import Box

Planes = Sequence[np.ndarray]

MACROBLOCK = 16
_COARSEST_STEP = 32
_LARGE = 800_000
_SMALLEST = np.ones((7, 7), np.uint8)
_RING = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class Area:
    """Samples within `tolerance` of `colour`. It is `drawn` if its surroundings are flat or of its colour."""

    patch: Patch
    colour: np.ndarray
    tolerance: int
    drawn: bool


def find_flat_areas(planes: Planes, before: Planes, after: Planes, step: float) -> list[Area]:
    """The areas in a picture's uint8 planes that are not also in the pictures on both sides."""
    stride = 4 if planes[0].size < _LARGE else 8
    seeds = np.concatenate(
        [
            find_corners(*each, step, stride) * (*_subsampling(planes, each[0])[::-1], 1)
            for each in zip(planes, before, after, strict=True)
        ]
    )
    plane = planes[0]
    seeds = seeds[_spans_around(plane, seeds) <= 4 * CODING_ERROR]
    if not len(seeds):
        return []
    taken = np.zeros(plane.shape, bool)
    areas = []
    for tolerance, roughest in ((0, 0), (2 * CODING_ERROR, CODING_ERROR)):
        flooded = np.zeros((plane.shape[0] + 2, plane.shape[1] + 2), np.uint8)
        flags = 4 | cv2.FLOODFILL_FIXED_RANGE | cv2.FLOODFILL_MASK_ONLY | 1 << 8
        for x, y in seeds[seeds[:, 2] <= roughest, :2].tolist():
            if taken[y, x] or flooded[y + 1, x + 1] or not _may_be_corner(planes, (x, y), tolerance):
                continue
            count, _, _, bounds = cv2.floodFill(plane, flooded, (x, y), 0, tolerance, tolerance, flags)  # type: ignore[call-overload]
            box = box_around(bounds, 4, plane.shape)
            if count >= _SMALLEST.size * (3 if tolerance else 1) and (
                area := _area_at(planes, box, (x, y), tolerance, step)
            ):
                taken[box] |= area.patch.mask
                areas.append(area)
    return areas


def coding_step(plane: np.ndarray) -> float:
    """The levels by which a coarse codec has quantised the means of its 8 × 8 blocks, or 0.

    It shows where flat blocks lie side by side, at several levels that are one step apart.
    """
    rows, columns = (side // 8 * 8 for side in plane.shape)
    probes = [plane[y:rows:8, x:columns:8] for y, x in ((0, 0), (0, 7), (7, 0), (7, 7), (3, 4), (5, 2))]
    levels = np.where(
        np.all([probe == probes[0] for probe in probes[1:]], axis=0), probes[0], np.float32("nan")
    )
    first, second = (np.r_[levels[side].ravel(), levels[:, side].ravel()] for side in (np.s_[1:], np.s_[:-1]))
    steps = np.abs(first - second)
    near = (steps > 0) & (steps <= _COARSEST_STEP)
    step = float(np.median(steps[near])) if near.any() else 0.0
    usual = near & (np.abs(steps - step) <= 1)
    return step if len(np.union1d(first[usual], second[usual])) >= 3 else 0.0


def colour_distance(planes: Planes, box: Box, colour: np.ndarray) -> np.ndarray:
    """For each pixel of a box, the most by which any plane differs from a colour."""
    height, width = planes[0][box].shape
    distance = np.zeros((height, width), np.uint8)
    for plane, level in zip(planes, colour.tolist(), strict=True):
        down, across = _subsampling(planes, plane)
        (top, above), (left, beside) = divmod(box[0].start, down), divmod(box[1].start, across)
        crop = plane[top : -(-box[0].stop // down), left : -(-box[1].stop // across)]
        gap = np.abs(crop.astype(np.int16) - level).astype(np.uint8).repeat(down, 0).repeat(across, 1)
        np.maximum(distance, gap[above : above + height, beside : beside + width], out=distance)
    return distance


def squarish(mask: np.ndarray) -> np.ndarray:
    """As uint8, the part of a boolean mask that the smallest blocks can cover."""
    return cv2.morphologyEx(
        mask.view(np.uint8), cv2.MORPH_OPEN, _SMALLEST, borderType=cv2.BORDER_CONSTANT, borderValue=(0,)
    )


def _subsampling(planes: Planes, plane: np.ndarray) -> tuple[int, int]:
    return round(planes[0].shape[0] / plane.shape[0]), round(planes[0].shape[1] / plane.shape[1])


def _spans_around(plane: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The range of the levels in the evenest of the four 4 × 4 squares that meet in each seed."""
    steps = np.arange(-3, 4)
    rows, columns = (np.clip(seeds[:, k, None] + steps, 0, plane.shape[1 - k] - 1) for k in (1, 0))
    around = plane[rows[:, :, None], columns[:, None, :]]
    quarters = [around[:, y : y + 4, x : x + 4] for y in (0, 3) for x in (0, 3)]
    return np.ptp(quarters, axis=(2, 3)).min(axis=0)


def _may_be_corner(planes: Planes, seed: tuple[int, int], tolerance: int) -> bool:
    """A close look at a seed, which spares flooding a whole sky from it."""
    box = box_around((*seed, 1, 1), 2 * MACROBLOCK, planes[0].shape)
    distance = colour_distance(planes, box, _colour_at(planes, seed))
    labels = cv2.connectedComponents(squarish(distance <= tolerance), connectivity=4)[1]
    if not (label := labels[seed[1] - box[0].start, seed[0] - box[1].start]):
        return False
    flat = (labels == label).view(np.uint8)
    core = cv2.dilate(flat, _RING) if tolerance else flat
    sharp = distance[cv2.dilate(core, _RING) > core] > max(2.5 * tolerance, 1)
    return bool(np.count_nonzero(sharp) >= max(len(_SMALLEST), sharp.size / 2))


def _colour_at(planes: Planes, seed: tuple[int, int]) -> np.ndarray:
    return np.array([int(p[tuple(np.floor_divide(seed[::-1], _subsampling(planes, p)))]) for p in planes])


def _area_at(planes: Planes, box: Box, seed: tuple[int, int], tolerance: int, step: float) -> Area | None:
    """The flat area around a seed, if it has the sides of a block."""
    colour = _colour_at(planes, seed)
    centre = seed[1] - box[0].start, seed[0] - box[1].start
    distance = colour_distance(planes, box, colour)
    _, labels = cv2.connectedComponents(squarish(distance <= tolerance), connectivity=4)
    mask = (labels == labels[centre]).view(np.uint8)
    if not labels[centre] or _straightness(mask) < (0.75 if tolerance else 0.88):
        return None
    core = cv2.dilate(mask, _RING) if tolerance else mask
    grown = [core, *(cv2.dilate(core, _RING, iterations=count) for count in (1, 2, 3))]
    ring, farther = distance[grown[1] > grown[0]], distance[grown[3] > grown[2]]
    if not farther.size:
        return None
    sharp = np.mean(ring > max(2.5 * tolerance, 1))
    contrast = np.mean(np.minimum(ring, 8 * step)) / (step + 2 * tolerance)
    patch = Patch(box, core > 0, float(sharp * (1 - 0.5 / max(contrast, 1) ** 2)))
    # A highlight or a shadow is left down a slope, and not at once. Neither keeps to a codec's grid.
    abruptness = 0.85 if tolerance else 0.75 if any(value % MACROBLOCK for value in patch.bounds) else 0.4
    if sharp < 0.7 or contrast < 1 or ring.mean() < abruptness * farther.mean():
        return None
    drawn = np.bincount(farther).max() > 0.6 * farther.size or np.mean(farther == 0) > 0.2
    return Area(patch, colour, tolerance, bool(drawn))


def _straightness(mask: np.ndarray) -> float:
    """The share of an outline that runs level or upright for a block's length."""
    outlines = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    sides = np.concatenate([np.abs(points - np.roll(points, 1, axis=0))[:, 0] for points in outlines])
    lengths = sides.max(axis=1)
    straight = (sides.min(axis=1) == 0) & (lengths >= len(_SMALLEST) - 1)
    return float(lengths[straight].sum() / max(lengths.sum(), 1))
