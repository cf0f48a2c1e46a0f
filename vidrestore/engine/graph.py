"""Runs the stages over one run of frames."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

from vidrestore.analysis.timeline import Timeline, find_timeline
from vidrestore.core.cancellation import stop_if_cancelled
from vidrestore.core.findings import Restored
from vidrestore.core.frame import Frame
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Retimer, Shot, Stage
from vidrestore.engine.fields import field_of, has_fields, weave
from vidrestore.engine.ordering import advisers, choose_stages, in_order, margins
from vidrestore.engine.pictures import (
    absorb,
    follow,
    frame_of,
    pictures_of,
    protect_what_is_not_picture,
    working_copy,
)

# Repeated frames and flashes use up context without adding a picture to the shot.
_SPARE_CONTEXT = 2


class _Step(NamedTuple):
    """A stage, the pictures that it works on beyond each end of the run, and whether it only measures."""

    stage: Stage
    margin: int
    measures: bool = False


class Graph:
    """The stages for some settings, in order. It holds no state of a run, so threads can share it.

    It also takes the measures of the `measuring` stages. `copies` is how many times a retimer has
    put each input frame into the output.
    """

    def __init__(
        self,
        settings: Settings,
        extra_stages: Sequence[Stage] = (),
        *,
        measuring: Sequence[Stage] = (),
        copies: int = 1,
    ) -> None:
        self.settings = settings
        self.extra = tuple(extra_stages)
        self.copies = copies
        self._measuring = tuple(measuring)
        choices = [choose_stages(settings.at(index), self.extra) for index in (0, *settings.borders())]
        self.stages = _distinct([stage for stages in choices for stage in stages])
        if settings.auto:
            choices.append(_distinct([*self.stages, *advisers(settings, self.extra)]))
        self.context = _SPARE_CONTEXT * copies + max(map(self._reach, choices))

    def _reach(self, stages: list[Stage]) -> int:
        """Ahead of the retimer, the copies of a frame count as one picture."""
        ahead = len(list(takewhile(lambda stage: not isinstance(stage, Retimer), stages)))
        reaches = [
            step.margin + step.stage.reach * (self.copies if place < ahead else 1)
            for place, step in enumerate(self._steps(stages))
        ]
        return max(reaches, default=0)

    def _steps(self, stages: list[Stage]) -> list[_Step]:
        return [*map(_Step, stages, margins(stages)), *(_Step(stage, 0, True) for stage in self._measuring)]

    def restore(self, window: Sequence[Frame], own: range) -> list[Restored]:
        """Restores the frames at the positions `own`, with the first one's settings."""
        first = window[own.start]
        settings = self.settings.changed(first.chosen).at(first.number)
        run = _Run(pictures_of(window, settings), own, settings)
        steps = self._steps(choose_stages(settings, self.extra))
        while steps:
            steps = steps[run.process_group(steps) :]
        seconds = {name: total / len(own) for name, total in run.seconds.items()}
        return [_result(window[p], run.pictures[p], p, run.timeline, seconds) for p in own]


def _distinct(stages: Sequence[Stage]) -> list[Stage]:
    return in_order(list({stage.name: stage for stage in stages}.values()))


