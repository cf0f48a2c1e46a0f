"""Letterbox bars and other plain borders."""

from collections.abc import Sequence

import numpy as np

_MOST_NOISE = 8.0
_MOST_CHANGE = 0.5


def between_bars(lines: Sequence[np.ndarray]) -> slice:
    """The lines left when those at both ends that are plain, and the same in each picture, are dropped.

    Each picture gives the levels of some samples from every one of its lines.
    """
    stack = np.stack(lines)
    plain = (np.ptp(stack, axis=(0, 2)) <= _MOST_NOISE) & (np.ptp(stack.mean(axis=2), axis=0) <= _MOST_CHANGE)
    busy = np.flatnonzero(~plain)
    return slice(int(busy[0]), int(busy[-1]) + 1) if busy.size > len(plain) // 3 else slice(0, len(plain))
