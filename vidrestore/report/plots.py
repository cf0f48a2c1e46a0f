"""The stages' measures over time, before and after, in a size that does not grow with the film."""

import base64
import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from vidrestore.report.log import Entry

AFTER = "_after"

_MOST_COLUMNS = 4096
_TOP = 65535


class Plot(NamedTuple):
    """`least_span`, in the `unit`, keeps a steady measure from being drawn as a wild one."""

    label: str
    unit: str
    least_span: float
    has_jitter: bool = True


PLOTS = {
    "path_x": Plot("Camera path, across", "px", 2),
    "path_y": Plot("Camera path, down", "px", 2),
    "path_angle": Plot("Camera path, rotation", "°", 0.2),
    "exposure": Plot("Exposure", "levels", 4),
    "colour_u": Plot("Colour, yellow to blue", "levels", 4),
    "colour_v": Plot("Colour, cyan to red", "levels", 4),
    "noise_sigma": Plot("Noise", "levels", 4, has_jitter=False),
}


class _Series:
    """One measure's least and greatest value in each column, and its jitter.

    The jitter is the RMS second difference within shots over √6. That is the deviation of white noise
    that rides on a smooth curve, so a pan or a fade adds next to nothing.
    """

    def __init__(self, columns: int) -> None:
        self.ranges = np.full((columns, 2), np.nan, np.float32)
        self.recent: deque[float] = deque(maxlen=3)
        self._squares, self._count = 0.0, 0

    def add(self, column: int, value: float, *, is_repeat: bool) -> None:
        least, most = self.ranges[column].tolist()
        self.ranges[column] = min(value, least), max(value, most)  # In this order, a NaN gives way.
        if not is_repeat:
            self.recent.append(value)
            if len(self.recent) == 3:
                self._squares += (self.recent[0] - 2 * self.recent[1] + self.recent[2]) ** 2
                self._count += 1

    @property
    def jitter(self) -> float | None:
        return float(f"{math.sqrt(self._squares / self._count / 6):.3g}") if self._count else None

    def table(self, low: float, high: float) -> dict[str, Any]:
        """The ranges as steps from 1 at `low`, with 0 for a column that has no value."""
        steps = np.nan_to_num(1 + (self.ranges - low) / (high - low) * (_TOP - 1)).clip(0, _TOP)
        return {"ranges": base64.b64encode(np.rint(steps).astype("<u2").data).decode(), "jitter": self.jitter}


class Plots:
    """Past 4,096 frames, neighbours share a column that holds their range."""

    def __init__(self, start: int, stop: int) -> None:
        self._start = start
        self._step = -(-(stop - start) // _MOST_COLUMNS)
        self._columns = -(-(stop - start) // self._step)
        self._series: dict[str, _Series] = {}

    def add(self, entry: Entry) -> None:
        """Takes the next frame."""
        for series in self._series.values() if "cut" in entry else ():
            series.recent.clear()
        for name, value in entry["measures"].items():
            if name.removesuffix(AFTER) in PLOTS:
                if name not in self._series:
                    self._series[name] = _Series(self._columns)
                column = (entry["frame"] - self._start) // self._step
                self._series[name].add(column, value, is_repeat="repeat" in entry)

    def table(self) -> list[dict[str, Any]]:
        found = []
        for name, plot in PLOTS.items():
            before, after = self._series.get(name), self._series.get(name + AFTER)
            if before is None:
                continue
            both = np.stack([before.ranges, (after or before).ranges])
            low, high = float(np.nanmin(both)), float(np.nanmax(both))
            high = max(high, low + plot.least_span)
            scale = plot._asdict() | {"step": self._step, "low": low, "high": high}
            found.append(
                scale | {"before": before.table(low, high), "after": after and after.table(low, high)}
            )
        return found
