"""Carries what is known around a hole smoothly into it."""

import cv2
import numpy as np


def spread(values: np.ndarray, falloff: float) -> np.ndarray:
    """A float32 sum over each sample's surroundings, whose tail reaches across the whole array.

    What is twice as far away counts `falloff` times as much.
    """
    height, width = values.shape[:2]
    if max(height, width) <= 2:
        return values
    coarse = spread(cv2.pyrDown(values), falloff)
    return cv2.scaleAdd(cv2.pyrUp(coarse, dstsize=(width, height)), falloff, values)


def extend(values: np.ndarray, weights: np.ndarray, falloff: float = 0.1) -> np.ndarray:
    """The weighted mean of the nearest values that have weight, everywhere. It is 0 if none has."""
    weights = weights.astype(np.float32, copy=False)
    return spread(values * weights, falloff) / (spread(weights, falloff) + np.float32(1e-25))
