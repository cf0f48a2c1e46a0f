"""Pixels that stand out at the same place in every picture, whatever happens around them."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from vidrestore.core.levels import as_bytes

_FEWEST_PICTURES = 4
_MOST_PICTURES = 8
_MARGIN = 16.0
_FROZEN = 2.0
_REACH = 5
_MOST_STILL = 12
_MOST_SUSPECTS = 200_000


def _ring(reach: int) -> np.ndarray:
    return np.pad(np.zeros((2 * reach - 1,) * 2, np.uint8), 1, constant_values=1)


def find_stuck_pixels(
    planes: Sequence[np.ndarray], to_levels: Callable[[np.ndarray], np.ndarray], sensitivity: float = 1.0
) -> np.ndarray:
    """The flat indices of dead, stuck and hot pixels, alone or in clumps of up to 2 × 2.

    A star or a lamp on a still shot keeps its place too, but shares in the noise or has a halo.
    A caption keeps its place and its level, but is wider.
    """
    if len(planes) < _FEWEST_PICTURES or min(planes[0].shape) <= 2 * _REACH:
        return np.empty(0, np.intp)
    some = [planes[round(k)] for k in np.linspace(0, len(planes) - 1, min(len(planes), _MOST_PICTURES))]
    darkest, brightest = (e if e.dtype == np.uint8 else as_bytes(to_levels(e)) for e in _extremes(some))
    swing = cv2.subtract(brightest, darkest)
    margin = _MARGIN / sensitivity**0.5
    found = [np.empty(0, np.intp)]
    for sign, floor in ((1, darkest), (-1, ~brightest)):
        suspects = _peaks(floor, margin)[:_MOST_SUSPECTS]
        now = sign * to_levels(planes[0].take(_around(suspects, floor.shape, 1)))
        lone = now[:, 1, 1] > now[:, _ring(1) > 0].max(axis=1)
        suspects = suspects[lone | (swing.take(suspects) <= _FROZEN + 1)]
        if not suspects.size:
            continue
        places = _around(suspects, floor.shape, 1)
        history = sign * to_levels(np.stack([plane.take(places) for plane in planes]))
        found.append(suspects[_is_stuck(history, swing.take(_around(suspects, floor.shape, _REACH)), margin)])
    return np.unique(np.concatenate(found))


def fill_stuck_pixels(
    plane: np.ndarray, stuck: np.ndarray, to_levels: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """A level for each stuck pixel, from the pairs of opposite neighbours that agree best."""
    places = _around(stuck, plane.shape, 1).reshape(-1, 9)
    levels, unknown = to_levels(plane.take(places)), np.isin(places, stuck)
    typical = (levels * ~unknown).sum(axis=1) / np.maximum((~unknown).sum(axis=1), 1)
    levels = np.where(unknown, typical[:, None], levels)
    first, second = levels[:, :4], levels[:, :4:-1]
    weights = np.array([0.3, 1, 0.3, 1]) / (np.abs(first - second) + 4) ** 2
    return ((first + second) / 2 * weights).sum(axis=1) / weights.sum(axis=1)


def _extremes(planes: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    least, most = cv2.min(planes[0], planes[1]), cv2.max(planes[0], planes[1])
    for plane in planes[2:]:
        cv2.min(least, plane, least)
        cv2.max(most, plane, most)
    return least, most


def _peaks(floor: np.ndarray, margin: float) -> np.ndarray:
    """Samples that never sink as low as all of a ring around them does at times."""
    around = cv2.min(cv2.dilate(floor, _ring(1)), cv2.dilate(floor, _ring(2)))
    # Against an integer, the samples are compared as they are and not as float64.
    return np.flatnonzero(cv2.subtract(floor, around) > int(margin))


def _around(centres: np.ndarray, shape: tuple[int, ...], reach: int) -> np.ndarray:
    """The flat indices of a square around each centre, mirrored at the borders."""
    rows, columns = (
        size - 1 - np.abs(size - 1 - np.abs(place[:, None] + np.arange(-reach, reach + 1)))
        for place, size in zip(np.divmod(centres, shape[1]), shape, strict=True)
    )
    return rows[:, :, None] * shape[1] + columns[:, None, :]


def _is_stuck(history: np.ndarray, swings: np.ndarray, margin: float) -> np.ndarray:
    """`history` is pictures × suspects × 3 × 3, turned so that the suspects are bright."""
    own, ring = history[..., 1, 1], history[..., _ring(1) > 0]
    frozen, mates = np.ptp(own, axis=0) <= _FROZEN, np.ptp(ring, axis=0) <= _FROZEN
    mates &= frozen[:, None] & (mates.sum(axis=1, keepdims=True) <= 3)
    top, bottom = np.where(mates, -np.inf, ring).max(axis=-1), np.where(mates, np.inf, ring).min(axis=-1)
    # Texture has peaks of its own, but none that keeps its very level for long.
    roughness = (top - bottom) / 2 * ((np.ptp(own, axis=0) > 0) | (len(history) < _MOST_PICTURES))
    lone = np.count_nonzero(own - top > margin + roughness, axis=0)
    swing = np.sort(swings.reshape(len(swings), -1), axis=1)
    usual, stillest = swing[:, swing.shape[1] // 2], swing[:, _MOST_STILL]
    frozen &= (lone >= max(0.3 * len(history), 3)) & (stillest > np.ptp(own, axis=0)) & (usual > _FROZEN)
    hot = (lone >= max(0.85 * len(history), 6)) & (usual > margin)
    return (frozen | hot) & (stillest > usual / 5)
