"""Fits a linear predictor to every cell of a dealt strip and the eight cells around it.

A term is four samples near the predicted one, a + b - c - d, given by their offsets in the strip
for each phase. The last term is the one to predict from the others.
"""

import numpy as np

from vidrestore.core.jit import kernel
from vidrestore.core.levels import CELL
from vidrestore.core.simd import SIMD_WIDTH, Floats, load, most, root, simd_array, spread, start, store

TILE = 2
_SAMPLES = CELL * CELL * SIMD_WIDTH
_TERM = _SAMPLES + SIMD_WIDTH  # The extra line keeps the terms from sharing cache sets.
_SIDE_WEIGHT = 0.6


def fit_cells(
    dealt: np.ndarray, trust: np.ndarray, top: int, offsets: np.ndarray, usual: np.ndarray, ridge: float
) -> np.ndarray:
    """The weights, as rows of cells × terms × cells, for the cells from row `top` to as near the bottom.

    Each equation is multiplied by its `trust`, and `ridge` pulls the weights towards the `usual` ones.
    The number of terms is a multiple of `TILE`.
    """
    _, rows, _, pitch = dealt.shape
    bands, count = (rows - 2 * top) // CELL, offsets.shape[1]
    weights = simd_array(bands, count - 1, pitch)
    products = simd_array(3, count * count, pitch + SIMD_WIDTH)
    products[..., :SIMD_WIDTH] = products[..., -SIMD_WIDTH:] = 0
    scratch = simd_array(count * max(_TERM, count * SIMD_WIDTH))
    for band in range(bands + 1):
        if band < bands:
            _multiply(dealt, trust, top + band * CELL, offsets, scratch, products[band % 3])
        if band:
            above, middle, below = (
                products[row % 3] for row in (max(band - 2, 0), band - 1, min(band, bands - 1))
            )
            _solve(above, middle, below, usual, float(ridge), scratch, weights[band - 1])
    return weights


@kernel
def _multiply(
    dealt: np.ndarray, trust: np.ndarray, top: int, offsets: np.ndarray, terms: np.ndarray, out: np.ndarray
) -> None:
    """The products of every two terms, summed over each cell of one row."""
    pitch, count, wide = dealt.shape[3], offsets.shape[1], out.shape[1]
    line = CELL * pitch
    for cell in range(0, pitch - SIMD_WIDTH, SIMD_WIDTH):
        corner, factors = start(dealt, top * line + cell), start(trust, top * line + cell)
        for term in range(count):
            to = term * _TERM
            for x in range(CELL):
                a, b = start(corner, offsets[x, term, 0]), start(corner, offsets[x, term, 1])
                c, d = start(corner, offsets[x, term, 2]), start(corner, offsets[x, term, 3])
                for y in range(CELL):
                    at = y * line
                    value = load(a, at) + load(b, at) - load(c, at) - load(d, at)
                    store(terms, to, value * load(factors, at + x * pitch))
                    to += SIMD_WIDTH
        for i in range(0, count, TILE):
            for j in range(0, i + 1, TILE):
                tile = start(out, (i * count + j) * wide + SIMD_WIDTH + cell)
                _multiply_tile(start(terms, i * _TERM), start(terms, j * _TERM), tile, count * wide, wide)


@kernel
def _multiply_tile(first: Floats, second: Floats, out: Floats, down: int, across: int) -> None:
    """Two by two, whose sums stay in the sixteen registers of a processor without AVX-512."""
    ap = aq = bp = bq = spread(0)
    for k in range(0, _SAMPLES, SIMD_WIDTH):
        a, b, p, q = load(first, k), load(first, k + _TERM), load(second, k), load(second, k + _TERM)
        ap, aq, bp, bq = ap + a * p, aq + a * q, bp + b * p, bq + b * q
    store(out, 0, ap)
    store(out, across, aq)
    store(out, down, bp)
    store(out, down + across, bq)


@kernel
def _solve(
    above: np.ndarray,
    middle: np.ndarray,
    below: np.ndarray,
    usual: np.ndarray,
    ridge: float,
    matrix: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Cholesky's method. The last row holds the right-hand side, and the diagonal its reciprocals."""
    last, pitch = weights.shape
    count, wide = last + 1, middle.shape[1]
    for cell in range(0, pitch - SIMD_WIDTH, SIMD_WIDTH):
        for i in range(count):
            row = start(matrix, i * count * SIMD_WIDTH)
            for j in range(min(i + 1, last)):
                at, other = (i * count + j) * wide + SIMD_WIDTH + cell, start(matrix, j * count * SIMD_WIDTH)
                corners = (
                    load(above, at - 1) + load(above, at + 1) + load(below, at - 1) + load(below, at + 1)
                )
                sides = load(above, at) + load(below, at) + load(middle, at - 1) + load(middle, at + 1)
                value = load(middle, at) + (sides + corners * _SIDE_WEIGHT) * _SIDE_WEIGHT
                if i == j:
                    value = value * 1.001 + ridge
                elif i == last:
                    value += ridge * usual[j]
                for k in range(0, j * SIMD_WIDTH, SIMD_WIDTH):
                    value -= load(row, k) * load(other, k)
                value = 1 / root(most(value, ridge)) if i == j else value * load(other, j * SIMD_WIDTH)
                store(row, j * SIMD_WIDTH, value)
        answer = start(matrix, last * count * SIMD_WIDTH)
        for i in range(last - 1, -1, -1):
            row = start(matrix, i * count * SIMD_WIDTH)
            value = load(answer, i * SIMD_WIDTH) * load(row, i * SIMD_WIDTH)
            store(weights, i * pitch + cell, value)
            for k in range(0, i * SIMD_WIDTH, SIMD_WIDTH):
                store(answer, k, load(answer, k) - value * load(row, k))
