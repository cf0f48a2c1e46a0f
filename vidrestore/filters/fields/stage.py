"""Deinterlacing and pulldown removal."""

from collections.abc import Sequence

import numpy as np

from vidrestore.core.frame import Frame
from vidrestore.core.picture import Picture
from vidrestore.core.planes import plane_order
from vidrestore.core.stage import Retimer, Shot
from vidrestore.core.survey import FrameSurvey, Observations, Retiming
from vidrestore.filters.fields import DEINTERLACE, DEINTERLACE_RATE, MIXED_RATE
from vidrestore.filters.fields.cadence import PROGRESSIVE, follow_cadence
from vidrestore.filters.fields.combing import MOST_COLUMNS, measure_combing
from vidrestore.filters.fields.fusion import deinterlace
from vidrestore.filters.fields.timing import retiming_for, soft_pulldown


class Deinterlace(Retimer):
    """Gives back a film's own frames, and fills in the rows that a field of video lacks."""

    name = "deinterlace"
    reach = 2

    def observe_frames(self, frames: Sequence[Frame], own: range) -> Observations:
        times = [np.nan if frames[at].time is None else frames[at].time for at in own]
        return {
            "combing": measure_combing([_sampled_luma(frame) for frame in frames], own),
            "times": np.array(times, float),
        }

    def retime(self, survey: FrameSurvey) -> Retiming | None:
        if not survey.frames:
            return None
        settings = survey.settings
        stated = _stated(survey)
        fields = follow_cadence(survey.observed["combing"], stated, survey.field_order)
        soft = soft_pulldown(survey.observed["times"], survey.rate) * (np.array(stated) != "off")
        is_progressive = all(state.cadence is PROGRESSIVE for state in fields.states)
        if is_progressive and not soft.any() and survey.field_order == "progressive":
            return None
        each_field = settings[DEINTERLACE_RATE] == "field"
        return retiming_for(fields, soft, survey.frames.start, each_field, settings[MIXED_RATE])

    def process(self, shot: Shot) -> None:
        sources, places = _fields_in_order(shot.pictures)
        wanted = [position for position in shot.own if shot.pictures[position].field is not None]
        if not wanted:
            return
        planes = [
            plane for plane in plane_order(sources[0][0].layout) if len(sources[0][0].planes[plane]) > 1
        ]
        # The samples as they are now, since `rewrite` replaces those that later pictures draw on.
        fields = [[(picture.planes[plane], parity) for picture, parity in sources] for plane in planes]
        rows = deinterlace(fields, sources[0][0].layout, [places[n] for n in wanted], shot.settings.quality)
        for position, levels in zip(wanted, rows, strict=True):
            for plane, whole in zip(planes, levels, strict=True):
                _fill(shot.pictures[position], plane, whole)


def _sampled_luma(frame: Frame) -> np.ndarray:
    plane = frame.planes[1 if frame.layout.family == "rgb" else 0]
    return frame.layout.to_levels(plane[:, :: -(-frame.width // MOST_COLUMNS)])


def _stated(survey: FrameSurvey) -> list[str]:
    """Each frame's value of the flag."""
    stated: list[str] = []
    frames = survey.frames
    borders = [frames.start, *(border for border in survey.settings.borders() if border in frames[1:])]
    for start, stop in zip(borders, [*borders[1:], frames.stop], strict=True):
        settings = survey.settings.at(start)
        stated += ["auto" if settings.is_open(DEINTERLACE) else settings[DEINTERLACE]] * (stop - start)
    return stated


def _fields_in_order(pictures: Sequence[Picture]) -> tuple[list[tuple[Picture, int]], dict[int, int]]:
    """The window's fields, as pictures and parities, and the place among them of each picture's `field`."""
    sources: list[tuple[Picture, int]] = []
    places = {}
    for position, picture in enumerate(pictures):
        last = sources[-1][0] if sources else None
        if picture.field is None or last is None or last.field is None or last.number != picture.number:
            first = int(picture.field_order == "bottom")
            sources += [(picture, first), (picture, 1 - first)]
        places[position] = len(sources) - (1 if sources[-1][1] == picture.field else 2)
    return sources, places


def _fill(picture: Picture, plane: int, levels: np.ndarray) -> None:
    """Float samples do not survive the trip through levels, so the field's own rows are put back."""
    own_rows = np.s_[picture.field :: 2]
    kept = picture.planes[plane][own_rows]
    picture.rewrite(plane, levels)
    picture.planes[plane][own_rows] = kept
