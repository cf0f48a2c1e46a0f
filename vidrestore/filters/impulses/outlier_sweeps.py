"""Kernels that alternate, sample by sample, between the picture and the mask of outliers.

They work on dealt strips (see `strips`). `dealt` starts with the layers ESTIMATE, OBSERVED and ODDS,
the last being the prior odds of an impulse times its density per level, or 0 outside the picture.
`state` has the layers INLIER, the chance that a sample is no impulse; ERROR, that chance times its
distance from its prediction; TRUST, its weight in a fit; and BASE, the other pictures' part in its
prediction. `offsets` and `weights` are those of `least_squares`, with the `spatial` terms first.
"""

import numpy as np

from vidrestore.core.jit import kernel
from vidrestore.core.levels import CELL
from vidrestore.core.simd import (
    SIMD_WIDTH,
    Floats,
    Vector,
    if_less,
    least,
    load,
    magnitude,
    most,
    spread,
    start,
    store,
)

REACH = 4
ESTIMATE, OBSERVED, ODDS = range(3)
INLIER, ERROR, TRUST, BASE = range(4)


@kernel
def begin(dealt: np.ndarray, state: np.ndarray) -> None:
    """Samples that the estimate has left near their value are inliers, and the first errors are generous."""
    _, rows, _, pitch = dealt.shape
    line, size = CELL * pitch, rows * CELL * pitch
    for row in range(REACH * CELL, (rows - REACH) * CELL):
        left, right = _beside(row % CELL, pitch)
        for at in range(row * pitch, (row + 1) * pitch - SIMD_WIDTH, SIMD_WIDTH):
            here = start(dealt, at)
            value, around = (
                load(here, 0),
                load(here, left) + load(here, right) + load(here, -line) + load(here, line),
            )
            error = magnitude(value - around * 0.25)
            moved = (value - load(here, OBSERVED * size)) / (error * 0.25 + 2)
            inlier = if_less(0, load(here, ODDS * size), 1 / (moved * moved + 1), 0)
            store(state, at, inlier)
            store(state, ERROR * size + at, inlier * error * 1.4)


@kernel
def find_trust(state: np.ndarray) -> None:
    """A sample counts in a fit if it is an inlier, and less where predictions are poor."""
    _, rows, _, pitch = state.shape
    line, size = CELL * pitch, rows * CELL * pitch
    for row in range(REACH * CELL, (rows - REACH) * CELL):
        left, right = _beside(row % CELL, pitch)
        for at in range(row * pitch, (row + 1) * pitch - SIMD_WIDTH, SIMD_WIDTH):
            count, total = spread(0.3), spread(0)
            for y in range(-1, 2):
                inliers, errors = start(state, at + y * line), start(state, ERROR * size + at + y * line)
                count += load(inliers, left) + load(inliers, 0) + load(inliers, right)
                total += load(errors, left) + load(errors, 0) + load(errors, right)
            inlier = load(state, at)
            store(state, TRUST * size + at, inlier * inlier * count / (count + total * 0.15))


