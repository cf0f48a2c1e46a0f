"""Dropouts that trail off along a scan line, however short or faint."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np


@dataclass(frozen=True)
class Thresholds:
    """Contrasts are in levels, and lengths in pixels of a line of 720."""

    thickest: int = 3  # Lines of one field.
    head_length: int = 11
    head_contrast: float = 20.0
    head_deviations: float = 4.0  # Times the usual miss nearby, where the motion is hard to follow.
    tail_length: int = 13
    tail_contrast: float = 6.0


THRESHOLDS = Thresholds()


def find_trails(
    field: np.ndarray, views: Sequence[np.ndarray], sensitivity: float = 1.0, limits: Thresholds = THRESHOLDS
) -> np.ndarray:
    """A boolean mask of the dropouts in a float32 field, given two or more others aligned with it.

    Hysteresis thresholding on vertical top-hats. A dropout's head is brighter, or darker, than the lines
    beside it and than every view. Its tail goes on while it differs that way from the views' median.
    """
    scale = max(field.shape[1] / 720, 0.6)
    head, tail = ((round(length * scale) | 1, 1) for length in (limits.head_length, limits.tail_length))
    lowest, median, highest = _ranked(views)
    miss = field - median
    usual = cv2.blur(np.minimum(np.abs(miss), 30), (4 * head[0] + 1, 9))
    least = np.maximum(limits.head_deviations * usual, limits.head_contrast) / sensitivity**0.5
    found = np.zeros(field.shape, bool)
    for sign, beyond in ((1, field - highest), (-1, lowest - field)):
        ridge = _top_hat(cv2.blur(sign * field, head), limits)
        heads = np.minimum(ridge, _top_hat(cv2.blur(np.maximum(beyond, 0), head), limits)) > least
        # A speck or a glint is strong but short.
        heads &= cv2.erode(beyond, np.ones((1, head[0] - 2), np.uint8)) > least / 4
        heads[[0, -1]] = False  # What comes into view is in no other field.
        if heads.any():
            tails = _top_hat(cv2.blur(sign * miss, tail), limits) > np.maximum(limits.tail_contrast, usual)
            found |= _runs_with(heads | tails, heads)
    return found


def fill_trails(field: np.ndarray, views: Sequence[np.ndarray], mask: np.ndarray) -> np.ndarray:
    """The views' median, plus its miss on the nearest intact lines above and below."""
    median = _ranked(views)[1]
    miss, intact = field - median, (~mask).astype(np.float32)
    taps = 0.1 ** np.abs(np.arange(-4, 5, dtype=np.float32))[:, None]
    return median + cv2.filter2D(miss * intact, -1, taps) / (cv2.filter2D(intact, -1, taps) + 1e-6)


def _ranked(views: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least, the median and the greatest of two to four views."""
    lowest, highest, total = np.min(views, axis=0), np.max(views, axis=0), np.sum(views, axis=0)
    return lowest, (total - lowest - highest) / (len(views) - 2) if len(views) > 2 else total / 2, highest


def _top_hat(values: np.ndarray, limits: Thresholds) -> np.ndarray:
    column = np.ones(((limits.thickest + 1) | 1, 1), np.uint8)
    floor = cv2.morphologyEx(values, cv2.MORPH_OPEN, column, borderType=cv2.BORDER_REFLECT_101)
    return values - floor


def _runs_with(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The horizontal runs of the mask that hold a seed."""
    starts = mask.copy()
    starts[:, 1:] &= ~mask[:, :-1]
    runs = np.cumsum(starts, dtype=np.int32).reshape(mask.shape)
    seeded = np.zeros(runs[-1, -1] + 1, bool)
    seeded[runs[seeds]] = True
    return mask & seeded[runs]
