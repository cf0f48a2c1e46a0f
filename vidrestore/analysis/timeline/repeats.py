"""Pictures that repeat the one before, exactly or but for coding noise and hiss."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import cv2
import numpy as np

_SAMPLED_ROWS = 48
_MOST_HISS = 4.0
_MOST_PEAK = 32.0
_QUIETER = 0.5
_LONGEST_HOLD = 4


def find_leaders(lumas: Sequence[np.ndarray]) -> list[int]:
    """For each uint8 picture, the position of the first of the equal pictures that it belongs to.

    Hiss on a repeat looks just like fine grain on a still scene. What tells them apart is that a
    repeat differs far less, on the whole and at its worst spot, than the fresh pictures around it.
    """
    hiss = [_hiss(before, after) for before, after in pairwise(lumas)]
    repeats = {s for s, level in enumerate(hiss) if level == 0 and np.array_equal(lumas[s], lumas[s + 1])}
    inexact = [step for step in range(len(hiss)) if step not in repeats]
    for hold, fresh in _lulls([hiss[step] for step in inexact]):
        steps = [inexact[place] for place in hold]
        limit = min(_MOST_PEAK, *(_QUIETER * _peak(lumas, inexact[place]) for place in fresh))
        repeats.update(step for step in steps if _peak(lumas, step) <= limit)
    repeats.update(_key_frames(lumas, hiss, repeats))
    leaders = list(range(len(lumas)))
    for step in sorted(repeats):
        leaders[step + 1] = leaders[step]
    return leaders


def _lulls(hiss: list[float]) -> list[tuple[list[int], list[int]]]:
    """Short stretches of steps that are much quieter than those beside them, and those beside."""

    def quiet(step: int) -> bool:
        sides = hiss[max(step - _LONGEST_HOLD, 0) : step], hiss[step + 1 : step + 1 + _LONGEST_HOLD]
        whole = [side for side in sides if len(side) == _LONGEST_HOLD]
        loud = min((max(side) for side in whole or sides if side), default=0)
        return hiss[step] < min(_MOST_HISS, _QUIETER * loud)

    lulls = []
    for is_quiet, group in groupby(range(len(hiss)), quiet):
        hold = list(group)
        beside = [step for step in (hold[0] - 1, hold[-1] + 1) if 0 <= step < len(hiss)]
        if is_quiet and beside:
            limit = _QUIETER * min(hiss[step] for step in beside)
            if hold := [step for step in hold if hiss[step] < limit]:
                lulls.append((hold, beside))
    return lulls


def _key_frames(lumas: Sequence[np.ndarray], hiss: list[float], repeats: set[int]) -> list[int]:
    """Repeats that were coded afresh: their fine noise is all new, but nothing moves, amid much motion."""
    if not repeats:
        return []
    steps = (s for s in range(1, len(hiss) - 1) if not repeats & {s - 1, s, s + 1})
    return [
        step
        for step in steps
        if hiss[step] < min(2 * _MOST_HISS, 0.93 * hiss[step - 1], 0.93 * hiss[step + 1])
        and (peak := _peak(lumas, step)) <= _MOST_PEAK
        and 5 * peak < min(_peak(lumas, step - 1), _peak(lumas, step + 1))
    ]


def _hiss(before: np.ndarray, after: np.ndarray) -> float:
    """The typical fine difference on some rows. Flicker adds nothing to it, and dirt little."""
    if before.shape != after.shape:
        return np.inf
    rows = slice(None, None, max(len(before) // _SAMPLED_ROWS, 1))
    change = cv2.subtract(after[rows], before[rows], dtype=cv2.CV_16S)
    fine = cv2.absdiff(change[:, 3:], change[:, :-3]) if change.shape[1] > 3 else np.abs(change)
    return float(cv2.mean(cv2.threshold(fine, 24, 0, cv2.THRESH_TRUNC)[1])[0])


def _peak(lumas: Sequence[np.ndarray], step: int) -> float:
    """The largest difference that is more than a single sample's."""
    before, after = lumas[step], lumas[step + 1]
    if before.shape != after.shape:
        return np.inf
    return cv2.norm(cv2.blur(before, (3, 3)), cv2.blur(after, (3, 3)), cv2.NORM_INF)
