"""A whole job's findings, added up run by run."""

from collections import Counter, defaultdict
from fractions import Fraction
from typing import Any

from vidrestore.report.entries import EVENTS, Entry


class Totals:
    """`pixels` and `frames_with` are by kind of damage, and `seconds` is processor time by stage."""

    def __init__(self, steady_rate: Fraction | None) -> None:
        self._steady_rate = steady_rate
        self.frames = 0
        self.changed_frames = 0
        self.rewritten_frames = 0
        self.area = 0
        self.events: Counter[str] = Counter()
        self.pixels: Counter[str] = Counter()
        self.frames_with: Counter[str] = Counter()
        self.worst: dict[str, tuple[float, int]] = {}
        self.seconds: dict[str, float] = defaultdict(float)
        self.picture: dict[str, Any] = {}
        self._measures: dict[str, float] = defaultdict(float)
        self._measured: Counter[str] = Counter()
        self._first_time: float | None = None
        self._last_time: float | None = None

    def add(self, head: dict[str, Any], entries: list[Entry]) -> None:
        self.picture = self.picture or head["picture"]
        for stage, seconds in head["seconds"].items():
            self.seconds[stage] += seconds
        for entry in entries:
            self._add_frame(entry, head["picture"]["width"] * head["picture"]["height"])

    def _add_frame(self, entry: Entry, area: int) -> None:
        if not self.frames:
            self._first_time = entry["time"]
        self._last_time = entry["time"]
        self.frames += 1
        self.area += area
        self.changed_frames += bool(entry["repaired"] or "rewritten" in entry)
        self.rewritten_frames += "rewritten" in entry
        self.events.update(event for event in EVENTS if event in entry)
        for kind, pixels in entry["repaired"].items():
            self.pixels[kind] += pixels
            self.frames_with[kind] += 1
            if pixels / area > self.worst.get(kind, (0, 0))[0]:
                self.worst[kind] = (pixels / area, entry["frame"])
        for name, value in entry["measures"].items():
            self._measures[name] += value
            self._measured[name] += 1

    @property
    def measures(self) -> dict[str, float]:
        """Each measure's mean over the frames that have it."""
        return {name: total / self._measured[name] for name, total in sorted(self._measures.items())}

    @property
    def rate(self) -> float | None:
        """The mean number of frames a second, where frames have times."""
        if self._steady_rate:
            return float(self._steady_rate)
        if self._first_time is None or self._last_time is None or self._last_time <= self._first_time:
            return None
        return (self.frames - 1) / (self._last_time - self._first_time)

    def table(self) -> dict[str, Any]:
        return {
            **self.picture,
            "frames": self.frames,
            "changed_frames": self.changed_frames,
            "rewritten_frames": self.rewritten_frames,
            "repaired": dict(self.pixels),
            **{
                name: self.events[event]
                for name, event in zip(("cuts", "repeats", "flashes"), EVENTS, strict=True)
            },
        }
