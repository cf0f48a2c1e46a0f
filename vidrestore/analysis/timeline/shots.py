"""Divides consecutive pictures into shots."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from vidrestore.analysis.timeline.likeness import Thumbnail, are_alike, likeness, thumbnails
from vidrestore.analysis.timeline.repeats import find_leaders

_LONGEST_FLASH = 2
_LEAST_FLASH = 30.0


@dataclass(frozen=True)
class Timeline:
    """How some consecutive pictures belong together, all by position.

    `leaders[p]` is the first of the equal pictures that `p` repeats, or `p` itself. `shots` list the
    distinct pictures that no cut divides; a flash is left out of its shot and is a shot of its own.
    `cuts` are the pictures that begin a new shot.
    """

    leaders: list[int]
    shots: list[list[int]]
    cuts: list[int]
    flashes: list[int]

    def moved(self, by: int) -> "Timeline":
        """The timeline with `by` more pictures in front, of which nothing is known."""
        leaders, cuts, flashes, *shots = (
            [position + by for position in positions]
            for positions in (self.leaders, self.cuts, self.flashes, *self.shots)
        )
        return Timeline([*range(by), *leaders], shots, cuts, flashes)


def find_timeline(lumas: Sequence[np.ndarray]) -> Timeline:
    """The timeline of consecutive uint8 pictures. A change of size is a cut."""
    leaders = find_leaders(lumas)
    distinct = sorted(set(leaders))
    if len(distinct) < 2:
        return Timeline(leaders, [distinct] if distinct else [], [], [])
    small = dict(zip(distinct, thumbnails([lumas[p] for p in distinct]), strict=True))
    flashes = [distinct[place] for place in _find_flashes(list(small.values()))]
    steady = [p for p in distinct if p not in flashes]
    starts = {steady[place] for place in _find_cuts([small[p] for p in steady])}
    starts |= {p for q, p in pairwise(steady) if lumas[p].shape != lumas[q].shape}
    shots: list[list[int]] = []
    for position in steady:
        if not shots or position in starts:
            shots.append([])
        shots[-1].append(position)
    return Timeline(leaders, sorted(shots + [[p] for p in flashes]), sorted(starts), flashes)


def _find_flashes(small: list[Thumbnail]) -> list[int]:
    """Brief stretches, most of which is far brighter or darker than on both sides."""
    jumps = [after.brighter_than(before) for before, after in pairwise(small)]
    flashes: list[int] = []
    for length in range(1, _LONGEST_FLASH + 1):
        for start in range(1, len(small) - length):
            stop = start + length
            rise, fall = jumps[start - 1], jumps[stop - 1]
            height = min(abs(rise), abs(fall))
            if rise * fall >= 0 or height < _LEAST_FLASH or {start - 1, start, stop - 1, stop} & {*flashes}:
                continue
            flicker = np.abs(jumps[max(start - 7, 0) : start - 1] + jumps[stop : stop + 6])
            if flicker.size and height < 4 * np.median(flicker):
                continue
            if are_alike(small[start - 1], small[stop]):
                flashes += range(start, stop)
    return sorted(flashes)


def _find_cuts(small: list[Thumbnail]) -> list[int]:
    """Steps that no pair of pictures bridges, and that are much worse than the steps around them."""
    step = cache(lambda place: likeness(small[place - 1], small[place]))
    cuts = []
    for place in range(1, len(small)):
        if are_alike(small[place - 1], small[place]):
            continue
        around = [step(p) for p in range(max(place - 2, 1), min(place + 3, len(small))) if p != place]
        if around and step(place) > np.median(around) - 0.15:
            continue
        pairs = ((place - 2, place), (place - 1, place + 1), (place - 2, place + 1))
        if not any(are_alike(small[a], small[b]) for a, b in pairs if a >= 0 and b < len(small)):
            cuts.append(place)
    return cuts
