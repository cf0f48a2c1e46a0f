"""Frame rates from timestamps, since headers can be absent or wrong."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

MILLISECOND = Fraction(1, 1000)

_WHOLE_RATES = (12, 15, 16, 18, 20, 24, 25, 30, 48, 50, 60, 100, 120)
_COMMON_RATES = [
    *map(Fraction, _WHOLE_RATES),
    *(Fraction(1000 * rate, 1001) for rate in (24, 30, 48, 60, 120)),
]


def rate_of(stamps: np.ndarray, tick: Fraction, claimed: Iterable[Fraction | None]) -> tuple[Fraction, bool]:
    """The usual rate, and whether every frame keeps to it within the rounding of its timestamp."""
    claims = [rate for rate in claimed if rate and rate > 0]
    if len(stamps) < 2:
        return next(iter(claims), Fraction(25)), True
    seconds = (stamps - stamps[0]) * float(tick)
    mean = (len(stamps) - 1) / (int(stamps[-1] - stamps[0]) * tick)
    simple = [rate for rate in claims if rate.denominator <= 1001]
    for rate in (*simple, *_COMMON_RATES, *claims, _simplified(mean)):
        slack = min(max(tick, MILLISECOND), 1 / (4 * rate))
        if np.abs(seconds - np.arange(len(stamps)) / float(rate)).max() <= float(slack) * 1.001:
            return rate, True
    steps = np.diff(stamps)
    median = np.sort(steps)[len(steps) // 2]
    usual = steps[np.abs(steps - median) <= median / 8]
    rate = len(usual) / (int(usual.sum()) * tick)
    nearest = min((*simple, *_COMMON_RATES), key=lambda common: abs(common - rate))
    return nearest if abs(nearest / rate - 1) < 0.01 else _simplified(rate), False


def _simplified(rate: Fraction) -> Fraction:
    return max(rate.limit_denominator(1001), Fraction(1, 1000))


def rising(stamps: Sequence[int | None], step: Fraction, *, jumps: bool) -> tuple[list[int], list[int]]:
    """Timestamps that rise, with missing ones filled in, and the offset after each backward jump.

    Without `jumps`, a timestamp that fails to rise is only a slip, and does not move the later ones.
    """
    known = next(((place, stamp) for place, stamp in enumerate(stamps) if stamp is not None), (0, 0))
    result: list[int] = []
    offsets = [0]
    for place, stamp in enumerate(stamps):
        value = known[1] + round((place - known[0]) * step)
        if stamp is not None:
            if jumps and result and stamp + offsets[-1] < result[-1] - step:
                offsets.append(value - stamp)
            value = stamp + offsets[-1]
            known = place, value
        result.append(max(value, result[-1] + 1) if result else value)
    return result, offsets[1:]
