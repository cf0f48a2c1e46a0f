"""Finds dust and hairs in one picture, as outliers from a median filter at several scales.

Plain dirt is far darker or brighter than all that lies around it, has nothing like it nearby, and is
either a compact speck or a thin line that bends. Wires and poles are straight, and letters, windows
and leaves come in numbers.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.analysis.blobs import Blobs
from vidrestore.analysis.motion.flow import shrink


@dataclass(frozen=True)
class Thresholds:
    """Contrasts are in levels, and sizes in pixels at each scale."""

    most_pixels: int = 4_000_000
    fewest_pixels: int = 100_000  # No scale but the first is smaller.
    median: int = 23
    faintest: float = 16.0
    over_texture: float = 4.0  # Times the deviation from the median in a ring around the blob.
    large: int = 60  # The area that needs √2 times as much, since more is lost by a mistake.
    over_shading: float = 2.5  # Times the deviation of the median itself in that ring.
    nearby: int = 14
    most_alike: float = 0.6  # The area nearby that may stand out half as much, as a share of the blob's own.
    most_joined: float = 0.02  # The share of the rim that may be at the blob's level.
    widest_speck: int = 20
    least_solid: float = 0.55  # The share of its box that a speck fills.
    thickest_hair: float = 4.0
    longest_hair: int = 120
    least_bend: float = 0.12  # A hair's breadth over its length.
    most_winding: float = 1.5  # A hair's length over its box's. Twigs and window frames branch.


_LIMITS = Thresholds()
_RING = np.ones((3, 3), np.uint8)


def find_specks(grey: np.ndarray, sensitivity: float = 1.0) -> np.ndarray:
    """The boolean mask of the dirt in a uint8 picture, with its soft rims."""
    mask = np.zeros(grey.shape, bool)
    reduced = shrink(grey, _LIMITS.most_pixels)
    while min(reduced.shape) > _LIMITS.median:
        found = cv2.dilate(_at_one_scale(reduced, sensitivity**0.5).view(np.uint8), _RING)
        mask |= cv2.resize(found, grey.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT).view(bool)
        if reduced.size < 4 * _LIMITS.fewest_pixels:
            break
        reduced = shrink(reduced, reduced.size - 1)
    return mask


def _at_one_scale(grey: np.ndarray, gain: float) -> np.ndarray:
    background = cv2.medianBlur(grey, _LIMITS.median).astype(np.float32)
    residual = cv2.GaussianBlur(grey.astype(np.float32), (3, 3), 0.5) - background
    mask = np.zeros(grey.shape, bool)
    for contrast, levels in ((residual, grey), (-residual, ~grey)):
        peak = cv2.dilate(contrast, _RING, iterations=2)
        blobs = Blobs(contrast > np.maximum(peak / 3, _LIMITS.faintest / gain / 2))
        blobs = Blobs(blobs.where((blobs.mean(contrast) * gain > _LIMITS.faintest) & (blobs.area >= 3)))
        strength = blobs.mean(contrast)
        texture, level, squares = blobs.around(residual * residual, background, background * background)
        is_plain = strength * gain > np.maximum(
            _LIMITS.over_texture * np.sqrt(texture * (1 + np.minimum(blobs.area, 100) / _LIMITS.large)),
            _LIMITS.over_shading * np.sqrt(np.maximum(squares - level**2, 0)),
        )
        for label in (np.flatnonzero(is_plain[1:]) + 1).tolist():
            is_plain[label] = _is_lone_dirt(blobs, label, contrast, levels, strength[label])
        mask |= blobs.where(is_plain)
    return mask


def _is_lone_dirt(
    blobs: Blobs, label: int, contrast: np.ndarray, levels: np.ndarray, strength: float
) -> bool:
    """`levels` are turned so that the blob is bright."""
    top, left, reach, area = blobs.top[label], blobs.left[label], _LIMITS.nearby, blobs.area[label]
    box = np.s_[
        max(top - reach, 0) : top + blobs.height[label] + reach,
        max(left - reach, 0) : left + blobs.width[label] + reach,
    ]
    own = (blobs.labels[box] == label).view(np.uint8)
    ring = cv2.dilate(own, _RING, iterations=reach) > cv2.dilate(own, _RING)
    if np.count_nonzero(np.abs(contrast[box][ring]) > strength / 2) > _LIMITS.most_alike * area:
        return False
    # The corner of a larger thing stands out from the median too, but its level goes on beyond the blob.
    rim = cv2.dilate(own, _RING, iterations=3) > cv2.dilate(own, _RING)
    if np.mean(levels[box][rim] > cv2.mean(levels[box], own)[0] - strength / 3) > _LIMITS.most_joined:
        return False
    breadth, length = sorted(side + 1 for side in cv2.minAreaRect(cv2.findNonZero(own))[1])
    if length <= _LIMITS.widest_speck and area > _LIMITS.least_solid * breadth * length:
        return True
    if not _LIMITS.least_bend * length < breadth or length > _LIMITS.longest_hair:
        return False
    along = sum(map(len, cv2.findContours(own, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0])) / 2
    return bool(
        area / along < min(_LIMITS.thickest_hair, breadth / 2) and along < _LIMITS.most_winding * length
    )
