"""Kernels that shrink the cosine spectra of overlapping 8 × 8 blocks, in the layout of `strips`."""

import numpy as np

from vidrestore.core.jit import kernel
from vidrestore.core.levels import CELL
from vidrestore.core.simd import (
    SIMD_WIDTH,
    Floats,
    Vector,
    least,
    load,
    most,
    simd_array,
    spread,
    start,
    store,
)

_ROW = CELL * SIMD_WIDTH
_BLOCK = CELL * _ROW
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (float(np.cos(k * np.pi / 16) / 2) for k in range(1, 8))
_WINDOW = np.outer(np.kaiser(CELL, 2.0), np.kaiser(CELL, 2.0)).astype(np.float32)
_SURELY_SIGNAL = 1e4
_USUAL_NOISE, _MOST_NOISE = CELL * CELL, 1.25 * CELL * CELL
# Half is kept at 2.7 deviations; or at 3.8 beside guided layers, where no second pass will follow.
_THRESHOLD, _HIGH_THRESHOLD, _WIENER = 1 / 400, 1 / 3000, (1.0, 0.3)


@kernel
def mix(layers: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """`out = weights @ layers`, without the threads of a linear algebra library."""
    size = layers.shape[1]
    for at in range(0, size, 2 * SIMD_WIDTH):
        for row in range(len(weights)):
            first = second = spread(0)
            factors = start(weights, row * len(layers))
            for layer in range(len(layers)):
                first += load(layers, layer * size + at) * factors[layer]
                second += load(layers, layer * size + at + SIMD_WIDTH) * factors[layer]
            store(out, row * size + at, first)
            store(out, row * size + at + SIMD_WIDTH, second)


@kernel
def _forward(corner: Floats, pitch: int, shift: int, block: Floats) -> None:
    """The spectra of the blocks that start `shift` columns into the cells at `corner`."""
    for line in range(2 * CELL):
        source, n = start(corner, (line + shift) % CELL * pitch + (line + shift) // CELL), CELL * pitch
        target, m = start(block, line * SIMD_WIDTH), _ROW
        if line >= CELL:
            source = target = start(block, (line - CELL) * _ROW)
            n = m = SIMD_WIDTH
        a, b, c, d = load(source, 0), load(source, n), load(source, 2 * n), load(source, 3 * n)
        e, f, g, h = load(source, 4 * n), load(source, 5 * n), load(source, 6 * n), load(source, 7 * n)
        p, q, r, s = a - h, b - g, c - f, d - e
        outer, inner, u, v = (a + h) + (d + e), (b + g) + (c + f), (a + h) - (d + e), (b + g) - (c + f)
        store(target, 0, (outer + inner) * _C4)
        store(target, m, p * _C1 + q * _C3 + r * _C5 + s * _C7)
        store(target, 2 * m, u * _C2 + v * _C6)
        store(target, 3 * m, p * _C3 - q * _C7 - r * _C1 - s * _C5)
        store(target, 4 * m, (outer - inner) * _C4)
        store(target, 5 * m, p * _C5 - q * _C1 + r * _C7 + s * _C3)
        store(target, 6 * m, u * _C6 - v * _C2)
        store(target, 7 * m, p * _C7 - q * _C5 + r * _C3 - s * _C1)


@kernel
def _inverse(block: Floats) -> None:
    for line in range(2 * CELL):
        first, n = (line * SIMD_WIDTH, _ROW) if line < CELL else ((line - CELL) * _ROW, SIMD_WIDTH)
        at = start(block, first)
        a, b, c, d = load(at, 0), load(at, n), load(at, 2 * n), load(at, 3 * n)
        e, f, g, h = load(at, 4 * n), load(at, 5 * n), load(at, 6 * n), load(at, 7 * n)
        outer, inner, u, v = (a + e) * _C4, (a - e) * _C4, c * _C2 + g * _C6, c * _C6 - g * _C2
        p, q = b * _C1 + d * _C3 + f * _C5 + h * _C7, b * _C3 - d * _C7 - f * _C1 - h * _C5
        r, s = b * _C5 - d * _C1 + f * _C7 + h * _C3, b * _C7 - d * _C5 + f * _C3 - h * _C1
        a, b, c, d = outer + u, inner + v, inner - v, outer - u
        for k in range(CELL // 2):
            store(at, k * n, a + p)
            store(at, (7 - k) * n, a - p)
            a, b, c, p, q, r = b, c, d, q, r, s


@kernel
def _energy(block: Floats) -> Vector:
    first = second = spread(0)
    for k in range(0, _BLOCK, 2 * SIMD_WIDTH):
        first += load(block, k) * load(block, k)
        second += load(block, k + SIMD_WIDTH) * load(block, k + SIMD_WIDTH)
    return first + second


def add_noise_estimates(
    layers: np.ndarray,
    guides: np.ndarray,
    parts: np.ndarray,
    precision: np.ndarray,
    variance: np.ndarray,
    corners: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Adds the weighted noise of `parts @ layers` to `sums[0]`, and the weights to `sums[1]`.

    A coefficient's energy e is its square times its `precision`, over its cell's `variance`. Of it,
    1 / (1 + a e + b e³) is noise: a rounded threshold, or, for the first layers, whose energies are
    read from their `guides`, nearly Wiener's rule.
    A block weighs more the less it keeps. One that takes more than noise could explain has caught
    part of a passing object: it weighs less, and gives the excess back. `corners` are rows, each
    with a shift in columns.
    """
    _add_noise_estimates(layers, guides, parts, precision, variance, corners, sums, simd_array(3 * _BLOCK))


@kernel
def _add_noise_estimates(
    layers: np.ndarray,
    guides: np.ndarray,
    parts: np.ndarray,
    precision: np.ndarray,
    variance: np.ndarray,
    corners: np.ndarray,
    sums: np.ndarray,
    scratch: np.ndarray,
) -> None:
    _, rows, _, pitch = layers.shape
    size = rows * CELL * pitch
    block, noise = start(scratch, 0), start(scratch, _BLOCK)
    for corner in range(len(corners)):
        top, shift = corners[corner, 0], corners[corner, 1]
        for cell in range(0, pitch - SIMD_WIDTH, SIMD_WIDTH):
            at = top * CELL * pitch + cell
            scale = 1 / load(variance, (top + CELL // 2) // CELL * pitch + cell + shift // (CELL // 2))
            kept = spread(1)
            for k in range(0, _BLOCK, SIMD_WIDTH):
                store(noise, k, 0)
            for layer in range(len(layers)):
                _forward(start(layers, layer * size + at), pitch, shift, block)
                guide, linear, steep = block, 0.0, _HIGH_THRESHOLD if len(guides) else _THRESHOLD
                if layer < len(guides):
                    guide, linear, steep = start(scratch, 2 * _BLOCK), _WIENER[0], _WIENER[1]
                    _forward(start(guides, layer * size + at), pitch, shift, guide)
                slope, bend = spread(linear), spread(steep)
                part, factors, gains = parts[layer], start(precision, layer * CELL * CELL), spread(0)
                for k in range(CELL * CELL):
                    pilot = load(guide, k * SIMD_WIDTH)
                    energy = least(pilot * pilot * scale * factors[k], _SURELY_SIGNAL)
                    cut = 1 / (energy * (energy * energy * bend + slope) + 1)
                    store(
                        noise,
                        k * SIMD_WIDTH,
                        load(noise, k * SIMD_WIDTH) + cut * part * load(block, k * SIMD_WIDTH),
                    )
                    gains += (1 - cut) * (1 - cut)
                kept += gains * (part * part)
            taken = _energy(noise) * scale
            _inverse(noise)
            weight = 1 / (kept + most(taken - _USUAL_NOISE, 0) * 0.5)
            credit = least(_MOST_NOISE / (taken + 1e-6), 1)
            for x in range(CELL):
                column = start(sums, at + (x + shift) % CELL * pitch + (x + shift) // CELL)
                for y in range(CELL):
                    to, tapered = y * CELL * pitch, weight * _WINDOW[y, x]
                    store(
                        column,
                        to,
                        load(column, to) + tapered * credit * load(noise, y * _ROW + x * SIMD_WIDTH),
                    )
                    store(column, to + size, load(column, to + size) + tapered)


@kernel
def take_away(layer: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    """Subtracts the mean noise estimate from a layer, and clears the sums for their next use."""
    for at in range(0, layer.size, SIMD_WIDTH):
        store(out, at, load(layer, at) - load(sums, at) / (load(sums, layer.size + at) + 1e-20))
        store(sums, at, 0)
        store(sums, layer.size + at, 0)
