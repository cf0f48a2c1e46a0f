"""Cheap looks at a picture, for detectors that must not convert all of a deep frame."""

from collections.abc import Callable

import cv2
import numpy as np

from vidrestore.detect.impulse_masks import first_mask
from vidrestore.detect.impulses import estimate_impulses
from vidrestore.frame import Layout
from vidrestore.motion.spread import extend
from vidrestore.stages.picture import Picture

NOISY = 0.02


def to_bytes(layout: Layout, samples: np.ndarray) -> np.ndarray:
    """Two-dimensional samples as uint8, to be read only."""
    if layout.bits == 8:
        return samples
    return cv2.convertScaleAbs(np.maximum(layout.to_levels(samples), 0))


def brightest_first(picture: Picture) -> list[np.ndarray]:
    """The planes, led by the one that is most like the brightness."""
    return (
        [picture.planes[plane] for plane in (1, 0, 2)]
        if picture.layout.family == "rgb"
        else picture.planes[:]
    )


def luma_of(picture: Picture, reduce: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The brightness, as levels, of what `reduce` picks or averages from each plane that bears on it."""
    planes = picture.planes if picture.layout.family == "rgb" else picture.planes[:1]
    return Picture(tuple(reduce(plane) for plane in planes), picture.layout).luma()


def impulse_ratio_of(picture: Picture) -> float:
    return estimate_impulses(to_bytes(picture.layout, picture.planes[0])).ratio


def without_impulses(picture: Picture) -> Picture:
    """Warping would smear impulses into something that no later stage could remove."""
    if impulse_ratio_of(picture) < NOISY:
        return picture
    cleaned = Picture(tuple(picture.planes), picture.layout)
    for plane in range(picture.layout.colours):
        levels = picture.levels(plane)
        mask = first_mask(levels, estimate_impulses(levels))
        cleaned.repair(plane, extend(levels, ~mask), mask)
    return cleaned
