"""Estimates each shot's blur in the survey, and undoes it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vidrestore.analysis.area import picture_area, plane_area
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.core.survey import Observations, ShotSurvey
from vidrestore.filters.blur.deconvolution import blur_taps, deconvolve, grain_level
from vidrestore.filters.blur.estimate import blur_covariance, edge_widths

_ITERATIONS = {"fast": 4, "balanced": 8, "best": 16}
_PICTURES_PER_LOOK = 6
_LEAST_VARIANCE = 0.1  # Square pixels. Subsampled colour often has less blur than this.


class _Plan(NamedTuple):
    """The blur's `covariance` in the frame's pixels, and the `area` in which it is undone."""

    covariance: np.ndarray
    area: tuple[slice, slice]
    shape: tuple[int, int]


class Deblur(Stage):
    name = "deblur"
    phase = Phase.NOISE
    needs = ("denoise",)
    rewrites = True

    def observe(self, shot: Shot) -> Observations:
        rows, columns = shot.once(picture_area)
        looks = [shot.pictures[position].luma()[rows, columns] for position in shot.own[::_PICTURES_PER_LOOK]]
        return {
            "widths": np.array([sum(map(edge_widths, looks))], np.int32),
            "area": np.array([[rows.start, rows.stop, columns.start, columns.stop]]),
        }

    def plan(self, shots: Sequence[ShotSurvey]) -> list[_Plan | None]:
        plans: list[_Plan | None] = []
        for shot in shots:
            covariance = blur_covariance(shot.observed["widths"].sum(axis=0))
            top, bottom, left, right = map(int, np.median(shot.observed["area"], axis=0))
            area = slice(top, bottom), slice(left, right)
            plans.append(None if covariance is None else _Plan(covariance, area, shot.shape))
        return plans

    def process(self, shot: Shot) -> None:
        for picture in (shot.pictures[position] for position in shot.own):
            plan = self.planned(picture).plan
            if plan is None:
                continue
            picture.measures["blur_sigma"] = float(np.sqrt(np.trace(plan.covariance) / 2))
            for plane in range(len(picture.planes)):
                across, down = picture.layout.subsampling if plane else (1, 1)
                down *= 1 if picture.parity is None else 2
                covariance = plan.covariance / np.outer((across, down), (across, down))
                if covariance.max() < _LEAST_VARIANCE:
                    continue
                levels, area = picture.levels(plane), plane_area(plan.area, across, down, plan.shape)
                inside = np.ascontiguousarray(levels[area])
                iterations = _ITERATIONS[shot.settings.quality]
                levels[area] = deconvolve(inside, blur_taps(covariance), grain_level(inside), iterations)
                picture.rewrite(plane, levels)
