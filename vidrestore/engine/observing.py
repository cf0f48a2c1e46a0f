"""Has the stages observe one run of a survey."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vidrestore.analysis.timeline import find_timeline
from vidrestore.core.frame import Frame
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Retimer, Shot, Stage
from vidrestore.core.survey import Observations
from vidrestore.engine.fields import has_fields, interpolate_field
from vidrestore.engine.pictures import pictures_of

CONTEXT = 4
DISTINCT, CUT, REPEAT, FLASH = range(4)


@dataclass(frozen=True)
class Observed:
    """One run of a survey. `frames` has a row of index, input index and kind for each frame.

    `shots` holds the observations of each part of a shot, by its first frame's index and then by
    stage. `whole` holds those of the stages that work across cuts.
    """

    frames: np.ndarray
    shots: dict[int, dict[str, Observations]] = field(default_factory=dict)
    whole: dict[str, Observations] = field(default_factory=dict)

    @property
    def indices(self) -> range:
        return range(self.frames[0, 0], self.frames[-1, 0] + 1) if len(self.frames) else range(0)

    def as_data(self) -> Any:
        """What JSON can hold."""
        return _encoded([self.frames, {str(index): part for index, part in self.shots.items()}, self.whole])

    @classmethod
    def from_data(cls, data: Any) -> "Observed":
        frames, shots, whole = _decoded(data)
        return cls(frames, {int(index): part for index, part in shots.items()}, whole)


def observe(stages: Sequence[Stage], settings: Settings, window: Sequence[Frame], own: range) -> Observed:
    frames = np.array([(window[p].index, window[p].number, DISTINCT) for p in own], np.int64).reshape(-1, 3)
    observed = Observed(frames)
    if not own:
        return observed
    for stage in stages:
        if isinstance(stage, Retimer):
            observed.whole[stage.name] = _arrays(stage.observe_frames(window, own))
    if others := [stage for stage in stages if not isinstance(stage, Retimer)]:
        _observe_pictures(observed, others, settings.at(window[own.start].number), window, own)
    return observed


def _observe_pictures(
    observed: Observed, stages: list[Stage], settings: Settings, window: Sequence[Frame], own: range
) -> None:
    pictures = pictures_of(window, settings)
    for picture in filter(has_fields, pictures):
        interpolate_field(picture)
    timeline = find_timeline([picture.luma8() for picture in pictures])
    for row, position in zip(observed.frames, own, strict=True):
        if timeline.leaders[position] != position:
            row[2] = REPEAT
        elif position in timeline.flashes or position in timeline.cuts:
            row[2] = FLASH if position in timeline.flashes else CUT
    for stage in stages:
        if stage.across_cuts:
            observed.whole[stage.name] = _arrays(stage.observe(Shot(pictures, own, settings)))
    for members in timeline.shots:
        if places := [place for place, position in enumerate(members) if position in own]:
            shot = Shot([pictures[p] for p in members], range(places[0], places[-1] + 1), settings)
            observed.shots[shot.pictures[places[0]].index] = {
                stage.name: _arrays(stage.observe(shot)) for stage in stages if not stage.across_cuts
            }


def _arrays(observations: Observations) -> Observations:
    """Copies, since a view would keep a whole picture alive."""
    return {name: np.array(values) for name, values in observations.items()}


def _encoded(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        np.save(buffer := io.BytesIO(), value, allow_pickle=False)
        return base64.b64encode(buffer.getvalue()).decode()
    if isinstance(value, dict):
        return {name: _encoded(entry) for name, entry in value.items()}
    return [_encoded(entry) for entry in value]


def _decoded(value: Any) -> Any:
    if isinstance(value, str):
        return np.load(io.BytesIO(base64.b64decode(value)), allow_pickle=False)
    if isinstance(value, dict):
        return {name: _decoded(entry) for name, entry in value.items()}
    return [_decoded(entry) for entry in value]
