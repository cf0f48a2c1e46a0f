"""Cheap looks at a picture, for detectors that must not convert all of a deep frame."""

from collections.abc import Callable

import cv2
import numpy as np

from vidrestore.frame import Layout
from vidrestore.stages.picture import Picture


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
