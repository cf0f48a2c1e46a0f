"""Blocks that were lost to a flat colour.

A lost block is flat in every plane, has straight, sharp sides, and comes and goes. Bars and graphics
last or move steadily, highlights are ragged or soft, and the flat blocks of coarse coding differ from
their surroundings by a few steps of its quantiser.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from vidrestore.filters.dropouts.flat_areas import (
    MACROBLOCK,
    Area,
    Planes,
    coding_step,
    colour_distance,
    find_flat_areas,
    squarish,
)
from vidrestore.filters.dropouts.patches import Patch, beside

_LEAST_STEP = 5.0  # Levels between a block and its surroundings.
_OVER_CODING = 6.0  # Times the step between the flat blocks that coarse coding leaves.
_FASTEST_GRAPHIC = 96  # Pixels a picture.


class LostBlocks:
    """A search in `count` consecutive pictures, at least two. `planes` gives their uint8 planes."""

    def __init__(self, planes: Callable[[int], Planes], count: int, sensitivity: float = 1.0) -> None:
        self._planes = planes
        self._count = count
        self._step = max(_LEAST_STEP, _OVER_CODING * coding_step(planes(count // 2)[0])) / sensitivity
        self._found: dict[int, list[Area]] = {}

    def at(self, position: int) -> list[Patch]:
        suspects = (area for area in self._areas(position) if not self._is_graphic(area, position))
        return [patch for area in suspects if (patch := self._passing_part(area, position))]

    def _areas(self, position: int) -> list[Area]:
        if position not in self._found:
            before, after = map(self._planes, beside(position, self._count))
            self._found[position] = find_flat_areas(self._planes(position), before, after, self._step)
        return self._found[position]

    def _is_graphic(self, area: Area, position: int) -> bool:
        if self._on_grid(area.patch, area.tolerance):
            return any(
                not (step % MACROBLOCK == 0).all() or not step.any()
                for step in self._steady_moves(area, position)
            )
        if area.drawn or self._steady_moves(area, position):
            return True
        # A graphic changes its size as it enters the picture or passes behind something.
        x, y, width, height = area.patch.bounds
        rows, columns = self._planes(position)[0].shape
        at_side, at_end = x in (0, columns - width), y in (0, rows - height)
        return any(
            (at_side and abs(other.patch.bounds[1] - y) < height / 2)
            or (at_end and abs(other.patch.bounds[0] - x) < width / 2)
            or self._steady_moves(other, q)
            for q in set(beside(position, self._count))
            for other in self._areas(q)
            if _alike(other, area) and _gap(other.patch.bounds, area.patch.bounds) < _FASTEST_GRAPHIC / 2
        )

    def _steady_moves(self, area: Area, position: int) -> list[np.ndarray]:
        """The steps by which an area of this size moves evenly, or fades in place, through three pictures."""
        bounds = area.patch.bounds

        def moves(q: int) -> list[np.ndarray]:
            return [
                np.subtract(other.patch.bounds[:2], bounds[:2]) / (q - position)
                for other in self._areas(q)
                if _gap(other.patch.bounds[2:], bounds[2:]) <= 2
                and _gap(other.patch.bounds, bounds) < _FASTEST_GRAPHIC
                and (_alike(other, area) or other.patch.bounds == bounds)
            ]

        return [
            first
            for one, other in _trios(position, self._count)
            for first in moves(one)
            for second in moves(other)
            if np.abs(first - second).max() <= 2 + 0.1 * np.abs(first).max()
        ]

    def _passing_part(self, area: Area, position: int) -> Patch | None:
        """The part of an area that does not keep its colour for three pictures running."""
        patch = area.patch

        @cache
        def same(q: int) -> np.ndarray:
            return squarish(
                colour_distance(self._planes(q), patch.box, area.colour) <= max(area.tolerance, 2)
            )

        lasting = np.zeros(patch.mask.shape, np.uint8)
        for one, other in _trios(position, self._count):
            lasting |= same(one) & same(other)
        if np.mean(lasting[patch.mask]) < 0.05:
            return patch
        # A block may touch a bar of its own colour, but a growing graphic keeps to no grid.
        rest = Patch(patch.box, squarish(patch.mask & (lasting == 0)) > 0, 0.7 * patch.certainty)
        rows, columns = self._planes(position)[0].shape
        is_bar = rest.bounds[2] == columns or rest.bounds[3] == rows
        return (
            rest if rest.mask.any() and not is_bar and self._on_grid(rest, area.tolerance, sides=3) else None
        )

    def _on_grid(self, patch: Patch, tolerance: int, sides: int = 4) -> bool:
        x, y, width, height = patch.bounds
        rows, columns = self._planes(0)[0].shape
        slack = 1 if tolerance else 0
        edges = ((x, columns), (y, rows), (x + width, columns), (y + height, rows))
        return sum((edge + slack) % MACROBLOCK <= 2 * slack or edge == end for edge, end in edges) >= sides


def _gap(first: Sequence[int], second: Sequence[int]) -> int:
    return max(abs(a - b) for a, b in zip(first, second, strict=True))


def _alike(first: Area, second: Area) -> bool:
    return bool(np.abs(first.colour - second.colour).max() <= 8)


def _trios(position: int, count: int) -> list[tuple[int, int]]:
    """The other two in each three consecutive pictures that include this one."""
    if count == 2:
        return [(1 - position, 1 - position)]
    pairs = ((position - 2, position - 1), (position - 1, position + 1), (position + 1, position + 2))
    return [(first, last) for first, last in pairs if first >= 0 and last < count]
