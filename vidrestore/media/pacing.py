"""Frames with uneven times, in an output that has one frame rate. None is dropped; some are repeated."""

import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from vidrestore.media.timecode import advanced

_WHOLE_RATES = (12, 15, 16, 18, 20, 24, 25, 30, 48, 50, 60, 100, 120)
COMMON_RATES = [*map(Fraction, _WHOLE_RATES), *(Fraction(1000 * n, 1001) for n in (24, 30, 48, 60, 120))]

_LATEST = 0.06  # Seconds by which a frame may be shown late.
_MOST_GROWTH = 20  # Times as many frames. More than that comes of a broken clock.


class Pace(NamedTuple):
    """A constant `rate`, and whether frames must be repeated to keep their times at it."""

    rate: Fraction
    repeats: bool


def pace_for(times: np.ndarray, usual: Fraction) -> Pace:
    """The lowest rate from `usual` up that has room for every frame near its time. The last time is the end.

    At the rate r, frame n takes the place p(n) = max(round(r t(n)), p(n - 1) + 1).
    """
    seconds, numbers = times - times[0], np.arange(len(times))
    for rate in (usual, *sorted(rate for rate in COMMON_RATES if rate > usual)):
        wanted = np.floor(seconds * float(rate) + 0.5)
        places = np.maximum.accumulate(wanted - numbers) + numbers
        if (places - wanted).max() <= max(_LATEST * rate, 1):
            break
    if places[-1] > _MOST_GROWTH * len(times) + 1000:
        return Pace(usual, False)
    return Pace(rate, bool(places[-1] > numbers[-1]))


def at_rate(timecode: str | None, old: Fraction, new: Fraction) -> str | None:
    """The same moment, with its frames counted at another rate."""
    if not timecode or not (found := re.fullmatch(r"(.*[:;])([0-9]+)", timecode)):
        return None
    frame = int(found[2]) * round(new) // max(round(old), 1)
    return advanced(f"{found[1]}{frame:02d}", 0, new)


class Pacer:
    """Takes frames in order, and says how often to write each. `repeated` counts the extra ones."""

    def __init__(self, rate: Fraction) -> None:
        self.repeated = 0
        self.rate = rate
        self._start: Fraction | None = None
        self._written = 0

    def count(self, start: Fraction, end: Fraction) -> int:
        self._start = start if self._start is None else self._start
        count = max(int((end - self._start) * self.rate + Fraction(1, 2)) - self._written, 1)
        self._written += count
        self.repeated += count - 1
        return count
