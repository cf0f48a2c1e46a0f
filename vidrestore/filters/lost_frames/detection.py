"""Finds pictures that are blank, torn or mostly lost."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from vidrestore.analysis.motion.flow import estimate_flow
from vidrestore.analysis.motion.warp import warp


@dataclass(frozen=True)
class Thresholds:
    """They apply to thumbnails of `size`, in `cells` across and down. Correlations are those of a cell."""

    size: tuple[int, int] = (160, 120)
    cells: tuple[int, int] = (10, 8)
    longest: int = 3  # Pictures in a row.
    detour: float = 1.2  # A suspect differs from both sides this many times as much as they do.
    flat: float = 1.0  # Levels of detail that count as none.
    agreement: float = 0.6  # The correlation of the two sides, from which they show one scene,
    agreeing: float = 0.3  # and the share of the cells in which they must,
    agreeing_detail: float = 0.75  # and of those with detail. A drawing or a counter changes all over.
    jolt: float = 6.0  # Pixels by which a part may be out of place, as the picture within a still border is.
    mismatch: float = 0.3  # The correlation with that scene below which a cell is lost,
    lost: float = 0.35  # and their share of the scene, its blank ground included, in a lost picture.
    flash: float = 25.0  # Levels by which a flash lifts what is left of the scene.
    remnant: float = 0.15  # A picture with less of the scene left, and detail of its own, was cut in.


LIMITS = Thresholds()


def thumbnail(luma: np.ndarray) -> np.ndarray:
    samples = cv2.resize(luma, tuple(2 * side for side in LIMITS.size))
    return cv2.resize(samples, LIMITS.size, interpolation=cv2.INTER_AREA)


def find_lost(thumbnails: Sequence[np.ndarray]) -> set[int]:
    """The positions of pictures that lack much of a scene which those before and after them both show.

    The two sides are brought to the picture's moment along the flow between them, and compared with it by
    normalised cross-correlation, which flicker and a change of light leave high.
    """
    coarse = [_cell_means(each.astype(np.float32)) for each in thumbnails]
    distance = cache(lambda first, second: float(np.std(coarse[first] - coarse[second])))
    lost: set[int] = set()
    for length in range(1, LIMITS.longest + 1):
        for before in range(len(thumbnails) - length - 1):
            after = before + length + 1
            gap = range(before + 1, after)
            detour = min(distance(before, before + 1), distance(after - 1, after))
            if lost & {before, after} or detour <= LIMITS.detour * distance(before, after) + LIMITS.flat:
                continue
            sides = thumbnails[before], thumbnails[after]
            flow = estimate_flow(*sides)
            if all(_is_lost(thumbnails[p], sides, flow, (p - before) / (length + 1)) for p in gap):
                lost.update(gap)
    return lost


def _is_lost(picture: np.ndarray, sides: tuple[np.ndarray, ...], flow: np.ndarray, phase: float) -> bool:
    views = [
        warp(side, flow * np.float32(time)) for side, time in zip(sides, (-phase, 1 - phase), strict=True)
    ]
    own, (first, second) = _detail(picture), map(_detail, views)
    shown = _correlations(first, second) > LIMITS.agreement
    detailed = _cell_means(first * first + second * second) > 8 * LIMITS.flat**2
    if shown.mean() < LIMITS.agreeing or np.mean(shown[detailed | shown]) < LIMITS.agreeing_detail:
        return False
    scene = (first + second) / 2
    shake, _ = cv2.phaseCorrelate(own, scene)
    shaken = warp(scene, np.full((*scene.shape, 2), shake, np.float32))
    jolted = warp(first, np.clip(estimate_flow(picture, views[0]), -LIMITS.jolt, LIMITS.jolt))
    matches = np.maximum.reduce([_correlations(own, each) for each in (shaken, jolted, first, second)])
    kept = shown & (matches >= LIMITS.mismatch)
    share = np.count_nonzero(kept) / np.count_nonzero(shown)
    if share < LIMITS.remnant:
        return bool(np.median(_cell_means(own * own)[shown] / _cell_means(scene * scene)[shown]) < 0.1)
    change = picture.astype(np.float32) - views[0]
    unchanged = _cell_means(np.abs(change)) <= LIMITS.flat  # A title's blank ground is part of its scene.
    lost = np.count_nonzero(shown & ~kept) / np.count_nonzero(shown | unchanged)
    return bool(lost >= LIMITS.lost and np.median(_cell_means(change)[kept]) < LIMITS.flash)


def _detail(picture: np.ndarray) -> np.ndarray:
    levels = picture.astype(np.float32)
    return cv2.GaussianBlur(levels, (5, 5), 1) - cv2.blur(levels, (9, 9))


def _cell_means(values: np.ndarray) -> np.ndarray:
    return cv2.resize(values, LIMITS.cells, interpolation=cv2.INTER_AREA)


def _correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    energies = (_cell_means(each * each) + LIMITS.flat**2 for each in (first, second))
    return _cell_means(first * second) / np.sqrt(np.multiply(*energies))
