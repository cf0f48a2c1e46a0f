"""Frame rates from timestamps, since headers can be absent or wrong."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from vidrestore.media.pacing import COMMON_RATES

MILLISECOND = Fraction(1, 1000)

_FILM_RATES = (Fraction(24000, 1001), Fraction(24), Fraction(25))
_SHORTEST_CADENCE = 4  # Frames of alternating length.


def rate_of(stamps: np.ndarray, tick: Fraction, claimed: Iterable[Fraction | None]) -> tuple[Fraction, bool]:
    """The usual rate, and whether every frame keeps to it within the rounding of its timestamp."""
    claims = [_unrounded(rate) for rate in claimed if rate and rate > 0]
    if len(stamps) < 2:
        return next(iter(claims), Fraction(25)), True
    seconds = (stamps - stamps[0]) * float(tick)
    mean = (len(stamps) - 1) / (int(stamps[-1] - stamps[0]) * tick)
    simple = [rate for rate in claims if rate.denominator <= 1001]
    for rate in (*simple, *COMMON_RATES, *claims, _simplified(mean)):
        slack = min(max(tick, MILLISECOND), 1 / (4 * rate))
        if np.abs(seconds - np.arange(len(stamps)) / float(rate)).max() <= float(slack) * 1.001:
            return rate, True
    steps = np.diff(stamps)
    median = np.sort(steps)[len(steps) // 2]
    usual = steps[np.abs(steps - median) <= median / 8]
    rate = len(usual) / (int(usual.sum()) * tick)
    nearest = min((*simple, *COMMON_RATES), key=lambda common: abs(common - rate))
    return nearest if abs(nearest / rate - 1) < 0.01 else _simplified(rate), False


def _unrounded(rate: Fraction) -> Fraction:
    """Matroska states a frame's length in nanoseconds, from which FFmpeg makes 19001/317 of 60000/1001."""
    return next((common for common in COMMON_RATES if abs(common / rate - 1) < 1e-5), rate)


def _simplified(rate: Fraction) -> Fraction:
    return max(rate.limit_denominator(1001), Fraction(1, 1000))


def without_pulldown(stamps: np.ndarray, tick: Fraction, field: Fraction) -> np.ndarray:
    """Undoes soft telecine: film frames that are flagged to last two or three `field`s get even times.

    If the whole stream keeps to one film rate, all take its steps. Otherwise, in each stretch of 3:2,
    every second frame moves to midway between its neighbours, and video between them stays as it is.
    """
    exact = np.diff(stamps) * float(tick / field)
    fields = np.where(np.abs(exact - np.rint(exact)) < 0.1, np.rint(exact), 0)
    if np.count_nonzero(fields == 3) < _SHORTEST_CADENCE // 2 or np.count_nonzero(fields == 2) < 2:
        return stamps
    for rate in _FILM_RATES if fields.all() else ():
        even = stamps[0] + np.rint(np.arange(len(stamps)) * float(1 / (rate * tick))).astype(np.int64)
        if np.abs(even - stamps).max() <= 1.1 * float(field / tick):
            return even
    alternates = np.diff(fields[:-1] * fields[1:] == 6, prepend=False, append=False)
    evened = stamps.copy()
    for first, last in np.flatnonzero(alternates).reshape(-1, 2).tolist():
        if last - first + 1 >= _SHORTEST_CADENCE:
            middles = np.arange(first + 1, last + 1, 2)
            evened[middles] = (stamps[middles - 1] + stamps[middles + 1]) // 2
    return evened


def rising(
    stamps: Sequence[int | None], steps: np.ndarray, *, jumps: bool, leap: float = math.inf
) -> tuple[list[int], list[int]]:
    """Timestamps that rise, and the offset after each jump. `steps`, each frame's length, fill in the rest.

    Without `jumps`, a timestamp that fails to rise is only a slip, and does not move the later ones.
    A step forward is a jump if it is longer than `leap`.
    """
    elapsed = (np.cumsum(steps) - steps).tolist()
    known = next(((place, stamp) for place, stamp in enumerate(stamps) if stamp is not None), (0, 0))
    result: list[int] = []
    offsets = [0]
    for place, stamp in enumerate(stamps):
        value = known[1] + round(elapsed[place] - elapsed[known[0]])
        if stamp is not None:
            if jumps and result and not -steps[place] <= stamp + offsets[-1] - result[-1] <= leap:
                offsets.append(value - stamp)
            value = stamp + offsets[-1]
            known = place, value
        result.append(max(value, result[-1] + 1) if result else value)
    return result, offsets[1:]
