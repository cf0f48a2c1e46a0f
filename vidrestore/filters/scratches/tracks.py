"""Follows lines from picture to picture."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median, median_low

import numpy as np

from vidrestore.filters.scratches.lines import BANDS, Line

_LONGEST_GAP = 3
_FARTHEST_STEP = 3.0
_FEWEST_DETECTIONS = 4


@dataclass(frozen=True)
class Track:
    """A line through the pictures at `positions`, with its column `x` in each. See `Line` for the rest."""

    positions: range
    x: np.ndarray
    lean: float
    sign: int
    radius: int
    score: float

    def columns(self) -> np.ndarray:
        """Pictures × bands: the column nearest to the line."""
        return np.rint(self.x[:, None] + self.lean * np.linspace(-0.5, 0.5, BANDS)).astype(np.intp)

    def touches(self, other: "Track") -> bool:
        """Whether the two are ever so close that either may be the other's flank."""
        both = range(
            max(self.positions.start, other.positions.start), min(self.positions.stop, other.positions.stop)
        )
        gaps = [abs(self.x[p - self.positions.start] - other.x[p - other.positions.start]) for p in both]
        return bool(gaps) and median(gaps) <= max(self.radius, other.radius) + 2


def link_lines(lines: Sequence[Sequence[Line]], weave: np.ndarray, unit: float) -> list[Track]:
    """The lines that stay near one place, in the gate or on film that lies `weave` off it, best first."""
    chains: list[dict[int, Line]] = []
    shifts = weave.tolist()
    for position, found in enumerate(lines):
        ends = [next(reversed(chain.items())) for chain in chains]
        pairs = [
            (distance, place, number)
            for place, (seen, last) in enumerate(ends)
            if position - seen <= _LONGEST_GAP
            for number, line in enumerate(found)
            if line.sign == last.sign
            and (step := min(abs(line.x - last.x), abs(line.x - last.x - shifts[position] + shifts[seen])))
            < 2 * _FARTHEST_STEP * unit
            and (distance := _distance(step, line.lean - last.lean, position - seen, unit)) <= _FARTHEST_STEP
        ]
        free = dict(enumerate(found))
        for _, place, number in sorted(pairs):
            if number in free and position not in chains[place]:
                chains[place][position] = free.pop(number)
        chains += [{position: line} for line in free.values()]
    tracks = [_track(chain, weave) for chain in chains if len(chain) >= _FEWEST_DETECTIONS]
    return sorted(tracks, key=lambda track: -track.score)


def _distance(step: float, turn: float, gap: int, unit: float) -> float:
    return (step + 0.1 * abs(turn)) / (unit * gap**0.25) - 0.5 + 0.2 * gap


def _track(chain: dict[int, Line], weave: np.ndarray) -> Track:
    seen, lines = list(chain), list(chain.values())
    positions = range(seen[0], seen[-1] + 1)
    columns = np.array([line.x for line in lines])
    if np.abs(np.diff(columns - weave[seen])).sum() >= np.abs(np.diff(columns)).sum():
        weave = 0 * weave
    return Track(
        positions,
        np.interp(positions, seen, columns - weave[seen]) + weave[positions],
        median(line.lean for line in lines),
        lines[0].sign,
        median_low(line.radius for line in lines),
        median(line.score for line in lines),
    )
