"""Flicker, and colour that breathes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from vidrestore.analysis.area import picture_area
from vidrestore.analysis.colour import (
    Box,
    as_shares,
    in_plane,
    median_box,
    neutral_chroma,
    record_means,
    sampled,
)
from vidrestore.analysis.views import is_noisy, without_impulses
from vidrestore.core.picture import Picture
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.core.survey import Advice, Observations, ShotSurvey
from vidrestore.filters.flicker import DEFLICKER
from vidrestore.filters.flicker.exposure_steps import NODES, TERMS, Thumbnail, exposure_step
from vidrestore.filters.flicker.steady_exposure import ExposureSeries


@dataclass(frozen=True)
class Thresholds:
    smallest_side: int = 32  # Pixels. A smaller picture is left alone.
    sampled_side: int = 200  # Pixels that are read of a large picture's shorter side, at least.
    least_change: float = 0.4  # RMS levels. A plane that needs less keeps its samples.
    clear_flicker: float = 0.5  # Levels of deviation, from which `--auto` switches the stage on.
    fewest_pictures: int = 7  # For `--auto` to judge a shot by itself.


LIMITS = Thresholds()


class Plan(NamedTuple):
    """A shot's series and, for each picture, its planes' deviations and its area as shares of the frame."""

    series: ExposureSeries
    deviations: np.ndarray
    areas: np.ndarray


class Deflicker(Stage):
    """Evens out gain and offset that vary over time and across the picture.

    A picture's correction rests on the surveyed frames within a fixed distance, and not on the run.
    """

    name = "deflicker"
    phase = Phase.COLOUR
    rewrites = True

    def observe(self, shot: Shot) -> Observations:
        first = shot.pictures[shot.own.start]
        box = shot.once(picture_area)
        noisy = is_noisy(Picture((first.planes[0][box][:128, :256],), first.layout))
        thumbnails = {}
        for position in range(max(shot.own.start - 1, 0), shot.own.stop):
            small = sampled(shot.pictures[position], box, LIMITS.sampled_side)
            thumbnails[position] = Thumbnail.of(without_impulses(small) if noisy else small)
        steps = np.zeros((len(shot.own), first.layout.colours, TERMS), np.float32)
        for row, position in enumerate(shot.own):
            if position and min(first.shape) >= LIMITS.smallest_side:
                steps[row] = exposure_step(thumbnails[position - 1], thumbnails[position])
        moments = np.array([cv2.meanStdDev(thumbnails[position].levels) for position in shot.own], np.float32)
        return {
            "steps": steps,
            "means": moments[:, 0, :, 0],
            "deviations": moments[:, 1, :, 0],
            "areas": np.tile(as_shares(box, first), (len(steps), 1)),
        }

    def plan(self, shots: Sequence[ShotSurvey]) -> list[Plan]:
        return [Plan(_series(shot), shot.observed["deviations"], shot.observed["areas"]) for shot in shots]

    def advise(self, shots: Sequence[ShotSurvey]) -> list[Advice | None]:
        """A shot that is too short to judge goes with the nearest ones that are not, if they all flicker."""
        judged = {
            place: _series(shot).flicker()
            for place, shot in enumerate(shots)
            if len(shot.frames) >= LIMITS.fewest_pictures
        }
        places = np.array(list(judged), int)
        advice: list[Advice | None] = []
        for place in range(len(shots)):
            after = int(np.searchsorted(places, place))
            nearest = [place] if place in judged else places[max(after - 1, 0) : after + 1].tolist()
            flicker = min((judged[other] for other in nearest), default=0.0)
            is_clear = flicker >= LIMITS.clear_flicker
            advice.append(
                Advice({DEFLICKER.name: True}, f"flicker of {flicker:.1f} levels") if is_clear else None
            )
        return advice

    def process(self, shot: Shot) -> None:
        for position in shot.own:
            picture = shot.pictures[position]
            record_means(picture)
            correction, changes = self._correction(picture)
            _apply(picture, correction, np.flatnonzero(changes > LIMITS.least_change), self._area(picture))
            record_means(picture, "_after")

    def measure(self, shot: Shot) -> None:
        for position in shot.own:
            self._correction(shot.pictures[position])

    def _correction(self, picture: Picture) -> tuple[np.ndarray, np.ndarray]:
        """The correction, and about the RMS change that it makes in each plane. It records `flicker`."""
        plan, row = self.planned(picture)
        correction = plan.series.correction(row)
        at_mean = correction @ [*plan.series.means[row], 1]
        changes = np.sqrt(np.mean(at_mean**2 + correction[..., :-1] ** 2 @ plan.deviations[row] ** 2, axis=0))
        picture.measures["flicker"] = float(changes.max())
        return correction, changes

    def _area(self, picture: Picture) -> Box:
        plan, row = self.planned(picture)
        return median_box(plan.areas[plan.series.around(row)], picture)


def _series(shot: ShotSurvey) -> ExposureSeries:
    return ExposureSeries(
        shot.frames, shot.observed["steps"], shot.observed["means"], shot.layout.family == "yuv"
    )


def _apply(picture: Picture, correction: np.ndarray, planes: np.ndarray, area: Box) -> None:
    """Chroma goes first, as its correction is a function of the luma as it was."""
    for plane in reversed(planes.tolist()):
        levels = picture.levels(plane)
        inside = levels[in_plane(area, picture, plane)]
        size, terms = inside.shape[::-1], correction[:, plane].T.reshape(-1, *NODES).astype(np.float32)
        is_chroma = plane and picture.layout.family == "yuv"
        if is_chroma:
            terms[-1] -= terms[plane] * neutral_chroma(picture.layout)
        change = cv2.resize(terms[plane], size) * inside
        change += cv2.resize(terms[-1], size)
        if is_chroma:
            luma = cv2.resize(picture.planes[0][area], size, interpolation=cv2.INTER_AREA)
            change += cv2.resize(terms[0], size) * picture.layout.to_levels(luma)
        inside += change
        picture.rewrite(plane, levels)
