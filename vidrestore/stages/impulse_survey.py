"""Which pictures and planes of a shot have impulse noise."""

from statistics import median

import numpy as np

from vidrestore.detect.impulse_sample import mosaic
from vidrestore.detect.impulses import Impulses, estimate_impulses, has_impulses
from vidrestore.stages.base import Shot
from vidrestore.stages.picture import Picture
from vidrestore.stages.planes import plane_order

DENSE = 0.004
_SHARING_AN_ESTIMATE = {"fast": 6, "balanced": 2, "best": 1}

Survey = list[dict[int, Impulses]]


def survey_impulses(shot: Shot) -> Survey:
    """For each plane, what was found by position. The context is surveyed only if the own pictures are hit."""
    planes = plane_order(shot.pictures[0].layout)
    middle = shot.pictures[shot.own[len(shot.own) // 2]]
    survey: Survey = [{} for _ in planes]
    witness = next((plane for plane in planes if has_impulses(_sample(middle, plane))), planes[0])
    hit = [p for p in shot.own if has_impulses(_sample(shot.pictures[p], witness))]
    if hit:
        context = (p for p in range(len(shot.pictures)) if p not in shot.own)
        hit += [p for p in context if has_impulses(_sample(shot.pictures[p], witness))]
        survey = [_believable(_estimates(shot, plane, sorted(hit)), shot) for plane in sorted(planes)]
    return survey


def usual_ratio(survey: Survey, positions: range) -> float:
    """The median ratio over some pictures, in the plane where it is highest."""
    return max(median(found[p].ratio if p in found else 0.0 for p in positions) for found in survey)


def _sample(picture: Picture, plane: int) -> np.ndarray:
    sample = mosaic(picture.planes[plane])
    return sample if picture.layout.bits == 8 else picture.layout.to_levels(sample)


def _estimates(shot: Shot, plane: int, hit: list[int]) -> dict[int, Impulses]:
    """Dense random values need only a rough ratio, so one estimate serves the next few pictures."""
    estimates, last, served = {}, Impulses(), 0
    for position in hit:
        lasting = last.kind == "random-valued" and last.ratio > 10 * DENSE
        if not lasting or served == _SHARING_AN_ESTIMATE[shot.settings.quality]:
            last, served = estimate_impulses(_sample(shot.pictures[position], plane)), 0
        served += 1
        if last.kind != "none":
            estimates[position] = last
    return estimates


def _believable(estimates: dict[int, Impulses], shot: Shot) -> dict[int, Impulses]:
    """A burst may hit one picture. A few impulses count only if most pictures have them, and then in all."""
    sparse = sorted((found for found in estimates.values() if found.ratio < DENSE), key=lambda f: f.ratio)
    if sparse and 2 * len(estimates) >= len(shot.pictures):
        return {p: estimates.get(p, sparse[len(sparse) // 2]) for p in range(len(shot.pictures))}
    return {position: found for position, found in estimates.items() if found.ratio >= DENSE}
