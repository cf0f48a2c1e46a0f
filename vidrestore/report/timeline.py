"""Damage over time, packed small enough for the report to hold every frame of a feature."""

import base64
import math
from typing import Any

import numpy as np

from vidrestore.report.entries import EVENTS, Entry

_MOST_COLUMNS = 200_000
_TOP = 65535


class Timeline:
    """A lane for each kind of damage, and one of event bits. Past 200,000 frames, neighbours share a
    column that holds their worst. A lane stores the root of a share, so a single pixel still shows."""

    def __init__(self, start: int, stop: int) -> None:
        self._start = start
        self._frames = stop - start
        self._step = -(-self._frames // _MOST_COLUMNS)
        self._events = np.zeros(-(-self._frames // self._step), np.uint8)
        self._lanes: dict[str, np.ndarray] = {}

    def add(self, entries: list[Entry], area: int) -> None:
        for entry in entries:
            column = (entry["frame"] - self._start) // self._step
            self._events[column] |= sum(1 << bit for bit, event in enumerate(EVENTS) if event in entry)
            for kind, pixels in entry["repaired"].items():
                self._raise(kind, column, pixels / area)
            if "rewritten" in entry:
                self._raise("change", column, entry["change"] / 255)

    def _raise(self, name: str, column: int, share: float) -> None:
        if name not in self._lanes:
            self._lanes[name] = np.zeros(len(self._events), "<u2")
        lane = self._lanes[name]
        lane[column] = max(lane[column], math.ceil(math.sqrt(min(share, 1)) * _TOP))

    def table(self) -> dict[str, Any]:
        return {
            "start": self._start,
            "frames": self._frames,
            "step": self._step,
            "events": base64.b64encode(self._events.data).decode(),
            "lanes": {name: base64.b64encode(lane.data).decode() for name, lane in self._lanes.items()},
        }
