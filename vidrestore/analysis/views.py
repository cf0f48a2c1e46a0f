"""Cheap looks at a picture, for detectors that must not convert all of a deep frame."""

from collections.abc import Callable

import cv2
import numpy as np

from vidrestore.analysis.impulses.estimate import estimate_impulses
from vidrestore.analysis.impulses.masks import first_mask
from vidrestore.analysis.motion.spread import extend
from vidrestore.core.frame import Layout
from vidrestore.core.levels import as_bytes
from vidrestore.core.picture import Picture

_NOISY = 0.02


def byte_planes(picture: Picture) -> list[np.ndarray]:
    """The planes as uint8, to be read only, led by the one that is most like the brightness."""
    order = (1, 0, 2) if picture.layout.family == "rgb" else range(picture.layout.colours)
    return [_to_bytes(picture.layout, picture.planes[plane]) for plane in order]


def luma_of(picture: Picture, reduce: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The brightness, as levels, of what `reduce` picks or averages from each plane that bears on it."""
    planes = picture.planes if picture.layout.family == "rgb" else picture.planes[:1]
    return Picture(tuple(reduce(plane) for plane in planes), picture.layout).luma()


def is_noisy(picture: Picture) -> bool:
    """Whether a picture has enough impulse noise to mislead other detectors."""
    return estimate_impulses(_to_bytes(picture.layout, picture.planes[0])).ratio >= _NOISY


def without_impulses(picture: Picture) -> Picture:
    """A roughly cleaned copy, or the picture itself if it is not noisy."""
    if not is_noisy(picture):
        return picture
    cleaned = Picture(tuple(picture.planes), picture.layout)
    for plane in range(picture.layout.colours):
        levels = picture.levels(plane)
        mask = first_mask(levels, estimate_impulses(levels))
        cleaned.repair(plane, extend(levels, ~mask), mask)
    return cleaned


def _to_bytes(layout: Layout, samples: np.ndarray) -> np.ndarray:
    if layout.bits == 8:
        # One kind of array, so that the kernels compile once.
        return np.require(samples, requirements=["C", "W"])
    if layout.bits <= 16 and not layout.linear:
        return cv2.convertScaleAbs(samples, alpha=255 / layout.peak)
    return as_bytes(layout.to_levels(samples))
