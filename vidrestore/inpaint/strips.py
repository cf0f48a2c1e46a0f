"""Strips of a plane and its aligned neighbours, laid out for kernels that work on sixteen cells at once.

A cell is 8 × 8 samples. Each row is dealt into eight phases, column c going to [c % 8, c // 8], so
that the same sample of sixteen cells side by side is one load. A mirrored cell precedes each row.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vidrestore.analysis.motion.fine_tracker import FineTracker
from vidrestore.analysis.motion.resample import Motion, aligned_rows
from vidrestore.core.jit import kernel
from vidrestore.core.levels import CELL
from vidrestore.core.simd import SIMD_WIDTH, load, shuffler, simd_array, start, store

_MOST_ROWS = 184
_SPAN = CELL * SIMD_WIDTH

_evens, _odds = (shuffler(range(first, 2 * SIMD_WIDTH, 2)) for first in (0, 1))
_zip_low, _zip_high = (
    shuffler(first + k // 2 + k % 2 * SIMD_WIDTH for k in range(SIMD_WIDTH)) for first in (0, SIMD_WIDTH // 2)
)


class Layer(NamedTuple):
    """A float32 plane, and the motion that leads to it if it belongs to another picture."""

    plane: np.ndarray
    motion: Motion | None = None


def layers_along(
    plane_at: Callable[[int], np.ndarray], tracker: FineTracker, position: int, members: Iterable[int]
) -> list[Layer]:
    """The planes at the positions `members`, as seen from the one at `position`."""
    planes = {other: plane_at(other) for other in members}
    return [Layer(plane, tracker.motion(position, other, plane.shape)) for other, plane in planes.items()]


def nearest(positions: range, position: int, count: int) -> range:
    """The `count` consecutive positions that are nearest to one of them, itself included."""
    first = max(min(position - count // 2, positions.stop - count), positions.start)
    return range(first, min(first + count, positions.stop))


class Strip(NamedTuple):
    """The rows `own` of a plane. `rows` also has the margins, and is mirrored at the plane's ends."""

    own: slice
    rows: np.ndarray
    margin: int

    def deal(self, layers: Sequence[Layer]) -> np.ndarray:
        """An array of layers × rows × phases × cells, whose last sixteen cells are spare.

        A plane of one row is repeated.
        """
        width = layers[0].plane.shape[1]
        dealt = simd_array(len(layers), len(self.rows), CELL, _cells_across(width))
        line = np.zeros(dealt[0, 0].size, np.float32)
        mirror = _mirrored(np.r_[-CELL:0, width : width + CELL], width)
        for (plane, motion), out in zip(layers, dealt, strict=True):
            if motion is None:
                _deal(plane, self.rows % len(plane), width, mirror, line, out)
            else:
                moved = aligned_rows(plane, motion, self.rows)
                _deal(moved, np.arange(len(moved)), width, mirror, line, out)
        return dealt

    def collect(self, dealt: np.ndarray, plane: np.ndarray) -> None:
        """Writes one dealt layer into the strip's own rows of a plane."""
        _collect(dealt[self.margin :], np.empty(dealt[0].size, np.float32), plane[self.own])

    def cells(self, values: np.ndarray, width: int) -> np.ndarray:
        """From one value for each cell of the plane, one for each cell of the dealt strip."""
        rows = np.minimum(self.rows[CELL // 2 :: CELL] // CELL, len(values) - 1)
        columns = np.clip(np.arange(_cells_across(width)) - 1, 0, values.shape[1] - 1)
        return np.ascontiguousarray(values[rows][:, columns], np.float32)


def strips(height: int, margin: int) -> Iterator[Strip]:
    """Strips of about equal height, a whole number of cells each, that cover a plane."""
    count = -(-height // _MOST_ROWS)
    step = -(-height // (count * CELL)) * CELL
    for top in range(0, height, step):
        own = slice(top, min(top + step, height))
        yield Strip(own, _mirrored(np.arange(top - margin, top + step + margin), height), margin)


def _cells_across(width: int) -> int:
    return (-(-(width + 2 * CELL) // _SPAN) + 1) * SIMD_WIDTH


def _mirrored(places: np.ndarray, size: int) -> np.ndarray:
    period = max(2 * size - 2, 1)
    return np.minimum(places % period, -places % period)


@kernel
def _deal(
    plane: np.ndarray, rows: np.ndarray, width: int, mirror: np.ndarray, line: np.ndarray, out: np.ndarray
) -> None:
    pitch, buffer = out.shape[2], start(line, 0)
    for row in range(len(rows)):
        source = start(plane, rows[row] * plane.shape[1])
        for x in range(0, width - SIMD_WIDTH + 1, SIMD_WIDTH):
            store(buffer, CELL + x, load(source, x))
        for x in range(width - width % SIMD_WIDTH, width):
            buffer[CELL + x] = source[x]
        for k in range(CELL):
            buffer[k], buffer[CELL + width + k] = source[mirror[k]], source[mirror[CELL + k]]
        for cell in range(0, pitch, SIMD_WIDTH):
            at, to = start(line, cell * CELL), start(out, row * CELL * pitch + cell)
            a, b, c, d = load(at, 0), load(at, 16), load(at, 32), load(at, 48)
            e, f, g, h = load(at, 64), load(at, 80), load(at, 96), load(at, 112)
            for _ in range(3):
                low = _evens(a, b), _evens(c, d), _evens(e, f), _evens(g, h)
                e, f, g, h = _odds(a, b), _odds(c, d), _odds(e, f), _odds(g, h)
                a, b, c, d = low
            for phase in range(CELL):
                store(to, phase * pitch, a)
                a, b, c, d, e, f, g = b, c, d, e, f, g, h


@kernel
def _collect(dealt: np.ndarray, line: np.ndarray, plane: np.ndarray) -> None:
    pitch, buffer = dealt.shape[2], start(line, CELL)
    height, width = plane.shape
    for row in range(height):
        for cell in range(0, pitch - SIMD_WIDTH, SIMD_WIDTH):
            at, to = start(dealt, row * CELL * pitch + cell), start(line, cell * CELL)
            a, b, c, d = load(at, 0), load(at, pitch), load(at, 2 * pitch), load(at, 3 * pitch)
            e, f, g, h = load(at, 4 * pitch), load(at, 5 * pitch), load(at, 6 * pitch), load(at, 7 * pitch)
            for _ in range(3):
                first = _zip_low(a, e), _zip_high(a, e), _zip_low(b, f), _zip_high(b, f)
                e, f, g, h = _zip_low(c, g), _zip_high(c, g), _zip_low(d, h), _zip_high(d, h)
                a, b, c, d = first
            for part in range(CELL):
                store(to, part * SIMD_WIDTH, a)
                a, b, c, d, e, f, g = b, c, d, e, f, g, h
        target = start(plane, row * width)
        for x in range(width):
            target[x] = buffer[x]
