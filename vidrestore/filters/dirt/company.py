"""Tells a wing or a racket from a blotch by its company.

Such a thing changes shape, so no neighbour shows it again. But nearly all of them show something as
bright close by that the flow could not follow, whereas dirt comes alone.
"""

from collections.abc import Sequence

import cv2
import numpy as np

_LEAST_AREA = 35
_NEAR, _CLOSE = 24, 15
_LEAST_COMPANY = 0.2  # Of the blob's own area, in all views but one.
_LEAST_UNREST = 7.5  # Levels by which the views around the blob miss the picture.


def in_company(
    rows: np.ndarray,
    columns: np.ndarray,
    contrast: np.ndarray,
    background: np.ndarray,
    views: Sequence[np.ndarray],
) -> bool:
    """Whether a blob, which stands out from `background` by `contrast`, is part of a moving thing."""
    level = np.average(contrast, weights=contrast**2)
    core = contrast / level > 0.5 if level else np.zeros(len(rows), bool)
    if (area := np.count_nonzero(core)) < _LEAST_AREA:
        return False
    top, left = max(rows.min() - _NEAR, 0), max(columns.min() - _NEAR, 0)
    box = np.s_[top : rows.max() + _NEAR, left : columns.max() + _NEAR]
    outside = np.ones(background[box].shape, np.uint8)
    outside[rows[core] - top, columns[core] - left] = 0
    distance = cv2.distanceTransform(outside, cv2.DIST_L2, 3)
    misses = [view[box] - background[box] for view in views]
    company = sorted(
        np.count_nonzero((cv2.blur(miss, (3, 3)) / level > 0.5) & (distance < _NEAR)) for miss in misses
    )
    unrest = np.median(np.abs([miss[distance < _CLOSE] for miss in misses]), axis=0).mean()
    return bool(unrest > _LEAST_UNREST and company[1] > _LEAST_COMPANY * area)
