"""Deinterlacing and pulldown removal."""

from collections.abc import Sequence

import numpy as np

from vidrestore.core.frame import Frame
from vidrestore.core.picture import Picture
from vidrestore.core.stage import Retimer, Shot
from vidrestore.core.survey import FrameSurvey, Observations, Retiming
from vidrestore.filters.fields import DEINTERLACE, DEINTERLACE_RATE, MIXED_RATE
from vidrestore.filters.fields.cadence import PROGRESSIVE, follow_cadence
from vidrestore.filters.fields.combing import MOST_COLUMNS, measure_combing
from vidrestore.filters.fields.interpolation import Field, motion_adaptive, nearest_fields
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
        parities = [parity for _, parity in sources]
        wanted = [position for position in shot.own if shot.pictures[position].field is not None]
        for plane in range(shot.pictures[0].layout.colours):
            height = len(shot.pictures[0].planes[plane])
            if height < 2 or not wanted:
                continue
            fields = [
                Field(picture.layout.to_levels(picture.planes[plane][parity::2]), parity, height)
                for picture, parity in sources
            ]
            for position in wanted:
                at = places[position]
                missing = motion_adaptive(fields[at], [fields[n] for n in nearest_fields(parities, at)])
                _fill(shot.pictures[position], plane, fields[at], missing)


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


def _fill(picture: Picture, plane: int, field: Field, missing: np.ndarray) -> None:
    """Float samples do not survive the trip through levels, so the field's own rows are put back."""
    kept = picture.planes[plane][field.parity :: 2]
    picture.rewrite(plane, field.woven(missing))
    picture.planes[plane][field.parity :: 2] = kept
