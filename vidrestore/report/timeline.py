"""Damage over time, packed small enough for the report to hold every frame of a feature."""

import base64
import math
from collections import Counter
from typing import Any

import numpy as np

from vidrestore.report.log import EVENTS, Entry
from vidrestore.report.plots import Plots

_MOST_COLUMNS = 200_000
_TOP = 65535


class Timeline:
    """A track for each kind of damage, one of event bits, and the plots, over the input's frames.

    Past 200,000 frames, neighbours share a column that holds their worst. A track stores the root of a
    share, so that a single pixel still shows. By kind, `pixels` has the exact sum, and `worst` the greatest
    share with its frame. `picture` is the input's size and depth.
    """

    def __init__(
        self, start: int, stop: int, picture: dict[str, Any], output_size: list[int] | None = None
    ) -> None:
        self.picture = picture
        self.output_size = output_size or [picture["width"], picture["height"]]
        self.area = picture["width"] * picture["height"]
        self.pixels: Counter[str] = Counter()
        self.worst: dict[str, tuple[float, int]] = {}
        self._start = start
        self.frames = stop - start
        self._step = -(-self.frames // _MOST_COLUMNS)
        self._events = np.zeros(-(-self.frames // self._step), np.uint8)
        self._tracks: dict[str, np.ndarray] = {}
        self._plots = Plots(start, stop)
        self._ends: list[Entry] = []

    def add(self, entries: list[Entry]) -> None:
        """Takes the next frames."""
        self._ends = [(self._ends or entries)[0], entries[-1]]
        for entry in entries:
            column = (entry["frame"] - self._start) // self._step
            self._events[column] |= sum(1 << bit for bit, event in enumerate(EVENTS) if event in entry)
            self._plots.add(entry)
            self.pixels.update(entry["repaired"])
            for kind, pixels in entry["repaired"].items():
                self._raise(kind, column, share := pixels / self.area)
                if share > self.worst.get(kind, (0, 0))[0]:
                    self.worst[kind] = share, entry["frame"]
            if "rewritten" in entry:
                self._raise("change", column, entry["change"] / 255)

    def _raise(self, name: str, column: int, share: float) -> None:
        if name not in self._tracks:
            self._tracks[name] = np.zeros(len(self._events), "<u2")
        track = self._tracks[name]
        track[column] = max(track[column], math.ceil(math.sqrt(min(share, 1)) * _TOP))

    @property
    def mean_rate(self) -> float | None:
        """In frames a second, where frames have times."""
        first, last = self._ends
        if first["time"] is None or last["time"] is None or last["time"] <= first["time"]:
            return None
        return float((last["frame"] - first["frame"]) / (last["time"] - first["time"]))

    def table(self) -> dict[str, Any]:
        return {
            "start": self._start,
            "frames": self.frames,
            "step": self._step,
            "events": base64.b64encode(self._events.data).decode(),
            "lanes": {name: base64.b64encode(track.data).decode() for name, track in self._tracks.items()},
            "plots": self._plots.table(),
        }
