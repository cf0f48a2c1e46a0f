"""How a line moves, beside the scene around it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidrestore.filters.scratches.lines import BANDS, Line, unit_of
from vidrestore.filters.scratches.tracks import Track, link_lines

_SIDE = 40
_FASTEST_SCENE = 12
_LEAST_MATCH = 0.3
_CLEAR_EDGE = 1.0


class Steps:
    """Sideways steps from each picture to the next, in columns, given the pictures' bands and lines.

    The lines are linked into `tracks`, best first.
    """

    def __init__(self, bands: np.ndarray, lines: Sequence[Sequence[Line]]) -> None:
        self._bands = bands
        self._reach = round(_FASTEST_SCENE * unit_of(bands))
        self._side = round(_SIDE * unit_of(bands))
        shifts, match = self._shifts_of(self._slopes)
        self._weave = (shifts - np.median(shifts)) * (np.median(match) > _LEAST_MATCH)
        self.tracks = link_lines(lines, np.cumsum([0, *self._weave]), unit_of(bands))

    def of_weave(self, track: Track) -> np.ndarray:
        """The whole picture's steps while a track lasts, less their usual one."""
        return self._weave[track.positions.start : track.positions.stop - 1]

    def of_line(self, track: Track, bands: slice = slice(None)) -> np.ndarray:
        """The line's own steps. They are matched afresh, as a track may hop between lines that are still."""
        columns = track.columns()
        half, reach = track.radius + 1, 4
        first = strips(self._slopes, track.positions[:-1], columns[:-1], -half, half)
        weave, moves = np.rint(self.of_weave(track)).astype(np.intp), np.diff(track.x)
        carried = weave * (np.abs(moves - weave) < np.abs(moves))
        expected = columns[:-1] + carried[:, None]
        second = strips(self._slopes, track.positions[1:], expected, -half - reach, half + reach)
        return carried + _best_shifts(first[:, bands], second[:, bands])[0]

    def of_scene(self, track: Track) -> list[np.ndarray]:
        """The steps of the whole scene and of each side of the line, where there is detail to follow."""
        columns = track.columns()[:-1]
        pairs = slice(track.positions.start, track.positions.stop - 1)
        found = [(self._whole[0][pairs], self._whole[1][pairs])]
        for start, stop in ((-self._side, 0), (0, self._side)):
            first = strips(self._scenery, track.positions[:-1], columns, start, stop)
            second = strips(
                self._scenery, track.positions[1:], columns, start - self._reach, stop + self._reach
            )
            found.append(_best_shifts(first, second))
        return [shifts for shifts, match in found if np.median(match) > _LEAST_MATCH]

    def of_edges(self, track: Track) -> list[np.ndarray]:
        """The steps of the clearest long edge on each side: a pillar's, if the line is its highlight."""
        offsets = np.arange(-(self._side // 2), self._side // 2 + 1)
        mean = strips(self._scenery, track.positions, track.columns(), offsets[0], offsets[-1]).mean(
            axis=(0, 1)
        )
        steps = []
        for side in (-1, 1):
            clarity = np.abs(mean) * (side * offsets >= 2 * track.radius + 4)
            if clarity.max() > _CLEAR_EDGE:
                steps.append(self.of_line(replace(track, x=track.x + offsets[clarity.argmax()], radius=1)))
        return steps

    @cached_property
    def _slopes(self) -> np.ndarray:
        """Gradients, evened out so that no bright edge outvotes the rest."""
        rows = self._bands.reshape(-1, self._bands.shape[2])
        slopes = cv2.filter2D(rows, -1, np.array([[-1, -2, 0, 2, 1]], np.float32) / 8)
        return (slopes / (cv2.blur(np.abs(slopes), (15, 1)) + np.float32(0.5))).reshape(self._bands.shape)

    @cached_property
    def _scenery(self) -> np.ndarray:
        """The slopes without any of the lines, since scratches often wander together."""
        scenery = self._slopes.copy()
        for track in self.tracks:
            half = track.radius + 3
            scenery[_strip_index(scenery, track.positions, track.columns(), -half, half)] = 0
        return scenery

    @cached_property
    def _whole(self) -> tuple[np.ndarray, np.ndarray]:
        return self._shifts_of(self._scenery)

    def _shifts_of(self, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        some = slopes[:, 1::3]
        return _best_shifts(some[:-1, :, self._reach : -self._reach], some[1:])


def strips(values: np.ndarray, positions: range, columns: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Pictures × bands × the columns from `start` to `stop`, both included, beside a line."""
    return values[_strip_index(values, positions, columns, start, stop)]


def _strip_index(
    values: np.ndarray, positions: range, columns: np.ndarray, start: int, stop: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    across = np.clip(columns[..., None] + np.arange(start, stop + 1), 0, values.shape[2] - 1)
    return np.array(positions)[:, None, None], np.arange(BANDS)[:, None], across


def _best_shifts(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each picture, where `first` lies in the wider `second`, from its middle, and their correlation."""
    windows = sliding_window_view(second, first.shape[2], axis=2)
    products = np.einsum("pbx,pbsx->ps", first, windows)
    energies = sliding_window_view(np.einsum("pbx,pbx->px", second, second), first.shape[2], axis=1).sum(
        axis=2
    )
    matches = products / np.sqrt(np.einsum("pbx,pbx->p", first, first)[:, None] * energies + 1)
    best = 1 + matches[:, 1:-1].argmax(axis=1)
    before, peak, after = (matches[np.arange(len(best)), best + side] for side in (-1, 0, 1))
    fraction = np.clip(0.5 * (after - before) / np.maximum(2 * peak - before - after, 1e-6), -1, 1)
    return best + fraction - matches.shape[1] // 2, peak
