"""How much of the scene a mark hides: observed = scene + opacity · (the mark's level − scene)."""

from collections.abc import Iterable, Sequence

import cv2
import numpy as np

from vidrestore.analysis.blobs import Blobs
from vidrestore.filters.lasting.masks import Marks, decoded
from vidrestore.filters.lasting.pursuit import LIMITS
from vidrestore.inpaint.spatial_fill import fill_holes

_RIM = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))
_DOUBT = 12.0  # Levels between the scene and the mark, below which a picture says little of the opacity.


def present(marks: Marks, pictures: Sequence[np.ndarray]) -> np.ndarray:
    """The matte of the marks that these reduced pictures show, with their soft rims. A hair may have gone.

    One that is known only from other shots must also stand out from the texture around it.
    """
    carried, proven = decoded(marks.carried, marks.shape), decoded(marks.proven, marks.shape) != 0
    mean, matte = np.array(pictures, np.float32).mean(axis=0), np.zeros(marks.shape, np.int8)
    for sign in (1, -1):
        blobs = Blobs(carried == sign)
        usual, squares = blobs.around(mean, mean * mean)
        texture = np.sqrt(np.maximum(squares - usual**2, 0))
        least = LIMITS.faintest / 2 + np.where(blobs.mean(proven) > 0.3, 0, 1.5 * texture)
        kept = blobs.where(sign * (blobs.mean(mean) - usual) > least)
        matte[cv2.dilate(kept.view(np.uint8), _RIM) > 0] = sign
    return matte


def fit_opacity(planes: Iterable[np.ndarray], mask: np.ndarray, level: np.ndarray | float) -> np.ndarray:
    """For each masked sample, by least squares against fills, whose errors cancel as the scene moves."""
    products = squares = np.zeros(np.count_nonzero(mask), np.float32)
    for levels in planes:
        scene = fill_holes(levels, mask)[mask]
        products = products + (levels[mask] - scene) * (level - scene)
        squares = squares + np.square(level - scene) + _DOUBT**2
    return np.clip(products / squares, 0, 1)
