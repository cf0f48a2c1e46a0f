"""Which pictures and planes of a shot have impulse noise."""

from collections.abc import Callable
from statistics import median

import numpy as np

from vidrestore.analysis.impulses.estimate import Impulses, estimate_impulses, has_impulses
from vidrestore.analysis.impulses.sample import mosaic
from vidrestore.core.picture import Picture
from vidrestore.core.planes import plane_order
from vidrestore.core.stage import Shot
from vidrestore.filters.impulses.scatter import classify_impulses, is_scattered

DENSE = 0.004
_SHARING_AN_ESTIMATE = {"fast": 6, "balanced": 2, "best": 1}
_TILES, _GLANCE = 256, 64

Survey = list[dict[int, Impulses]]


def survey_impulses(shot: Shot) -> Survey:
    """For each plane, what was found by position. The context is surveyed only if an own picture is hit."""
    planes = plane_order(shot.pictures[0].layout)
    is_hit = _test_for(shot, planes)
    hit = [position for position, picture in enumerate(shot.pictures) if is_hit(picture)] if is_hit else []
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

    def is_dense(picture: Picture) -> bool:
        return estimate_impulses(_sample(picture, plane, _GLANCE // 2)).ratio > 10 * DENSE

    def is_hit(picture: Picture) -> bool:
        return has_impulses(sample := _sample(picture, plane)) or (test is is_scattered and test(sample))

    return (lambda picture: is_dense(picture) or is_hit(picture)) if is_dense(middle) else is_hit


def _sample(picture: Picture, plane: int, tiles: int = _TILES) -> np.ndarray:
    sample = mosaic(picture.planes[plane], tiles)
    return sample if picture.layout.bits == 8 else picture.layout.to_levels(sample)


def _estimates(shot: Shot, plane: int, hit: list[int]) -> dict[int, Impulses]:
    """Dense random values need only a rough ratio, so one estimate serves the next few pictures."""
    estimates, last, served = {}, Impulses(), 0
    for position in hit:
        lasting = last.kind == "random-valued" and last.ratio > 10 * DENSE
        if not lasting or served == _SHARING_AN_ESTIMATE[shot.settings.quality]:
            last, served = classify_impulses(_sample(shot.pictures[position], plane)), 0
        served += 1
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
