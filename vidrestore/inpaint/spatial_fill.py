"""Fills holes from the picture around them, where no other frame shows what was there.

The model is the tight-frame analysis model: the least ‖w · Wu‖₁ over the pictures u that keep every
known sample. W is the cosine transform of 8 × 8 windows, eight of which cover each sample, and the
weight w grows with the frequency. Block inpainting gives the start, and split Bregman iteration the
minimum. A wide hole is first filled at half the size, where it is half as wide.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from vidrestore.analysis.motion.spread import extend
from vidrestore.core.jit import kernel
from vidrestore.core.simd import (
    SIMD_WIDTH,
    Floats,
    least,
    load,
    most,
    simd_array,
    simd_zeros,
    spread,
    start,
    store,
)
from vidrestore.inpaint.blocks import inpaint_blocks
from vidrestore.inpaint.boxes import boxes_around

_SIDE = 8
_GROUP = _SIDE * _SIDE * SIMD_WIDTH
_COSINES = cv2.dct(np.eye(_SIDE, dtype=np.float32), flags=cv2.DCT_ROWS)
_BASES = np.stack([_COSINES.T, _COSINES]).copy()
_WEIGHTS = (np.hypot(*np.indices((_SIDE, _SIDE))) / 4).astype(np.float32).ravel()


@dataclass(frozen=True)
class Thresholds:
    shrinkage: float = 25.0  # Levels, at half the highest frequency. It sets the speed, not the minimum.
    tolerance: float = 0.5  # Levels: the root mean square of the step at which the iteration stops.
    iterations: int = 12  # The most at one size.
    deepest: int = 3  # Pixels from a known sample that block inpainting reaches well.
    change: float = 6.0  # Levels by which a hole's rim may differ from the last frame's, for a warm start.


_LIMITS = Thresholds()


class _Solution(NamedTuple):
    image: np.ndarray
    mask: np.ndarray
    multipliers: np.ndarray
    iterations: int


@dataclass
class WarmStart:
    """What `fill_holes` keeps of one frame's plane for the next, and its count of all `iterations`."""

    solutions: dict[tuple[int, ...], _Solution] = field(default_factory=dict)
    iterations: int = 0


def fill_holes(levels: np.ndarray, mask: np.ndarray, warm: WarmStart | None = None) -> np.ndarray:
    """A float32 copy of `levels` with the boolean `mask` filled.

    What lies under the mask is never used, unless the mask covers everything. With the same `warm`
    for each frame in turn, a hole whose surroundings have hardly changed starts from its last fill.
    """
    filled = np.array(levels, np.float32, order="C")
    mask = np.ascontiguousarray(mask)
    if mask.all():
        return filled
    solutions = {}
    for box, own in boxes_around(mask):
        key = (box[0].start, box[1].start, *own.shape)
        known = np.where(mask[box], np.float32(0), filled[box])
        solution = _solve(known, np.ascontiguousarray(mask[box]), warm.solutions.get(key) if warm else None)
        np.copyto(filled[box], solution.image, where=own)
        if warm:
            solutions[key] = solution
            warm.iterations += solution.iterations
    if warm:
        warm.solutions = solutions
    return filled


def _solve(known: np.ndarray, mask: np.ndarray, previous: _Solution | None = None) -> _Solution:
    """`known` is 0 in the holes."""
    if previous and _rim_change(known, mask, previous.image) < _LIMITS.change:
        carried = previous.image + extend(known - previous.image, ~mask)
        multipliers = previous.multipliers if np.array_equal(mask, previous.mask) else None
        return split_bregman(np.where(mask, carried, known), mask, multipliers)
    if cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_C, 3).max() <= _LIMITS.deepest:
        return split_bregman(inpaint_blocks(known, mask), mask)
    total, count = _halved(known), _halved((~mask).astype(np.float32))
    coarse = _solve(total / np.maximum(count, np.float32(1e-6)), count == 0)
    enlarged = cv2.resize(coarse.image, None, fx=2, fy=2)[: len(mask), : mask.shape[1]]
    fine = split_bregman(np.where(mask, enlarged, known), mask)
    return fine._replace(iterations=fine.iterations + coarse.iterations)


def _rim_change(known: np.ndarray, mask: np.ndarray, previous: np.ndarray) -> float:
    """The deviation of the change around the holes, which leaves out a change of exposure."""
    rim = cv2.dilate(mask.view(np.uint8), np.ones((7, 7), np.uint8)).view(bool) & ~mask
    return float((known - previous)[rim].std())


