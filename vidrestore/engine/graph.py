"""Runs the stages over one run of frames."""

import time
from collections import defaultdict
from collections.abc import Sequence
from importlib import import_module

import numpy as np

from vidrestore.analysis.timeline import Timeline, find_timeline
from vidrestore.core.findings import Restored
from vidrestore.core.frame import Frame
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Shot, Stage
from vidrestore.engine.fields import field_of, has_fields, weave
from vidrestore.engine.ordering import choose_stages
from vidrestore.engine.pictures import follow, frame_of, picture_of
from vidrestore.filters.catalogue import catalogue

# Repeated frames and flashes use up context without adding a picture to the shot.
_SPARE_CONTEXT = 2
_MEASURED_IN_A_SURVEY = ("deflicker", "denoise")


class Graph:
    """The stages for some settings, in order. It holds no state of a run, so threads can share it.

    A `survey` also takes the measures of the whole-picture stages that are switched off.
    """

    def __init__(
        self, settings: Settings, extra_stages: Sequence[Stage] = (), *, survey: bool = False
    ) -> None:
        self.settings = settings
        self._extra = tuple(extra_stages)
        self._surveying = [e.load() for e in catalogue() if survey and e.name in _MEASURED_IN_A_SURVEY]
        borders = {0} | {end or 0 for o in settings.overrides for end in (o.frames.start, o.frames.stop)}
        stages = [stage for index in borders for stage in choose_stages(settings.at(index), self._extra)]
        reach = max((stage.reach for stage in (*stages, *self._surveying)), default=0)
        self.context = reach + _SPARE_CONTEXT

    def restore(self, window: Sequence[Frame], own: range) -> list[Restored]:
        """Restores the frames at the positions `own`, with the first one's settings."""
        settings = self.settings.at(window[own.start].index)
        stages = choose_stages(settings, self._extra)
        pictures = [picture_of(frame, settings) for frame in window]
        _rebuild_lost(window, pictures)
        seconds: dict[str, float] = defaultdict(float)
        timeline = None
        if stages or self._surveying:
            streams = [pictures]
            if interlaced := any(has_fields(frame) for frame in window):
                streams = [[field_of(picture, parity) for picture in pictures] for parity in (0, 1)]
            timeline, *_ = [self._process(stream, own, stages, settings, seconds) for stream in streams]
            for position in own if interlaced else ():
                weave(pictures[position], (streams[0][position], streams[1][position]))
        share = {name: total / len(own) for name, total in seconds.items()}
        return [_result(window[p], pictures[p], p, timeline, share) for p in own]

    def _process(
        self,
        pictures: list[Picture],
        own: range,
        stages: list[Stage],
        settings: Settings,
        seconds: dict[str, float],
    ) -> Timeline:
        clock = time.thread_time()

        def charge(name: str) -> None:
            nonlocal clock
            started, clock = clock, time.thread_time()
            seconds[name] += clock - started

        timeline = find_timeline([picture.luma8() for picture in pictures])
        _share_given_masks(pictures, timeline.leaders)
        charge("timeline")
        wanted = {timeline.leaders[position] for position in own}
        for members in timeline.shots:
            places = [place for place, position in enumerate(members) if position in wanted]
            if not places:
                continue
            shot = Shot([pictures[p] for p in members], range(places[0], places[-1] + 1), settings)
            for stage in stages:
                stage.process(shot)
                charge(stage.name)
            for stage in self._surveying:
                stage.measure(shot)
                charge(stage.name)
        for position in own:
            if timeline.leaders[position] != position:
                follow(pictures[position], pictures[timeline.leaders[position]])
        return timeline


def _share_given_masks(pictures: list[Picture], leaders: list[int]) -> None:
    """Only the first of equal pictures goes through the stages, so it takes what is marked on any."""
    for picture, position in zip(pictures, leaders, strict=True):
        leader = pictures[position]
        if picture is not leader and picture.given is not None:
            leader.given = (
                picture.given if leader.given is None else np.logical_or(leader.given, picture.given)
            )


def _rebuild_lost(window: Sequence[Frame], pictures: list[Picture]) -> None:
    sound = [position for position, frame in enumerate(window) if not frame.lost]
    if len(sound) == len(window) or not sound:
        return
    rebuild = import_module("vidrestore.filters.lost_frames.interpolation").rebuild
    for position in set(range(len(window))) - set(sound):
        before = max((p for p in sound if p < position), default=None)
        after = min((p for p in sound if p > position), default=None)
        phase = 0.5 if before is None or after is None else (position - before) / (after - before)
        earlier, later = (None if p is None else pictures[p] for p in (before, after))
        rebuild(earlier, pictures[position], later, phase)


def _result(
    frame: Frame, picture: Picture, position: int, timeline: Timeline | None, seconds: dict[str, float]
) -> Restored:
    return Restored(
        frame,
        frame_of(picture, frame),
        tuple(picture.masks),
        rewritten=picture.rewritten,
        cut=timeline is not None and position in timeline.cuts,
        repeat=timeline is not None and timeline.leaders[position] != position,
        flash=timeline is not None and position in timeline.flashes,
        measures=picture.measures,
        spots=tuple(picture.spots),
        seconds=seconds,
    )
