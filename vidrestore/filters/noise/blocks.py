"""The cosine spectra of overlapping 8 × 8 blocks, followed along the motion.

A block moves as a whole, so interpolating it and transforming it are one pair of small matrix
products, and no aligned picture is ever made.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vidrestore.core.jit import kernel
from vidrestore.core.levels import CELL
from vidrestore.core.simd import SIMD_WIDTH, load, shuffler, simd_array, spread, start, store

COEFFICIENTS = CELL * CELL
COSINES = np.cos(np.pi * np.outer(np.arange(CELL), np.arange(CELL) + 0.5) / CELL).astype(np.float32)
COSINES /= np.linalg.norm(COSINES, axis=1, keepdims=True)
STILL = np.zeros((1, 1, 2), np.float32)

_TAPS = 8
_SPAN = CELL + _TAPS - 1
_PHASES = 32
# For each overlap, the column shifts that spread the blocks evenly from one row of them to the next.
_SHIFTS = {1: (0,), 2: (0, 4), 4: (0, 4, 2, 6), 8: (0, 3, 6, 1, 4, 7, 2, 5)}
_halves = shuffler([0] * CELL + [SIMD_WIDTH] * CELL)


class Neighbour(NamedTuple):
    """A float32 plane `lag` pictures away, and the flow, of any size, that leads to it."""

    plane: np.ndarray
    flow: np.ndarray
    lag: int


def lattice(shape: Sequence[int], overlap: int, grid: tuple[int, int] = (0, 0)) -> np.ndarray:
    """The top and left of blocks, row by row, of which `overlap` (1, 2, 4 or 8) cover each sample.

    Up to an overlap of 4, their edges avoid those of a codec's blocks, one of which starts at `grid`.
    """
    step, inset = CELL // overlap, 1 if overlap > 2 else 2
    tops = np.arange((grid[0] + inset) % step - CELL, shape[0], step)
    shifts = (np.take(_SHIFTS[overlap], np.arange(len(tops)), mode="wrap") + grid[1] + inset) % CELL
    lefts = shifts[:, None] + np.arange(-CELL, shape[1], CELL)
    corners = np.stack(np.broadcast_arrays(tops[:, None], lefts), axis=-1).reshape(-1, 2)
    return corners[(corners.min(axis=1) > -CELL) & (corners[:, 1] < shape[1])]


def spectra(plane: np.ndarray, corners: np.ndarray, flow: np.ndarray = STILL) -> np.ndarray:
    """A row of coefficients for each block, taken where `flow` leads. The plane is mirrored at its edges."""
    result = simd_array(len(corners), COEFFICIENTS)
    follow(plane, corners, flow, result, np.empty((len(corners), 3), np.float32))
    return result


def follow(
    plane: np.ndarray, corners: np.ndarray, flow: np.ndarray, out: np.ndarray, landing: np.ndarray
) -> None:
    """`spectra` into `out`, and into the first three columns of `landing` how each block came to lie.

    Those are its distance from whole pixels down and across, and how far it is out of view, from 0 to 1.
    """
    _follow(plane, corners, flow, _TRANSFORMS, out, landing, simd_array((_SPAN + CELL) * SIMD_WIDTH))


def _transforms() -> np.ndarray:
    """For each fraction of a pixel, Lanczos interpolation followed by the cosine transform.

    Each coefficient is scaled to keep the variance of white noise, and is stored twice to fill a vector.
    """
    places = np.arange(CELL) + _TAPS // 2 - 1 + np.arange(_PHASES)[:, None] / _PHASES
    distance = np.arange(_SPAN)[:, None] - places[:, None]
    weights = np.sinc(distance) * np.sinc(np.clip(distance / (_TAPS / 2), -1, 1))
    matrices = (weights / weights.sum(axis=1, keepdims=True)) @ COSINES.T
    matrices[..., 1:] /= np.linalg.norm(matrices[..., 1:], axis=1, keepdims=True)
    table = simd_array(_PHASES, _SPAN, SIMD_WIDTH)
    table[:] = np.tile(matrices, 2)
    return table


_TRANSFORMS = _transforms()


@kernel
def _mirrored(place: int, size: int) -> int:
    return max(min(max(place, -1 - place), 2 * size - 1 - place), 0) if place > -size else 0


@kernel
def _flow_at(flow: np.ndarray, y: float, x: float, axis: int) -> float:
    top, left = int(y), int(x)
    bottom, right = min(top + 1, flow.shape[0] - 1), min(left + 1, flow.shape[1] - 1)
    upper = flow[top, left, axis] + (x - left) * (flow[top, right, axis] - flow[top, left, axis])
    lower = flow[bottom, left, axis] + (x - left) * (flow[bottom, right, axis] - flow[bottom, left, axis])
    return upper + (y - top) * (lower - upper)  # type: ignore[no-any-return]


@kernel
def _follow(
    plane: np.ndarray,
    corners: np.ndarray,
    flow: np.ndarray,
    transforms: np.ndarray,
    out: np.ndarray,
    landing: np.ndarray,
    scratch: np.ndarray,
) -> None:
    height, width = plane.shape
    rows, columns = flow.shape[:2]
    down, across = height / rows, width / columns
    window, halfway = start(scratch, 0), start(scratch, _SPAN * SIMD_WIDTH)
    for block in range(len(corners)):
        y = min(max((corners[block, 0] + CELL / 2) / down - 0.5, 0.0), rows - 1.0)
        x = min(max((corners[block, 1] + CELL / 2) / across - 0.5, 0.0), columns - 1.0)
        fine_y = int(np.floor((corners[block, 0] + _flow_at(flow, y, x, 1) * down) * _PHASES + 0.5))
        fine_x = int(np.floor((corners[block, 1] + _flow_at(flow, y, x, 0) * across) * _PHASES + 0.5))
        top, left, phase_y, phase_x = fine_y // _PHASES, fine_x // _PHASES, fine_y % _PHASES, fine_x % _PHASES
        landing[block, 0] = min(phase_y, _PHASES - phase_y) * (2 / _PHASES)
        landing[block, 1] = min(phase_x, _PHASES - phase_x) * (2 / _PHASES)
        landing[block, 2] = min(max(-top, -left, top + CELL - height, left + CELL - width, 0) / CELL, 1)

        top, left = top - (_TAPS // 2 - 1), left - (_TAPS // 2 - 1)
        source, pitch = start(plane, top * width + left), width
        if not (0 <= top <= height - _SPAN and 0 <= left <= width - SIMD_WIDTH):
            source, pitch = window, SIMD_WIDTH
            for column in range(SIMD_WIDTH):
                inside = _mirrored(left + column, width)
                for row in range(_SPAN):
                    window[row * SIMD_WIDTH + column] = plane[_mirrored(top + row, height), inside]

        for first in range(0, CELL, 4):
            a = b = c = d = spread(0)
            for row in range(_SPAN):
                line = load(source, row * pitch)
                factors = start(transforms, (phase_y * _SPAN + row) * SIMD_WIDTH + first)
                a, b = a + line * factors[0], b + line * factors[1]
                c, d = c + line * factors[2], d + line * factors[3]
            at = start(halfway, first * SIMD_WIDTH)
            store(at, 0, a)
            store(at, SIMD_WIDTH, b)
            store(at, 2 * SIMD_WIDTH, c)
            store(at, 3 * SIMD_WIDTH, d)

        a = b = c = d = spread(0)
        for column in range(_SPAN):
            line, at = load(transforms, (phase_x * _SPAN + column) * SIMD_WIDTH), start(halfway, column)
            a += line * _halves(at[0], at[SIMD_WIDTH])
            b += line * _halves(at[2 * SIMD_WIDTH], at[3 * SIMD_WIDTH])
            c += line * _halves(at[4 * SIMD_WIDTH], at[5 * SIMD_WIDTH])
            d += line * _halves(at[6 * SIMD_WIDTH], at[7 * SIMD_WIDTH])
        at = start(out, block * COEFFICIENTS)
        store(at, 0, a)
        store(at, SIMD_WIDTH, b)
        store(at, 2 * SIMD_WIDTH, c)
        store(at, 3 * SIMD_WIDTH, d)


@kernel
def add_blocks(blocks: np.ndarray, weights: np.ndarray, corners: np.ndarray, sums: np.ndarray) -> None:
    """Adds the weighted samples to `sums[0]`, and their weights to `sums[1]`, which have a cell's margin."""
    for block in range(len(corners)):
        for y in range(CELL):
            at = (corners[block, 0] + CELL + y) * sums.shape[2] + corners[block, 1] + CELL
            total, count = start(sums, at), start(sums, sums.shape[1] * sums.shape[2] + at)
            first = block * COEFFICIENTS + y * CELL
            samples, shares = start(blocks, first), start(weights, first)
            for x in range(CELL):
                total[x] += samples[x] * shares[x]
                count[x] += shares[x]