def _halved(values: np.ndarray) -> np.ndarray:
    even = cv2.copyMakeBorder(values, 0, len(values) % 2, 0, values.shape[1] % 2, cv2.BORDER_REPLICATE)
    return cv2.resize(even, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def split_bregman(
    first: np.ndarray, mask: np.ndarray, multipliers: np.ndarray | None = None, limits: Thresholds = _LIMITS
) -> _Solution:
    """Minimises from the float32 picture `first`, and updates the `multipliers` of the same mask in place.

    Only the windows that touch a hole take part. Beyond its border, the picture is mirrored.
    """
    image, holes = (
        cv2.copyMakeBorder(part, _SIDE, _SIDE, _SIDE, _SIDE, cv2.BORDER_REFLECT)
        for part in (first, mask.view(np.uint8))
    )
    touching = cv2.dilate(holes, np.ones((_SIDE, _SIDE), np.uint8), anchor=(0, 0))
    rows, columns = np.nonzero(touching[: 1 - _SIDE, : 1 - _SIDE])
    corners = (rows * image.shape[1] + columns)[(columns + 3 * rows) % _SIDE == 0]
    if multipliers is None:
        multipliers = simd_zeros(-(-len(corners) // SIMD_WIDTH) * _GROUP)
    places, pull, scratch = np.flatnonzero(holes), np.zeros_like(image), simd_array(2 * _GROUP)
    thresholds, done, step = _WEIGHTS * np.float32(limits.shrinkage), 0, np.inf
    while done < limits.iterations and step > limits.tolerance:
        step = _iterate(image, places, corners, _BASES, thresholds, multipliers, pull, scratch)
        done += 1
    return _Solution(image[_SIDE:-_SIDE, _SIDE:-_SIDE], mask, multipliers, done)


@kernel
def _iterate(
    image: np.ndarray,
    places: np.ndarray,
    corners: np.ndarray,
    bases: np.ndarray,
    thresholds: np.ndarray,
    multipliers: np.ndarray,
    pull: np.ndarray,
    scratch: np.ndarray,
) -> float:
    """One iteration, on sixteen windows at a time. Returns the root mean square of the step.

    With d the soft thresholding of Wu + b, the new b is Wu + b − d, which is Wu + b clipped. Since
    WᵀW = I, the new u = Wᵀ(d − b) is the old one plus Wᵀ(old b − 2 · new b).
    """
    width, block, spare = image.shape[1], start(scratch, 0), start(scratch, _GROUP)
    for group in range(0, len(corners), SIMD_WIDTH):
        for lane in range(SIMD_WIDTH):
            window = start(image, corners[min(group + lane, len(corners) - 1)])
            for y in range(_SIDE):
                for x in range(_SIDE):
                    block[(y * _SIDE + x) * SIMD_WIDTH + lane] = window[y * width + x]
        _transform(block, start(bases, 0), spare)
        _transform(spare, start(bases, 0), block)
        own = start(multipliers, group * _SIDE * _SIDE)
        for k in range(_SIDE * _SIDE):
            old = load(own, k * SIMD_WIDTH)
            new = most(least(load(block, k * SIMD_WIDTH) + old, thresholds[k]), -thresholds[k])
            store(own, k * SIMD_WIDTH, new)
            store(block, k * SIMD_WIDTH, old - 2 * new)
        _transform(block, start(bases, _SIDE * _SIDE), spare)
        _transform(spare, start(bases, _SIDE * _SIDE), block)
        for lane in range(min(SIMD_WIDTH, len(corners) - group)):
            window = start(pull, corners[group + lane])
            for y in range(_SIDE):
                for x in range(_SIDE):
                    window[y * width + x] += block[(y * _SIDE + x) * SIMD_WIDTH + lane]
    samples, sums, moved = start(image, 0), start(pull, 0), 0.0
    for place in places:
        step = sums[place] / _SIDE
        samples[place] += step
        sums[place] = 0
        moved += step * step
    return float(np.sqrt(moved / max(len(places), 1)))


@kernel
def _transform(block: Floats, basis: Floats, out: Floats) -> None:
    """`(basis @ block).T`, so that two calls transform both ways."""
    for column in range(_SIDE):
        for row in range(_SIDE):
            total = spread(0)
            for k in range(_SIDE):
                total += load(block, (k * _SIDE + column) * SIMD_WIDTH) * basis[row * _SIDE + k]
            store(out, (column * _SIDE + row) * SIMD_WIDTH, total)
