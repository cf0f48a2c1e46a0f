"""The stage: what it surveys, repairs and tells the later stages."""

import numpy as np

from vidrestore.core.findings import Damage
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.filters.impulses.detect import Survey, survey_impulses, usual_ratio
from vidrestore.filters.impulses.stuck_pixels import find_stuck_pixels

# Beyond this ratio a stuck pixel is too often hit itself, and is left to be found as an impulse.
_HIDES_STUCK_PIXELS = 0.08
# From this ratio on, what the repair leaves could pass for dust, so the scratch and dirt stages stand back.
_MISLEADS_FILM_STAGES = 0.05


class Impulses(Stage):
    name = "impulses"
    phase = Phase.REPAIR
    gives = ("impulse_ratio",)
    reach = 3

    def process(self, shot: Shot) -> None:
        survey = survey_impulses(shot)
        if usual_ratio(survey, shot.own) < _HIDES_STUCK_PIXELS and _repair_stuck_pixels(shot):
            survey = survey_impulses(shot)
        _record(shot, survey)
        if any(survey):
            _repair_impulses(shot, survey)


def _repair_stuck_pixels(shot: Shot) -> bool:
    """Repairs the context too, or a later stage would borrow the faults from there."""
    layout, count = shot.pictures[0].layout, 0
    for plane in range(layout.colours):
        planes = [picture.planes[plane] for picture in shot.pictures]
        stuck = find_stuck_pixels(planes, layout.to_levels, shot.settings.sensitivity)
        count += len(stuck)
        if len(stuck):
            _fill(shot, plane, stuck)
    for position in shot.own:
        shot.pictures[position].measures["dead_pixels"] = count
    return count > 0


def _fill(shot: Shot, plane: int, stuck: np.ndarray) -> None:
    from vidrestore.inpaint.spatial_fill import WarmStart, fill_holes  # Clean footage need not load it.

    mask, warm = np.zeros(shot.pictures[0].planes[plane].shape, bool), WarmStart()
    mask.put(stuck, True)
    for picture in shot.pictures:
        levels = fill_holes(picture.levels(plane), mask, warm if shot.settings.warm_start else None)
        picture.repair_at(plane, stuck, levels.take(stuck), Damage.DEAD_PIXEL)


def _record(shot: Shot, survey: Survey) -> None:
    for position in shot.own:
        found = [estimates[position] for estimates in survey if position in estimates]
        measures = shot.pictures[position].measures
        measures["impulse_ratio"] = found[0].ratio if found else 0.0
        if found:
            measures["noise_sigma"] = found[0].sigma
            measures["salt_and_pepper_ratio"] = found[0].ratio * (found[0].kind == "salt-and-pepper")


def _repair_impulses(shot: Shot, survey: Survey) -> None:
    from vidrestore.filters.impulses.repair import repair_impulses  # Clean footage need not load it.

    settings, ratio = shot.settings, usual_ratio(survey, shot.own)
    if ratio >= _MISLEADS_FILM_STAGES:
        shot.shared["impulse_ratio"] = ratio
    averaged = settings.denoise > 0 or settings.upscale > 1
    looked_at = averaged or settings.deflicker or settings.mask is not None or ratio < _MISLEADS_FILM_STAGES
    wanted = shot.around_own(2 if averaged else 0)
    repair_impulses(shot, survey, wanted, range(len(shot.pictures)) if looked_at else wanted)
