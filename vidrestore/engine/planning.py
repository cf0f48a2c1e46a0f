"""Joins a survey's runs into whole shots, and asks the stages for their advice and their plans."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from vidrestore.core.errors import SettingsError
from vidrestore.core.frame import Layout
from vidrestore.core.parameters import declared_parameters
from vidrestore.core.settings import FrameRange, Settings
from vidrestore.core.stage import Stage
from vidrestore.core.survey import Choice, Observations, Planned, ShotSurvey
from vidrestore.engine.observing import CUT, FLASH, REPEAT, Observed


class Merger:
    """Merges a stage's observations in pairs of equal size, so that a long shot costs n log n."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._stack: list[tuple[int, Observations]] = []

    def add(self, observations: Observations) -> None:
        size = 1
        while self._stack and self._stack[-1][0] == size:
            size, observations = 2 * size, self._stage.merge(self._stack.pop()[1], observations)
        self._stack.append((size, observations))

    def total(self) -> Observations:
        if len(self._stack) > 1:
            self._stack = [(0, reduce(self._stage.merge, (part for _, part in self._stack)))]
        return self._stack[0][1] if self._stack else {}


@dataclass(eq=False)
class _Shot:
    """`start` and `stop` count input frames, and `frames` are the distinct pictures' indices."""

    start: int
    stop: int
    mergers: dict[str, Merger]
    frames: "array[int]" = field(default_factory=lambda: array("q"))
    is_flash: bool = False
    chosen: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Plans:
    """Each stage's plans, one for each shot, and the shot and the row of each surveyed frame."""

    by_stage: Mapping[str, Sequence[Any]]
    across_cuts: frozenset[str]
    indices: Sequence[int]
    shots: Sequence[int]
    rows: Sequence[int]

    def at(self, index: int) -> dict[str, Planned]:
        place = min(bisect_left(self.indices, index), len(self.indices) - 1)
        return {
            name: Planned(plans[0], place)
            if name in self.across_cuts
            else Planned(plans[self.shots[place]], self.rows[place])
            for name, plans in self.by_stage.items()
        }


class Survey:
    """The shots of some consecutive runs, with what `stages` observed in each."""

    def __init__(
        self, stages: Sequence[Stage], settings: Settings, shape: tuple[int, int], layout: Layout
    ) -> None:
        self._stages = stages
        self._settings = settings
        self._shape, self._layout = shape, layout
        self._shots: list[_Shot] = []
        self._current: int | None = None
        self._whole = _Shot(0, 0, {stage.name: Merger(stage) for stage in stages if stage.across_cuts})
        self._shot_of, self._row_of = array("q"), array("q")

    def add(self, observed: Observed) -> None:
        for index, number, kind in observed.frames.tolist():
            if not self._whole.frames:
                self._whole.start = number
            self._whole.stop = number + 1
            self._whole.frames.append(index)
            if kind == REPEAT:
                place, row = (self._shot_of[-1], self._row_of[-1]) if self._shots else (0, 0)
            else:
                place = self._place_for(number, kind)
                row = len(self._shots[place].frames)
                self._shots[place].frames.append(index)
            self._shot_of.append(place)
            self._row_of.append(row)
            if self._shots:
                self._shots[place].stop = number + 1
                _merge(self._shots[place], observed.shots.get(index, {}))
        _merge(self._whole, observed.whole)

    def _place_for(self, number: int, kind: int) -> int:
        if kind not in (CUT, FLASH) and self._current is not None:
            return self._current
        mergers = {stage.name: Merger(stage) for stage in self._stages if not stage.across_cuts}
        self._shots.append(_Shot(number, number, mergers, is_flash=kind == FLASH))
        if kind != FLASH:
            self._current = len(self._shots) - 1
        return len(self._shots) - 1

    def advise(self, advisers: Iterable[Stage]) -> list[Choice]:
        """What each shot needs, of the settings that the user left open. A flash goes with its shot."""
        choices = []
        for stage in advisers:
            shots = self._shots_of(stage)
            for shot, advice in zip(
                shots, _each(stage, stage.advise(self._surveys(stage)), shots), strict=True
            ):
                values = self._open_values(advice.values) if advice and not shot.is_flash else {}
                if values:
                    shot.chosen |= values
                    choices.append(Choice(FrameRange(shot.start, shot.stop), values, advice.reason))
        return choices

    def _open_values(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Nothing, if the user has settled the first one, which switches the stage on."""
        declared = declared_parameters()
        is_open = [self._settings.is_open(declared[name]) for name in values]
        chosen = (name for name, free in zip(values, is_open, strict=True) if free and is_open[0])
        return {name: declared[name].checked(values[name]) for name in chosen}

    def plans(self, stages: Iterable[Stage]) -> Plans:
        by_stage = {s.name: _each(s, s.plan(self._surveys(s)), self._shots_of(s)) for s in stages}
        return Plans(
            by_stage, frozenset(self._whole.mergers), self._whole.frames, self._shot_of, self._row_of
        )

    def _shots_of(self, stage: Stage) -> list[_Shot]:
        return [self._whole] if stage.across_cuts else self._shots

    def _surveys(self, stage: Stage) -> list[ShotSurvey]:
        return [self._survey_of(shot, stage) for shot in self._shots_of(stage)]

    def _survey_of(self, shot: _Shot, stage: Stage) -> ShotSurvey:
        observed = {name: merger.total() for name, merger in shot.mergers.items()}
        settings = self._settings.changed(self._whole.chosen | shot.chosen)
        return ShotSurvey(
            np.array(shot.frames, np.int64),
            observed[stage.name],
            next(_settings_within(settings, shot, stage.name)),
            self._shape,
            self._layout,
            observed,
        )


def _merge(shot: _Shot, by_stage: Mapping[str, Observations]) -> None:
    for name in by_stage.keys() & shot.mergers.keys():
        shot.mergers[name].add(by_stage[name])


def _each(stage: Stage, answers: Sequence[Any], shots: Sequence[_Shot]) -> list[Any]:
    if len(answers) != len(shots):
        raise SettingsError(f"the stage {stage.name} gave {len(answers)} answers for {len(shots)} shots")
    return list(answers)


def _settings_within(settings: Settings, shot: _Shot, name: str) -> Iterator[Settings]:
    """An override may switch a stage on in mid-shot, so the settings that ask for it come first."""
    from vidrestore.filters.catalogue import catalogue

    starts = [shot.start, *(border for border in settings.borders() if shot.start < border < shot.stop)]
    for entry in (entry for entry in catalogue() if entry.name == name):
        yield from filter(entry.is_requested, map(settings.at, starts))
    yield settings.at(shot.start)