@kernel
def predict_in_time(
    dealt: np.ndarray, offsets: np.ndarray, spatial: int, weights: np.ndarray, base: np.ndarray
) -> None:
    """Sums the other pictures' terms, which no sweep changes. Their last two samples are the same."""
    pitch, count = dealt.shape[3], weights.shape[1]
    line = CELL * pitch
    for y in range(REACH, REACH + len(weights) * CELL, 2):
        factors = start(weights, (y - REACH) // CELL * count * pitch)
        for cell in range(0, pitch - SIMD_WIDTH, SIMD_WIDTH):
            corner = start(dealt, y * line + cell)
            for x in range(CELL):
                upper = lower = spread(0)
                for term in range(spatial, count):
                    a, b, c = offsets[x, term, 0], offsets[x, term, 1], offsets[x, term, 2]
                    weight = load(factors, term * pitch + cell)
                    upper += weight * (load(corner, a) + load(corner, b) - 2 * load(corner, c))
                    lower += weight * (
                        load(corner, a + line) + load(corner, b + line) - 2 * load(corner, c + line)
                    )
                store(base, y * line + x * pitch + cell, upper)
                store(base, (y + 1) * line + x * pitch + cell, lower)


@kernel
def sweep(
    dealt: np.ndarray,
    state: np.ndarray,
    offsets: np.ndarray,
    spatial: int,
    weights: np.ndarray,
    sure: float,
    windows: np.ndarray,
) -> None:
    """Moves each sample to its expected value, in place. A `sure` inlier keeps its own."""
    _, rows, _, pitch = dealt.shape
    line, size, count = CELL * pitch, rows * CELL * pitch, weights.shape[1]
    echo_in_time = np.float32(0.08 if count > spatial else 0)
    inliers, errors = start(windows, SIMD_WIDTH), start(windows, SIMD_WIDTH + line)
    for y in range(REACH, rows - REACH):
        factors = start(weights, (y - REACH) // CELL * count * pitch)
        _sum_windows(start(state, y * line), pitch, inliers)
        _sum_windows(start(state, ERROR * size + y * line), pitch, errors)
        for x in range(CELL):
            left, right = _beside(x, pitch)
            for cell in range(0, pitch - SIMD_WIDTH, SIMD_WIDTH):
                corner, at = start(dealt, y * line + cell), y * line + x * pitch + cell
                here, mine = start(dealt, at), start(state, at)
                total, across, down = load(mine, BASE * size), spread(1), load(factors, cell)
                for term in range(spatial):
                    weight = load(factors, term * pitch + cell)
                    total += weight * (load(corner, offsets[x, term, 0]) + load(corner, offsets[x, term, 1]))
                    across -= weight
                guess = (total + across * (load(here, left) + load(here, right))) * 0.5
                # Filled neighbours echo this sample. Unless that is taken out, an impulse confirms itself.
                gaps_across = 2 - load(mine, left) - load(mine, right)
                gaps_down = 2 - load(mine, -line) - load(mine, line)
                echo = least(across * across * gaps_across + down * down * gaps_down, 2) * 0.25
                old, seen, odds = load(here, 0), load(here, OBSERVED * size), load(here, ODDS * size)
                guess += (guess - old) * (echo * 1.4 + echo_in_time)
                others = most(load(errors, x * pitch + cell) - load(mine, ERROR * size), 0) + 0.8
                usual = others / (load(inliers, x * pitch + cell) - load(mine, 0) + 0.1)
                inlier = _inlier_chance(seen - guess, usual * (echo + 1) + 0.1, odds)
                new = if_less(sure, inlier, seen, guess + inlier * (seen - guess))
                weight = if_less(0, odds, inlier * (1.9 - 0.9 * inlier), 0)
                store(here, 0, if_less(0, odds, new, old))
                store(mine, 0, weight)
                store(mine, ERROR * size, weight * magnitude(seen - guess) / (echo + 1))


@kernel
def _beside(phase: int, pitch: int) -> tuple[int, int]:
    return (7 * pitch - 1 if phase == 0 else -pitch), (1 - 7 * pitch if phase == 7 else pitch)


@kernel
def _inlier_chance(error: Vector, scale: Vector, odds: Vector) -> Vector:
    """The chance that an error is from Student's t with seven degrees of freedom, and no impulse."""
    distance = error / scale
    tail = least(distance * distance * (1 / 7) + 1, 1e3)
    tail *= tail
    return 1 / (odds * scale * tail * tail * 2.6 + 1)


@kernel
def _sum_windows(row: Floats, pitch: int, out: Floats) -> None:
    """Sums over 9 × 9 samples, of which the outer two rings count half. `out` has room for three rows."""
    line = CELL * pitch
    columns = start(out, 2 * line)
    for at in range(0, line, SIMD_WIDTH):
        here = start(row, at)
        near = (
            load(here, 0)
            + load(here, -line)
            + load(here, line)
            + load(here, -2 * line)
            + load(here, 2 * line)
        )
        far = load(here, -3 * line) + load(here, 3 * line) + load(here, -4 * line) + load(here, 4 * line)
        store(columns, at, near + far * 0.5)
    for cell in range(0, pitch - SIMD_WIDTH, SIMD_WIDTH):
        at = start(columns, cell)
        a, b, c, d = (
            load(at, 4 * pitch - 1),
            load(at, 5 * pitch - 1),
            load(at, 6 * pitch - 1),
            load(at, 7 * pitch - 1),
        )
        e, f, g, h = load(at, 0), load(at, pitch), load(at, 2 * pitch), load(at, 3 * pitch)
        for x in range(CELL):
            i = load(at, (x + 4) % CELL * pitch + (x + 4) // CELL)
            store(out, x * pitch + cell, (c + d) + (e + f) + g + ((a + b) + (h + i)) * 0.5)
            a, b, c, d, e, f, g, h = b, c, d, e, f, g, h, i
