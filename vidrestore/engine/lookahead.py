"""Surveys a pipe, which is read once: each few frames are planned from a bounded stretch around them."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, dropwhile, islice, takewhile

from vidrestore.core.frame import Frame
from vidrestore.core.settings import FrameRange, Settings
from vidrestore.core.stage import Stage
from vidrestore.core.survey import OutputFrame, Retiming
from vidrestore.engine.choices import add_joined, chosen_at, clipped
from vidrestore.engine.feed import Feed
from vidrestore.engine.observing import CONTEXT, Observed, observe
from vidrestore.engine.planning import Plans
from vidrestore.engine.retiming import number_of, resampled, retimed_clip, unchanged, woven
from vidrestore.engine.surveyor import Surveyor
from vidrestore.engine.windows import no_frames

BATCH = 16
AHEAD = 48
BEHIND = 240


def survey_pipe(feed: Feed, surveyor: Surveyor) -> Feed:
    """Reads the first frames, which settle the output's rate and size."""
    margin = 0 if surveyor.retimer else AHEAD
    start, stop = feed.wanted.start - margin, feed.wanted.stop
    frames: Iterator[Frame] = dropwhile(lambda frame: frame.index < start, feed.frames())
    if stop is not None:
        frames = takewhile(lambda frame: frame.index < stop + margin, frames)
    if surveyor.retimer:
        feed, frames = _retimed(feed, frames, surveyor)
    if surveyor.stages:
        feed, frames = _planned(feed, frames, surveyor)
    return replace(feed, stream=frames)


def _stretches(
    frames: Iterator[Frame], stages: Sequence[Stage], settings: Settings
) -> Iterator[tuple[list[Frame], list[Observed]]]:
    """Each batch of frames, with the observations from `BEHIND` frames before it to `AHEAD` after it."""
    runs: deque[Observed] = deque()
    waiting: deque[list[Frame]] = deque()
    for window, own in _windows(frames):
        runs.append(observe(stages, settings, window, own))
        waiting.append(window[own.start : own.stop])
        if len(runs) > (BEHIND + AHEAD) // BATCH + 1:
            # Through a long freeze, the last run that had a distinct picture must stay.
            del runs[1 if runs[0].shots and not runs[1].shots else 0]
        if len(waiting) > AHEAD // BATCH:
            yield waiting.popleft(), list(runs)
    while waiting:
        yield waiting.popleft(), list(runs)


def _windows(frames: Iterator[Frame]) -> Iterator[tuple[list[Frame], range]]:
    before: list[Frame] = []
    ahead = list(islice(frames, BATCH + CONTEXT))
    while ahead:
        yield [*before, *ahead], range(len(before), len(before) + min(len(ahead), BATCH))
        before, ahead = ahead[:BATCH][-CONTEXT:], [*ahead[BATCH:], *islice(frames, BATCH)]


def _retimed(feed: Feed, frames: Iterator[Frame], surveyor: Surveyor) -> tuple[Feed, Iterator[Frame]]:
    assert surveyor.retimer is not None
    held: deque[Frame] = deque()

    def retimings(
        stretches: Iterable[tuple[list[Frame], list[Observed]]],
    ) -> Iterator[tuple[range, Retiming]]:
        for batch, runs in stretches:
            held.extend(batch)
            own, seen = (
                range(batch[0].index, batch[-1].index + 1),
                range(runs[0].indices.start, runs[-1].indices.stop),
            )
            retiming, findings = surveyor.retime(runs)
            add_joined(feed.choices, clipped(findings, own))
            yield own, retiming or unchanged(seen, feed.clip.field_order)

    later = retimings(_stretches(frames, [surveyor.retimer], surveyor.settings))
    if (first := next(later, None)) is None:
        raise no_frames(feed)
    settled = first[1]
    pending = deque([first])

    def inputs() -> Iterator[Frame]:
        """A frame may need a field of the next batch, whose retiming then waits its turn."""
        while held or _take(later, pending):
            yield held.popleft()

    def outputs() -> Iterator[OutputFrame]:
        last = None
        while pending or _take(later, pending):
            own, retiming = pending.popleft()
            if retiming.rate_factor == settled.rate_factor:
                chosen = [each for each in retiming.frames if number_of(each) in own]
            else:
                chosen = resampled(retiming.frames, own, settled.rate_factor)
            for each in chosen:
                if last is None or each.time > last:
                    last = each.time
                    yield each

    retimed = replace(
        feed,
        clip=retimed_clip(feed.clip, settled),
        wanted=FrameRange(feed.wanted.start),
        rate_factor=settled.rate_factor,
    )
    result = woven(inputs(), outputs(), feed.wanted.start, 1 / settled.rate_factor)
    switch = {} if surveyor.is_dry else surveyor.retimer_switch
    return retimed, (replace(frame, chosen=switch) for frame in result)


def _take(source: Iterator[tuple[range, Retiming]], queue: deque[tuple[range, Retiming]]) -> bool:
    queue.extend(taken := list(islice(source, 1)))
    return bool(taken)


def _planned(feed: Feed, frames: Iterator[Frame], surveyor: Surveyor) -> tuple[Feed, Iterator[Frame]]:
    first_plans: list[Plans] = []

    def planned() -> Iterator[Frame]:
        for batch, runs in _stretches(frames, surveyor.stages, surveyor.settings):
            survey = surveyor.start()
            for run in runs:
                survey.add(run)
            plans, choices = surveyor.conclude(survey, plan_all=True)
            if not first_plans:
                first_plans.append(plans)
            add_joined(feed.choices, clipped(choices, range(batch[0].number, batch[-1].number + 1)))
            for frame in batch:
                chosen = {} if surveyor.is_dry else {**frame.chosen, **chosen_at(choices, frame.number)}
                yield replace(
                    frame, plans=plans.at(frame.index) | surveyor.fixed(first_plans[0]), chosen=chosen
                )

    stream = planned()
    if (first := next(stream, None)) is None:
        raise no_frames(feed)
    return replace(feed, plans=first_plans[0]), chain([first], stream)
