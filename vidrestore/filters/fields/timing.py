"""Turns a cadence into the output's frames and their times."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import accumulate, groupby, pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from vidrestore.core.survey import OutputFrame, Retiming
from vidrestore.filters.fields.cadence import PROGRESSIVE, VIDEO, Fields, State

_FILM = Fraction(4, 5)
_LEAST_SHARE = 0.1
_SHORTEST_SOFT_RUN = 6


class _Moment(NamedTuple):
    """A picture, and when it is due, in the input's nominal frames. A `whole` one has both its fields."""

    frame: OutputFrame
    due: float
    whole: bool


def soft_pulldown(times: np.ndarray, rate: Fraction | None) -> np.ndarray:
    """The fields that each frame lasts, where flags make that 3 and 2 in turn, and 0 elsewhere."""
    lengths = np.zeros(len(times), int)
    if rate is None or len(times) <= _SHORTEST_SOFT_RUN:
        return lengths
    steps = np.diff(times) * 2 * float(rate)
    fields = np.where(np.abs(steps - 3) < 0.2, 3, np.where(np.abs(steps - 2) < 0.2, 2, 0))
    start = 0
    for alternates, run in groupby((fields[:-1] + fields[1:] == 5).tolist()):
        stop = start + len(list(run))
        if alternates and stop + 1 - start >= _SHORTEST_SOFT_RUN:
            lengths[start : stop + 1] = fields[start : stop + 1]
        start = stop
    if lengths[-2]:
        lengths[-1] = 5 - lengths[-2]
    return lengths


def retiming_for(fields: Fields, soft: np.ndarray, first: int, each_field: bool, mixed_rate: str) -> Retiming:
    """The frames to make of the input frames from `first` on. `soft` is from `soft_pulldown`."""
    soft = soft * [state.cadence is PROGRESSIVE for state in fields.states]
    clock = [first, *(first + total / 2 for total in accumulate(np.maximum(soft, 2).tolist()))]
    video_rate = Fraction(2 if each_field else 1)
    rates = [
        _FILM if flagged else _rate_of(state, video_rate)
        for state, flagged in zip(fields.states, soft, strict=True)
    ]
    moments = list(_moments(fields, soft, clock, first, each_field))
    shares = Counter(rates)
    steady = mixed_rate != "variable" or len(shares) == 1
    if len(shares) > 1 and mixed_rate in ("film", "video"):
        rate = min(shares) if mixed_rate == "film" else max(shares)
    else:
        rate = max(each for each, count in shares.items() if count >= _LEAST_SHARE * len(rates))
    timed = _at_constant_rate(moments, rate, clock) if steady else _at_true_times(moments)
    frames = [frame._replace(time=first + _position(due, clock)) for frame, due in timed]
    return Retiming(frames, rate, steady, _findings(fields.states, soft, first))


def _rate_of(state: State, video_rate: Fraction) -> Fraction:
    lengths = state.cadence.fields
    return video_rate if state.cadence is VIDEO else Fraction(2 * len(lengths), sum(lengths))


def _moments(
    fields: Fields, soft: np.ndarray, clock: Sequence[float], first: int, each_field: bool
) -> Iterator[_Moment]:
    for start, stop in pairwise([*np.flatnonzero(fields.starts).tolist(), len(fields.starts)]):
        at, second = divmod(start, 2)
        state, number = fields.states[at], first + at
        due = clock[at] + second / 2
        if stop - start == 1:
            if each_field or not second or state.cadence is not VIDEO:
                parity = second ^ (state.order == "bottom")
                yield _Moment(OutputFrame(number, number, Fraction(0), state.order, parity), due, False)
            continue
        # Of three fields, the two that were coded as one frame have suffered least.
        earlier, later = number + (second and stop - start > 2), number + second
        top, bottom = (later, earlier) if state.order == "top" else (earlier, later)
        # Film frames that follow three fields are shown late, by half a field.
        late = soft[at] == 2 or (stop - start == 2 and 3 in state.cadence.fields)
        yield _Moment(OutputFrame(top, bottom, Fraction(0)), due - late / 4, True)


def _at_true_times(moments: Sequence[_Moment]) -> Iterator[tuple[OutputFrame, Fraction]]:
    return ((moment.frame, Fraction(moment.due)) for moment in moments)


def _at_constant_rate(
    moments: Sequence[_Moment], rate: Fraction, clock: Sequence[float]
) -> Iterator[tuple[OutputFrame, Fraction]]:
    """Each moment in turn takes the next free time, and the picture stays within a frame of the sound.

    Edits leave more or fewer film frames than there is time for. A lone field is the first to be
    dropped, and a whole frame goes only if it would come more than a frame and a half late.
    """
    pace, start = float(rate), Fraction(clock[0])
    slots = ceil((Fraction(clock[-1]) - start) * rate)
    dues = [(moment.due - clock[0]) * pace for moment in moments]
    slot = 0
    for n, (moment, due) in enumerate(zip(moments, dues, strict=True)):
        following = dues[n + 1] if n + 1 < len(dues) else slots
        if slot - due > 1.5 if moment.whole else slot - due > 0.2 or following <= slot:
            continue
        for _ in range(max(int(following - slot + 0.1), 1)):
            yield moment.frame, start + slot / rate
            slot += 1


def _position(due: Fraction, clock: Sequence[float]) -> Fraction:
    """A time in nominal frames as a place among the frames, some of which last longer."""
    at = min(max(bisect_right(clock, float(due)) - 1, 0), len(clock) - 2)
    return max(at + (due - Fraction(clock[at])) / Fraction(clock[at + 1] - clock[at]), Fraction(0))


def _findings(states: Sequence[State], soft: np.ndarray, first: int) -> list[tuple[range, str]]:
    def words(state: State, flagged: int) -> str:
        if state.cadence is PROGRESSIVE:
            return "soft 3:2 pulldown" if flagged else "progressive"
        return f"{state.cadence.name}, {state.order} field first"

    findings = []
    for finding, run in groupby(map(words, states, soft)):
        count = len(list(run))
        findings.append((range(first, first + count), finding))
        first += count
    return findings
