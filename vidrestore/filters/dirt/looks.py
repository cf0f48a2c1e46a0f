"""A picture as the dirt detectors take it."""

import cv2
import numpy as np

from vidrestore.analysis.views import luma_of
from vidrestore.core.picture import Picture


def reduced_luma(picture: Picture, reduction: int) -> np.ndarray:
    luma = picture.luma() if reduction == 1 else luma_of(picture, lambda plane: _reduced(plane, reduction))
    return np.clip(luma, -64, 512)


def chroma_at(picture: Picture, reduction: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The two colour differences, in levels about 0, in the middle of some cells."""
    layout = picture.layout
    if layout.family == "grey":
        return np.zeros((2, len(rows)), np.float32)
    places = (np.array([rows, columns]) * reduction + reduction // 2) // np.array(layout.subsampling[::-1])[
        :, None
    ]
    where = np.ravel_multi_index(tuple(places), picture.planes[1].shape, mode="clip")
    first, second, third = (layout.to_levels(plane.take(where)) for plane in picture.planes)
    return (
        np.array([third - second, first - second]) / 2
        if layout.family == "rgb"
        else np.array([second, third]) - 128
    )


def two_lumas(picture: Picture, reduction: int) -> tuple[np.ndarray, np.ndarray]:
    """The uint8 brightness, at full size and reduced."""
    full = picture.luma8()
    return full, _reduced(full, reduction)


def _reduced(plane: np.ndarray, reduction: int) -> np.ndarray:
    return cv2.resize(plane, None, fx=1 / reduction, fy=1 / reduction, interpolation=cv2.INTER_AREA)