class _Run:
    """The pictures of a window, on their way through the stages."""

    def __init__(self, pictures: list[Picture], own: range, settings: Settings) -> None:
        self.pictures = pictures
        self.timeline: Timeline | None = None
        self.seconds: dict[str, float] = defaultdict(float)
        self._own = own
        self._settings = settings
        self._usable = range(len(pictures))
        self._shared: dict[tuple[int | None, int], dict[str, Any]] = defaultdict(dict)
        self._clock = time.thread_time()

    def process_group(self, steps: list[_Step]) -> int:
        """Runs as many of the first steps as see the pictures in one way, and returns their number."""
        pictures = self.pictures[self._usable.start : self._usable.stop]
        own = range(self._own.start - self._usable.start, self._own.stop - self._usable.start)
        interlaced, first = any(map(has_fields, pictures)), steps[0].stage

        def is_alike(step: _Step) -> bool:
            return not step.stage.across_cuts and (not interlaced or step.stage.fields == first.fields)

        group = steps[:1] if first.across_cuts else list(takewhile(is_alike, steps))
        worked_on = _widened(own, max(step.margin for step in group), len(pictures))
        copies = [working_copy(picture) for picture in pictures]
        if interlaced and first.fields != "woven":
            even, odd = ([field_of(picture, parity) for picture in copies] for parity in (0, 1))
            self._process_stream(even, own, group)
            self._process_stream(odd, own, group)
            for position in worked_on:
                weave(copies[position], (even[position], odd[position]))
        else:
            self._process_stream(copies, own, group)
        for position in worked_on:
            absorb(pictures[position], copies[position])
            if isinstance(first, Retimer) and pictures[position].field is not None:
                pictures[position].field, pictures[position].field_order = None, "progressive"
        for step in group:
            if step.stage.rewrites and not step.measures:
                self._usable = _widened(self._own, step.margin, len(self.pictures))
        return len(group)

    def _process_stream(self, pictures: list[Picture], own: range, steps: list[_Step]) -> None:
        positions = list(range(len(pictures)))
        if steps[0].stage.across_cuts:
            timeline = Timeline(positions, [positions], [], [])
        else:
            timeline = find_timeline([picture.luma8() for picture in pictures])
            if self.timeline is None:
                self.timeline = timeline.moved(self._usable.start)
            _share_given_masks(pictures, timeline.leaders)
            self._charge("timeline")
        for members in timeline.shots:
            self._process_shot(pictures, members, timeline.leaders, own, steps)
        for position in _widened(own, max(step.margin for step in steps), len(pictures)):
            if timeline.leaders[position] != position:
                follow(pictures[position], pictures[timeline.leaders[position]])

    def _process_shot(
        self, pictures: list[Picture], members: list[int], leaders: list[int], own: range, steps: list[_Step]
    ) -> None:
        first = next((position for position in own if leaders[position] in members), None)
        shared = {} if first is None else self._shared[pictures[0].parity, pictures[first].index]
        shot, is_first = None, True
        for stage, margin, measures in steps:
            places = _places(members, leaders, own, margin)
            if not places:
                continue
            shot = shot or Shot([pictures[position] for position in members], places, self._settings)
            shot.own, shot.shared = places, shared
            if is_first and not stage.across_cuts:
                protect_what_is_not_picture(shot)
                self._charge("area")
            is_first = False
            (stage.measure if measures else stage.process)(shot)
            self._charge(stage.name)
            if stage.rewrites and not measures:
                members, shot = members[places.start : places.stop], None

    def _charge(self, name: str) -> None:
        stop_if_cancelled()
        started, self._clock = self._clock, time.thread_time()
        self.seconds[name] += self._clock - started


def _widened(positions: range, margin: int, count: int) -> range:
    return range(max(positions.start - margin, 0), min(positions.stop + margin, count))


def _places(members: list[int], leaders: list[int], own: range, margin: int) -> range:
    """The places in a shot that lie within `margin` frames, or `margin` distinct pictures, of the run."""

    def places_of(positions: range) -> Iterator[int]:
        wanted = {leaders[position] for position in positions}
        return (place for place, member in enumerate(members) if member in wanted)

    places = list(places_of(_widened(own, margin, len(leaders))))
    if inner := list(places_of(own)):
        places += _widened(range(inner[0], inner[-1] + 1), margin, len(members))
    return range(min(places), max(places) + 1) if places else range(0)


def _share_given_masks(pictures: list[Picture], leaders: list[int]) -> None:
    """Only the first of equal pictures goes through the stages, so it takes what is marked on any."""
    for picture, position in zip(pictures, leaders, strict=True):
        leader = pictures[position]
        if picture is not leader and picture.given is not None:
            leader.given = picture.given if leader.given is None else leader.given | picture.given


def _result(
    frame: Frame, picture: Picture, position: int, timeline: Timeline | None, seconds: dict[str, float]
) -> Restored:
    return Restored(
        frame,
        frame_of(picture, frame),
        tuple(picture.masks),
        rewritten=picture.rewritten,
        cut=timeline is not None and position in timeline.cuts,
        repeat=timeline is not None and frame.field is None and timeline.leaders[position] != position,
        flash=timeline is not None and position in timeline.flashes,
        measures=picture.measures,
        spots=tuple(picture.spots),
        seconds=seconds,
        box=picture.box,
    )
