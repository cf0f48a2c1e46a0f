"""Judges tiles by a fixed rule. It is several times as quick as the network, and finds only plain specks."""

from collections.abc import Sequence

import cv2
import numpy as np

from vidrestore.filters.dirt.alignment import VIEWS
from vidrestore.filters.dirt.verdict import Suspects

_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
_DISC = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))
_EVEN_ODDS = 6.0  # A speck's height over its tile's spread.
_SUREST = 0.96  # Less than a shot without dirt asks for.


def find_outliers(tiles: np.ndarray, views: Sequence[np.ndarray], paths: np.ndarray) -> Suspects:
    """The specks on square tiles, one above the other, that lie outside the range of two views.

    How far outside they must lie follows from how well the tile's rim and the views agree.
    """
    side = tiles.shape[1]
    first, second = views
    gap = cv2.addWeighted(first, 0.5, second, 0.5, 0) - tiles
    above, below = (
        tiles - cv2.dilate(cv2.max(first, second), _CROSS),
        cv2.erode(cv2.min(first, second), _CROSS) - tiles,
    )
    excess = cv2.max(above, below).reshape(-1, side * side)
    inner = np.pad(np.ones((side - 2, side - 2), bool), 1).ravel()
    rim_miss = np.abs(gap.reshape(excess.shape)[:, ~inner]).mean(axis=1)
    spread = (rim_miss + cv2.absdiff(first, second).reshape(excess.shape).mean(axis=1)) / 2
    seeds = excess > (5 + 1.3 * spread)[:, None]
    near = cv2.dilate((seeds & inner).reshape(tiles.shape).view(np.uint8), _DISC).view(bool)
    where = np.flatnonzero(near.reshape(excess.shape) & inner)
    tile, gap = where // (side * side), gap.take(where)
    taken = np.clip(np.abs(gap) / (1.3 * spread[tile] + 2) - 0.6, 0, 1)
    certainty = 0.5 + 0.5 * np.tanh(0.5 * (excess.max(axis=1) / (spread + 0.5) - _EVEN_ODDS))
    weights = np.zeros((VIEWS, len(where)), np.float32)
    weights[:2] = 0.5
    found = Suspects(
        where, tile + 1, np.minimum(certainty, _SUREST)[tile], taken * gap, taken, taken, weights, tile, paths
    )
    return found.only(taken > 0.1)
