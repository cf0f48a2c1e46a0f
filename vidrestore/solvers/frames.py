"""Tight frames: transforms W with WᵀW = I, whose coefficients are sparse for pictures."""

from typing import Protocol

import cv2
import numpy as np

from vidrestore.core.jit import inline, kernel

_BLOCK = 8
_SHIFTS = ((0, 0), (0, 4), (4, 0), (4, 4))


class TightFrame(Protocol):
    """`band_weights` has one factor in the ℓ1 norm for each band along the coefficients' first axis."""

    band_weights: np.ndarray

    def analyse(self, image: np.ndarray) -> np.ndarray: ...

    def synthesise(self, coefficients: np.ndarray, shape: tuple[int, ...]) -> np.ndarray: ...


class Framelets:
    """Undecimated linear B-spline framelets with mirrored borders.

    The first band is the low-pass one, which is not penalised. Eight bands follow for each level,
    coarsest first, and each level weighs `decay` times as much as the finer one.
    """

    def __init__(self, levels: int = 1, decay: float = 0.25) -> None:
        self.levels = levels
        self.band_weights = np.r_[0.0, np.repeat(decay ** np.arange(levels)[::-1], 8)]

    def analyse(self, image: np.ndarray) -> np.ndarray:
        bands = np.empty((len(self.band_weights), *image.shape), np.float32)
        for level in range(self.levels):
            gap, first = 2**level, 8 * (self.levels - 1 - level)
            padded = cv2.copyMakeBorder(image, gap, gap, gap, gap, cv2.BORDER_REFLECT)
            _analyse(padded, gap, bands[0], bands[first + 1 : first + 9])
            image = bands[0]
        return bands

    def synthesise(self, coefficients: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        image = coefficients[0]
        for level in reversed(range(self.levels)):
            gap, first = 2**level, 8 * (self.levels - 1 - level)
            padded = np.zeros((shape[0] + 2 * gap, shape[1] + 2 * gap), np.float32)
            _synthesise(image, coefficients[first + 1 : first + 9], gap, padded)
            image = np.ascontiguousarray(_fold(_fold(padded, gap).T, gap).T)
        return image


class LocalDct:
    """Orthonormal 8 × 8 cosine transforms on four grids that lie half a block apart."""

    band_weights = np.ones(len(_SHIFTS))

    def __init__(self) -> None:
        self._basis = cv2.dct(np.eye(_BLOCK, dtype=np.float32), flags=cv2.DCT_ROWS).T / np.float32(2**0.5)

    def analyse(self, image: np.ndarray) -> np.ndarray:
        height, width = image.shape
        sides = (-(-(side + _BLOCK // 2) // _BLOCK) * _BLOCK for side in image.shape)
        grids = np.zeros((len(_SHIFTS), *sides), np.float32)
        for grid, (top, left) in zip(grids, _SHIFTS, strict=True):
            grid[top : top + height, left : left + width] = image
        return _each_block(grids, self._basis)

    def synthesise(self, coefficients: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        image = np.zeros(shape, np.float32)
        for grid, (top, left) in zip(_each_block(coefficients, self._basis.T), _SHIFTS, strict=True):
            image += grid[top : top + shape[0], left : left + shape[1]]
        return image


def _each_block(grids: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    matrix = np.ascontiguousarray(matrix)
    down = matrix @ grids.reshape(-1, _BLOCK, grids.shape[-1])
    return (down.reshape(len(down), -1, _BLOCK) @ matrix.T.copy()).reshape(grids.shape)


def _fold(padded: np.ndarray, gap: int) -> np.ndarray:
    """The adjoint of mirroring the rows: each row of the margins is added to the one that it copied."""
    inner = padded[gap:-gap]
    for row in (*range(-gap, 0), *range(len(inner), len(inner) + gap)):
        inner[cv2.borderInterpolate(row, len(inner), cv2.BORDER_REFLECT)] += padded[row + gap]
    return inner


@inline
def _split(source: tuple[np.ndarray, ...], low: np.ndarray, slope: np.ndarray, bend: np.ndarray) -> None:
    """The filters [1 2 1] / 4, [−1 0 1] · √2 / 4 and [−1 2 −1] / 4, across three shifted rows."""
    before, centre, after = source
    for x in range(len(low)):
        sides, middle = np.float32(0.25) * (before[x] + after[x]), np.float32(0.5) * centre[x]
        low[x], bend[x] = middle + sides, middle - sides
        slope[x] = np.float32(2**0.5 / 4) * (after[x] - before[x])


@inline
def _merge(low: np.ndarray, slope: np.ndarray, bend: np.ndarray, target: tuple[np.ndarray, ...]) -> None:
    """Adds the adjoint of `_split` to three rows, one at a time, since they may overlap."""
    before, centre, after = target
    for x in range(len(low)):
        before[x] += np.float32(0.25) * (low[x] - bend[x]) - np.float32(2**0.5 / 4) * slope[x]
    for x in range(len(low)):
        centre[x] += np.float32(0.5) * (low[x] + bend[x])
    for x in range(len(low)):
        after[x] += np.float32(0.25) * (low[x] - bend[x]) + np.float32(2**0.5 / 4) * slope[x]


@kernel
def _analyse(padded: np.ndarray, gap: int, low: np.ndarray, high: np.ndarray) -> None:
    rows = np.empty((3, padded.shape[1]), np.float32)
    for y in range(len(low)):
        _split((padded[y], padded[y + gap], padded[y + 2 * gap]), rows[0], rows[1], rows[2])
        for n in range(3):
            row, first = rows[n], high[3 * n - 1, y] if n else low[y]
            _split((row, row[gap:], row[2 * gap :]), first, high[3 * n, y], high[3 * n + 1, y])


@kernel
def _synthesise(low: np.ndarray, high: np.ndarray, gap: int, padded: np.ndarray) -> None:
    rows = np.empty((3, padded.shape[1]), np.float32)
    for y in range(len(low)):
        rows.fill(0)
        for n in range(3):
            row, first = rows[n], high[3 * n - 1, y] if n else low[y]
            _merge(first, high[3 * n, y], high[3 * n + 1, y], (row, row[gap:], row[2 * gap :]))
        _merge(rows[0], rows[1], rows[2], (padded[y], padded[y + gap], padded[y + 2 * gap]))
