"""Impulses that `detect.impulses.estimate` does not know by their levels, found by how they are scattered.

Conversion from RGB draws impulses towards grey, compression blurs their levels, and a loss to one
level can leave the intact samples in the minority. Each still strikes without regard to its neighbours.
"""

from dataclasses import replace

import cv2
import numpy as np

from vidrestore.analysis.impulses.estimate import Impulses, estimate_impulses
from vidrestore.core.levels import as_bytes

_CELL = 16
# A cell is calm if many samples are within the first distance of their median, and then those
# beyond the second are no tail of Gaussian noise.
_CALM_AND_FAR = ((2, 28), (4, 52))
_FEWEST = 12
_LEAST_SHARE = 0.001


def classify_impulses(sample: np.ndarray) -> Impulses:
    """`estimate_impulses` for a mosaic, with the cases that it does not cover."""
    found = estimate_impulses(sample)
    grey = as_bytes(sample)
    if found.kind == "salt-and-pepper":
        blurred = _blurred_extremes(grey, found)
        ratio = min(found.ratio + blurred, 0.6)
        return replace(found, kind="random-valued", ratio=ratio) if blurred > found.ratio / 4 else found
    if loss := _loss_to_one_level(grey):
        return loss
    ratio = _scattered_ratio(grey) if found.ratio < 0.1 else 0
    return replace(found, kind="random-valued", ratio=ratio) if ratio > 2.5 * found.ratio else found


def is_scattered(sample: np.ndarray) -> bool:
    """Whether a mosaic has impulses of the kinds that only `classify_impulses` finds."""
    grey = as_bytes(sample)
    return _scattered_ratio(grey) > 0 or _loss_to_one_level(grey) is not None


def _blurred_extremes(grey: np.ndarray, found: Impulses) -> float:
    """The share of the samples that are spikes near the salt or pepper level, but not at it."""
    gap = cv2.min(*(cv2.absdiff(grey, np.full_like(grey, level)) for level in (found.pepper, found.salt)))
    spikes = cv2.absdiff(grey, cv2.medianBlur(grey, 5)) > 48
    return float(np.mean(spikes & (gap > 0) & (gap <= 12)))


def _scattered_ratio(grey: np.ndarray) -> float:
    rows, columns = (side // _CELL for side in grey.shape)
    if rows * columns < 8:
        return 0.0
    grey = grey[: rows * _CELL, : columns * _CELL]
    median = cv2.medianBlur(grey, 5)
    residual = cv2.subtract(grey, median, dtype=cv2.CV_16S)
    distance = cv2.convertScaleAbs(residual)
    cells = residual.reshape(rows, _CELL, columns, _CELL).swapaxes(1, 2)

    def per_cell(values: np.ndarray) -> np.ndarray:
        return cv2.resize(values, (columns, rows), interpolation=cv2.INTER_AREA)

    detail = per_cell(cv2.morphologyEx(median, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)))
    plain = detail <= np.quantile(detail, 0.35)
    for near, far in _CALM_AND_FAR:
        calm = plain & (per_cell((distance <= near) * np.uint8(255)) > 0.3 * 255)
        if calm.mean() > 0.1 and (ratio := _independent_outliers(cells[calm], far)):
            return min(2 * ratio, 0.4)
    return 0.0


def _independent_outliers(cells: np.ndarray, far: int) -> float:
    """The share of outliers, if they fall evenly on the cells and leave their neighbours unmoved."""
    outliers = np.abs(cells[:, 1:-1, 1:-1]) > far
    counts = np.count_nonzero(outliers, axis=(1, 2))
    share = counts.sum() / outliers.size
    if (
        counts.sum() < _FEWEST
        or share < _LEAST_SHARE
        or np.mean(counts > 0) < 0.7 * -np.expm1(-counts.mean())
    ):
        return 0.0
    cell, y, x = np.nonzero(outliers)
    own = cells[cell, y + 1, x + 1]
    beside = np.array([cells[cell, y + dy, x + dx] for dy, dx in ((0, 1), (2, 1), (1, 0), (1, 2))]) / own
    # Dust and detail pull the nearest samples their way, and a row of dots does so along the row.
    followers = (beside > 0.25).mean(axis=1) - (beside < -0.25).mean(axis=1)
    return float(share) if followers.max() < 0.06 + share else 0.0


def _loss_to_one_level(grey: np.ndarray) -> Impulses | None:
    """Many samples at one level, at random, and between them a picture that is far from that level."""
    counts = np.bincount(grey[::2].ravel(), minlength=256)
    level, ratio = int(counts.argmax()), counts.max() / max(counts.sum(), 1)
    if not 0.3 < ratio < 0.97:
        return None
    kept = grey != level
    pairs = kept[:, 1:] & kept[:, :-1]
    clustering = (pairs.mean() - kept.mean() ** 2) / (ratio * (1 - ratio))
    if np.count_nonzero(pairs) < 50 or abs(clustering) > 0.04:
        return None
    left, right = (side[pairs].astype(int) for side in (grey[:, :-1], grey[:, 1:]))
    step, distance = np.median(np.abs(left - right)), np.quantile(np.abs(left - level), 0.75)
    return Impulses("salt-and-pepper", float(ratio), 0.0, level, level) if distance > 3 * step + 12 else None
