"""Which pictures and planes of a shot have impulse noise."""

from collections.abc import Callable
from functools import cache
from statistics import median

import cv2
import numpy as np

from vidrestore.analysis.impulses.estimate import Impulses, has_impulses
from vidrestore.analysis.impulses.sample import mosaic
from vidrestore.core.levels import as_bytes
from vidrestore.core.picture import Picture
from vidrestore.core.planes import plane_order
from vidrestore.core.stage import Shot
from vidrestore.filters.impulses.scatter import classify_impulses, is_scattered

DENSE = 0.004
_SHARED_RATIOS = (0.04, 0.4)  # Within these, the count of spikes follows the ratio closely.
_SPIKE = 40  # Levels from the median.
_SAME_COUNT = 0.08
_TILES, _GLANCE = 256, 64

Survey = list[dict[int, Impulses]]


def survey_impulses(shot: Shot) -> Survey:
    """For each plane, what was found by position. The context is surveyed only if an own picture is hit."""
    planes = plane_order(shot.pictures[0].layout)
    is_hit = _test_for(shot, planes)
    if not is_hit:
        return [{} for _ in planes]
    hit = cache(lambda position: is_hit(shot.pictures[position]))
    return [_believable(_estimates(shot, plane, hit), shot) for plane in sorted(planes)]


def usual_ratio(survey: Survey, positions: range) -> float:
    """The median ratio over some pictures, in the plane where it is highest."""
    return max(median(found[p].ratio if p in found else 0.0 for p in positions) for found in survey)


def _test_for(shot: Shot, planes: tuple[int, ...]) -> Callable[[Picture], bool] | None:
    """The test that tells which pictures are hit, or None if no own picture is.

    One picture gets every test in every plane. If it passes, a glance at the others finds any burst.
    """
    middle = shot.pictures[shot.own[len(shot.own) // 2]]
    trials = [(has_impulses, planes[0]), (is_scattered, planes[0]), *((has_impulses, p) for p in planes[1:])]
    found = next((trial for trial in trials if trial[0](_sample(middle, trial[1]))), None)
    test, plane = found or trials[0]
    if not found and not any(has_impulses(_sample(shot.pictures[p], plane, _GLANCE)) for p in shot.own):
        return None

    return lambda picture: (
        has_impulses(sample := _sample(picture, plane)) or (test is is_scattered and test(sample))
    )


def _sample(picture: Picture, plane: int, tiles: int = _TILES) -> np.ndarray:
    sample = mosaic(picture.planes[plane], tiles)
    return sample if picture.layout.bits == 8 else picture.layout.to_levels(sample)


def _estimates(shot: Shot, plane: int, is_hit: Callable[[int], bool]) -> dict[int, Impulses]:
    """One estimate of dense impulses serves the next pictures, while a glance finds as many spikes there."""
    estimates, last, expected = {}, Impulses(), 0
    for position, picture in enumerate(shot.pictures):
        glance = as_bytes(_sample(picture, plane, _GLANCE))
        spikes = int(np.count_nonzero(cv2.absdiff(glance, cv2.medianBlur(glance, 3)) > _SPIKE))
        lasts = _SHARED_RATIOS[0] < last.ratio < _SHARED_RATIOS[1]
        if not (lasts and abs(spikes - expected) < _SAME_COUNT * expected):
            last = classify_impulses(_sample(picture, plane)) if is_hit(position) else Impulses()
            expected = spikes
        if last.kind != "none":
            estimates[position] = last
    return estimates


def _believable(estimates: dict[int, Impulses], shot: Shot) -> dict[int, Impulses]:
    """A burst may hit one picture. A few impulses count only if most pictures have them, and then in all."""
    ranked = sorted(estimates.values(), key=lambda found: found.ratio)
    if 2 * len(ranked) >= len(shot.pictures) and (usual := ranked[len(ranked) // 2]).ratio < DENSE:
        bursts = {position: found for position, found in estimates.items() if found.ratio > 3 * DENSE}
        return dict.fromkeys(range(len(shot.pictures)), usual) | bursts
    return {position: found for position, found in estimates.items() if found.ratio >= DENSE}
