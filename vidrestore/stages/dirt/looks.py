"""A picture as the dirt detectors take it."""

import cv2
import numpy as np

from vidrestore.stages.picture import Picture


def reduced_luma(picture: Picture, reduction: int) -> np.ndarray:
    if reduction == 1:
        return np.clip(picture.luma(), -64, 512)
    planes = picture.planes if picture.layout.family == "rgb" else picture.planes[:1]
    scale = 1 / reduction
    small = tuple(cv2.resize(p, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) for p in planes)
    return np.clip(Picture(small, picture.layout).luma(), -64, 512)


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
    return full, cv2.resize(full, None, fx=1 / reduction, fy=1 / reduction, interpolation=cv2.INTER_AREA)
