"""Pixels that stand out at the same place in every picture, whatever happens around them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.core.levels import as_bytes


@dataclass(frozen=True)
class Thresholds:
    fewest_pictures: int = 4
    most_pictures: int = 8  # In the search for suspects. All pictures then judge them.
    margin: float = 16.0  # Levels by which a pixel stands out from those around it.
    frozen: float = 2.0  # Levels by which a stuck pixel varies.
    reach: int = 5  # Pixels on each side that show what the scene does.
    most_still: int = 12  # How many of those may be as still as the suspect.
    over_texture: float = 3.0  # Times the contrast of what else lasts there.
    crowd: tuple[int, int] = (4, 25)  # So many lesser peaks in a square of this side are gaps in a tree.
    most_suspects: int = 200_000


_LIMITS = Thresholds()


def _ring(reach: int) -> np.ndarray:
    return np.pad(np.zeros((2 * reach - 1,) * 2, np.uint8), 1, constant_values=1)


def find_stuck_pixels(
    planes: Sequence[np.ndarray], to_levels: Callable[[np.ndarray], np.ndarray], sensitivity: float = 1.0
) -> np.ndarray:
    """The flat indices of dead, stuck and hot pixels, alone or in clumps of up to 2 × 2.

    A star or a lamp on a still shot keeps its place too, but shares in the noise or has a halo.
    A caption keeps its place and its level, but is wider.
    """
    if len(planes) < _LIMITS.fewest_pictures or min(planes[0].shape) <= 2 * _LIMITS.reach:
        return np.empty(0, np.intp)
    some = [
        planes[round(k)] for k in np.linspace(0, len(planes) - 1, min(len(planes), _LIMITS.most_pictures))
    ]
    darkest, brightest = (e if e.dtype == np.uint8 else as_bytes(to_levels(e)) for e in _extremes(some))
    swing = cv2.subtract(brightest, darkest)
    margin = _LIMITS.margin / sensitivity**0.5
    found = [np.empty(0, np.intp)]
    for sign, floor in ((1, darkest), (-1, ~brightest)):
        suspects = _peaks(floor, margin)[: _LIMITS.most_suspects]
        now = sign * to_levels(planes[0].take(_around(suspects, floor.shape, 1)))
        lone = now[:, 1, 1] > now[:, _ring(1) > 0].max(axis=1)
        suspects = suspects[lone | (swing.take(suspects) <= _LIMITS.frozen + 1)]
        if not suspects.size:
            continue
        places = _around(suspects, floor.shape, 1)
        history = sign * to_levels(np.stack([plane.take(places) for plane in planes]))
        area = _around(suspects, floor.shape, _LIMITS.reach).reshape(len(suspects), -1)
        is_exact = np.ptp(history[..., 1, 1], axis=0) == 0
        is_plain = _stands_out(darkest.take(area) / 2 + brightest.take(area) / 2, np.where(is_exact, 0.4, 1))
        suspects = suspects[_is_stuck(history, swing.take(area), margin) & is_plain]
        if suspects.size:
            found.append(suspects[~_is_crowded(suspects, floor, margin)])
    return np.unique(np.concatenate(found))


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


def _is_crowded(stuck: np.ndarray, floor: np.ndarray, margin: float) -> np.ndarray:
    """Whether each lies among other peaks that last, which are not stuck themselves."""
    count, side = _LIMITS.crowd
    others = np.zeros(floor.shape, bool)
    others.put(_peaks(floor, margin / 2), True)
    others.put(_around(stuck, floor.shape, 1), False)
    return others.take(_around(stuck, floor.shape, side // 2)).sum(axis=(1, 2)) >= count


def _around(centres: np.ndarray, shape: tuple[int, ...], reach: int) -> np.ndarray:
    """The flat indices of a square around each centre, mirrored at the borders."""
    rows, columns = (
        size - 1 - np.abs(size - 1 - np.abs(place[:, None] + np.arange(-reach, reach + 1)))
        for place, size in zip(np.divmod(centres, shape[1]), shape, strict=True)
    )
    return rows[:, :, None] * shape[1] + columns[:, None, :]


def _stands_out(areas: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """Whether the middle of each row is far from its median, unlike one gap among many in a still tree."""
    departures = np.abs(areas - np.median(areas, axis=1, keepdims=True))
    return departures[:, areas.shape[1] // 2] > _LIMITS.over_texture * doubt * np.quantile(
        departures, 0.9, axis=1
    )


def _is_stuck(history: np.ndarray, swings: np.ndarray, margin: float) -> np.ndarray:
    """`history` is pictures × suspects × 3 × 3, turned so that the suspects are bright."""
    own, ring = history[..., 1, 1], history[..., _ring(1) > 0]
    frozen, mates = np.ptp(own, axis=0) <= _LIMITS.frozen, np.ptp(ring, axis=0) <= _LIMITS.frozen
    mates &= frozen[:, None] & (mates.sum(axis=1, keepdims=True) <= 3)
    top, bottom = np.where(mates, -np.inf, ring).max(axis=-1), np.where(mates, np.inf, ring).min(axis=-1)
    # Texture has peaks of its own, but none that keeps its very level for long.
    roughness = (top - bottom) / 2 * ((np.ptp(own, axis=0) > 0) | (len(history) < _LIMITS.most_pictures))
    lone = np.count_nonzero(own - top > margin + roughness, axis=0)
    swing = np.sort(swings, axis=1)
    usual, stillest = swing[:, swing.shape[1] // 2], swing[:, _LIMITS.most_still]
    frozen &= (
        (lone >= max(0.3 * len(history), 3)) & (stillest > np.ptp(own, axis=0)) & (usual > _LIMITS.frozen)
    )
    hot = (lone >= max(0.85 * len(history), 6)) & (usual > margin)
    return (frozen | hot) & (stillest > usual / 5)
