"""Test pictures and damage for the methods and the detectors under them."""

import cv2
import numpy as np
from skimage import data

CAMERA = cv2.resize(data.camera(), (256, 256), interpolation=cv2.INTER_AREA)
CAT = data.chelsea()[60:188, 110:270].copy()
GREY_CAT = cv2.cvtColor(CAT, cv2.COLOR_RGB2GRAY)


def as_bytes(levels):
    return np.clip(np.rint(levels), 0, 255).astype(np.uint8)


def noisy(clean, *, random=0.0, salt=0.0, sigma=0.0, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 256, clean.shape) if random else 255 * rng.integers(0, 2, clean.shape)
    hit = rng.random(clean.shape) < random + salt
    return as_bytes(np.where(hit, values, clean + rng.normal(0, sigma, clean.shape)))


def lettering(shape, size=0.8):
    """The opacity, from 0 to 1, of smoothed lines of text."""
    ink = np.zeros(shape[:2], np.uint8)
    for baseline in range(25, shape[0], round(50 * size)):
        cv2.putText(
            ink, "Is it in, it is. " * 6, (3, baseline), cv2.FONT_HERSHEY_SIMPLEX, size, 255, 1, cv2.LINE_AA
        )
    return ink / 255


def psnr(picture, clean):
    return 10 * np.log10(255**2 / np.mean(np.square(np.subtract(picture, clean, dtype=float))))
