"""Takes noise out of one plane, given the same plane of the pictures around it.

The aligned planes are transformed along time and, in overlapping 8 × 8 blocks, across space. What
the pictures share gathers in a few large coefficients, and so does whatever differs between them
by more than noise: a moving object is kept where it is, and leaves no ghost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vidrestore.core.levels import CELL
from vidrestore.core.simd import simd_array, simd_zeros
from vidrestore.inpaint.block_spectra import add_noise_estimates, mix, take_away
from vidrestore.inpaint.strips import Layer, strips

# The column shifts that, from one row of blocks to the next, spread the blocks evenly.
_SHIFTS = {1: (0,), 2: (0, 4), 4: (0, 4, 2, 6), 8: (0, 3, 6, 1, 4, 7, 2, 5)}
_TURNS = (0, 2, 5, 3, 1, 7, 4, 6)
_LEAST_VARIANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Noise:
    """`variance` is one number or one for each cell, and `spectrum` is a factor for each frequency."""

    variance: np.ndarray | float
    spectrum: np.ndarray = field(default_factory=lambda: np.ones((CELL, CELL)))


class Effort(NamedTuple):
    """`overlap` blocks (1, 2, 4 or 8) cover each sample.

    The `guided` slowest cosines along time are filtered twice, the first result guiding the second.
    `sides` also tries the earlier and the later pictures alone, which wins where a thing is uncovered.
    """

    overlap: int
    guided: int = 0
    sides: bool = False


def shrink(layers: Sequence[Layer], centre: int, noise: Noise, effort: Effort, turn: int = 0) -> np.ndarray:
    """`layers[centre]` without its noise, by shrinkage of a sliding three-dimensional DCT.

    With the noise's deviation σ, a coefficient c becomes c⁷ / (c⁶ + (2.7 σ)⁶), a rounded hard threshold.
    The blocks' results are averaged. Each `turn` places the blocks differently, for cycle spinning.
    """
    height, width = layers[centre].plane.shape
    result = np.empty((height, width), np.float32)
    variance = np.maximum(np.atleast_2d(noise.variance), _LEAST_VARIANCE)
    bases = _bases(len(layers), centre, effort.sides)
    precisions = [_precision(basis, noise) for basis in bases]
    sums = None
    for strip in strips(height, CELL):
        dealt, cells = strip.deal(layers), strip.cells(variance, width)
        if sums is None:
            sums = simd_zeros(2, 2, *dealt.shape[1:])
        for number, (basis, precision) in enumerate(zip(bases, precisions, strict=True), turn):
            mixed = simd_array(len(basis), *dealt.shape[1:])
            mix(dealt.reshape(len(dealt), -1), basis, mixed.reshape(len(mixed), -1))
            corners, shifted = (_corners(len(strip.rows), effort.overlap, number + k) for k in (0, 1))
            guides = _thresholded(mixed[: effort.guided], precision, cells, shifted, sums[1])
            add_noise_estimates(mixed, guides, basis[:, centre].copy(), precision, cells, corners, sums[0])
        take_away(dealt[centre], sums[0], dealt[centre])
        strip.collect(dealt[centre], result)
    return result


def _thresholded(
    layers: np.ndarray, precision: np.ndarray, variance: np.ndarray, corners: np.ndarray, sums: np.ndarray
) -> np.ndarray:
    """Each layer, filtered by itself."""
    results = simd_array(*layers.shape)
    for k, layer in enumerate(layers):
        add_noise_estimates(
            layer[None], layers[:0], np.ones(1, np.float32), precision[k:], variance, corners, sums
        )
        take_away(layer, sums, results[k])
    return results


@lru_cache(maxsize=128)
def _corners(rows: int, overlap: int, turn: int) -> np.ndarray:
    step = CELL // overlap
    tops = np.arange(turn % step, rows - CELL + 1, step)
    shifts = np.take(_SHIFTS[overlap], np.arange(len(tops)), mode="wrap")
    return np.stack([tops, (shifts + _TURNS[turn % CELL]) % CELL], axis=1)


def _bases(count: int, centre: int, sides: bool) -> list[np.ndarray]:
    """Cosines along time, without those that are zero at the centre, as they add nothing to it."""
    spans = [(0, count)]
    if sides and count >= 5:
        first, last = max(centre - count // 2, 0), min(centre + count // 2 + 1, count)
        spans += [(first, max(centre + 1, 3)), (min(centre, count - 3), last)]
    bases = []
    for first, last in spans:
        steps = np.arange(last - first)
        cosines = np.cos(np.pi * np.outer(steps, steps + 0.5) / len(steps))
        basis = np.zeros((len(steps), count), np.float32)
        basis[:, first:last] = cosines / np.linalg.norm(cosines, axis=1, keepdims=True)
        bases.append(basis[np.abs(basis[:, centre]) > 1e-4])
    return bases


def _precision(basis: np.ndarray, noise: Noise) -> np.ndarray:
    """For each coefficient, one over its share of the variance. The mean of all is never noise."""
    precision = np.tile(1 / noise.spectrum.ravel(), (len(basis), 1)).astype(np.float32)
    precision[0, 0] = 1e6
    return precision
