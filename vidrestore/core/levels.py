"""Small operations on a plane of levels, which every layer uses."""

import cv2
import numpy as np

CELL = 8


def as_bytes(levels: np.ndarray) -> np.ndarray:
    """Levels with white at 255, rounded and clipped to uint8. Those that are uint8 already are not copied."""
    if levels.dtype == np.uint8:
        return levels
    return cv2.convertScaleAbs(np.maximum(levels, 0))


def cell_means(plane: np.ndarray) -> np.ndarray:
    """The float32 mean of each whole cell of 8 × 8 samples."""
    rows, columns = (max(side // CELL, 1) for side in plane.shape)
    whole = plane[: rows * CELL, : columns * CELL].astype(np.float32, copy=False)
    return cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA)
