"""Chooses the frames for the report while the job runs, so that few are turned into pictures."""

import threading
from collections.abc import Iterable

Rank = tuple[float, int]  # Lower is better. The frame's index settles a tie.

MOST_SHOWN = {"changed": 8, "doubtful": 12}
_FRAMES_FOR_ALL = 96


def shown_of(frames: int | None) -> dict[str, int]:
    """A short job shows as few as half the pictures, which would otherwise take much of its time."""
    share = min(max((frames or _FRAMES_FOR_ALL) / _FRAMES_FOR_ALL, 0.5), 1)
    return {group: round(share * most) for group, most in MOST_SHOWN.items()}


class Shortlist:
    """The best ranks so far. Whatever it turns down cannot be among the job's best, in any order of runs."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._ranks: list[Rank] = []
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Shortlist, (self._length,)

    def admit(self, ranks: Iterable[Rank]) -> set[Rank]:
        offered = set(ranks)
        with self._lock:
            self._ranks = sorted(offered.union(self._ranks))[: self._length]
            return offered.intersection(self._ranks)
