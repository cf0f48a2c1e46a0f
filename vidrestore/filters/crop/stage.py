"""Cuts every frame to one box, which is given or found."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vidrestore.analysis.area import find_margins
from vidrestore.analysis.area.borders import BORDERS
from vidrestore.core.errors import SettingsError
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.core.survey import Observations, ShotSurvey
from vidrestore.filters.crop import CROP, Box, parse_box

_FRAMES_PER_LOOK = 6
# Of the looks. The film's margin and a tape's blanking are there throughout, even where they do not show.
_LEAST_SHARE = 0.3


class Crop(Stage):
    """Keeps the box that the settings give."""

    name = "crop"
    phase = Phase.SIZE
    before = ("upscale",)
    rewrites = True
    fields = "woven"
    across_cuts = True

    def output_shape(
        self, shape: tuple[int, int], settings: Settings, plans: Sequence[Any]
    ) -> tuple[int, int]:
        _, _, width, height = _given_box(settings, shape)
        return height, width

    def process(self, shot: Shot) -> None:
        for picture in (shot.pictures[position] for position in shot.own):
            x, y, width, height = _given_box(shot.settings, picture.shape)
            across, down = _grid(picture)
            if x % across or y % down:
                raise SettingsError(
                    f"the crop box cannot start at {x},{y}, which would shift this input's colour or fields; "
                    f"try {x - x % across},{y - y % down} or {x + -x % across},{y + -y % down}"
                )
            picture.crop(x, y, width, height)


class AutoCrop(Crop):
    """Keeps the smallest box that holds the picture of every shot."""

    name = "borders"

    def observe(self, shot: Shot) -> Observations:
        starts = shot.own[::_FRAMES_PER_LOOK]
        looks = [Shot(shot.pictures[start : start + 3], range(1), shot.settings) for start in starts]
        return {
            "margins": np.array([find_margins(look) for look in looks]),
            "grid": np.array([_grid(shot.pictures[position]) for position in starts]),
        }

    def plan(self, shots: Sequence[ShotSurvey]) -> list[Box]:
        [job] = shots
        across, down = np.maximum(job.observed["grid"].max(axis=0), 2).tolist()
        top, bottom, left, right = job.observed["margins"].T
        y, height = _span(top, bottom, job.shape[0], down)
        x, width = _span(left, right, job.shape[1], across)
        return [(x, y, width, height)]

    def output_shape(
        self, shape: tuple[int, int], settings: Settings, plans: Sequence[Any]
    ) -> tuple[int, int]:
        _, _, width, height = plans[0]
        return height, width

    def process(self, shot: Shot) -> None:
        for picture in (shot.pictures[position] for position in shot.own):
            x, y, width, height = self.planned(picture).plan
            if (height, width) != picture.shape:
                picture.crop(x, y, width, height)


def _given_box(settings: Settings, shape: tuple[int, int]) -> Box:
    x, y, width, height = box = parse_box(str(settings[CROP]))
    if x + width > shape[1] or y + height > shape[0]:
        raise SettingsError(
            f"the crop box {settings[CROP]} reaches outside the {shape[1]}x{shape[0]} picture"
        )
    return box


def _grid(picture: Picture) -> tuple[int, int]:
    """The steps across and down at which a cut keeps the chroma in place, and the fields in order."""
    across, down = picture.layout.subsampling
    return across, down if picture.field_order == "progressive" else 2 * down


def _span(first: np.ndarray, last: np.ndarray, side: int, step: int) -> tuple[int, int]:
    """The start and the length of the picture between two margins, drawn in to multiples of `step`."""
    start, end = _depth(first, side), _depth(last, side)
    start += -start % step
    length = (side - end - start) // step * step
    return (start, length) if (start or end) and length > 0 else (0, side)


def _depth(margins: np.ndarray, side: int) -> int:
    """How much to cut from one edge, given the three depths of `Margins` at each look.

    The medium's own margin and a thin border go if they show often. A wide bar goes only as far as it
    is blank at every look, since one shot may fill the frame, or subtitles may stand in the bar.
    """
    medium, picture, blank = margins
    own = _usual(medium, medium > 0)
    is_thin = (picture > own) & (picture <= own + BORDERS.thin * side)
    wide = picture[picture > own + BORDERS.thin * side]
    bar = min(int(np.median(wide)), int(blank[medium >= np.median(medium)].min())) if wide.size else 0
    can_tell = (picture > own) | (blank <= own + BORDERS.thin * side)
    return max(own, bar, _usual(picture[can_tell], is_thin[can_tell]))


def _usual(depths: np.ndarray, shown: np.ndarray) -> int:
    return int(np.percentile(depths[shown], 75)) if shown.sum() > _LEAST_SHARE * len(shown) else 0
