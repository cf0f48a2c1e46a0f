"""Surveys an input before its runs, and gives the feed and the graph that result."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

from vidrestore import __version__
from vidrestore.core.settings import FrameRange
from vidrestore.core.stage import Stage
from vidrestore.core.survey import Choice
from vidrestore.engine.choices import clipped, resolved
from vidrestore.engine.feed import Feed
from vidrestore.engine.graph import Graph
from vidrestore.engine.lookahead import survey_pipe
from vidrestore.engine.observing import CONTEXT, Observed, observe
from vidrestore.engine.pool import Task, in_order, tasks_ahead
from vidrestore.engine.resources import Resources
from vidrestore.engine.runs import memory_of_window, plan_runs, usual_length
from vidrestore.engine.state import Records
from vidrestore.engine.surveyor import Surveyor
from vidrestore.engine.windows import Load, wanted_frames, windows_of
from vidrestore.media.io import Source

Progress = Callable[[int, int | None], None]

# Frames on each side of `--frames` that are surveyed too, so that a trial looks like the whole job.
MARGIN = 48


def surveyed(
    source: Source,
    wanted: FrameRange,
    graph: Graph,
    resources: Resources,
    *,
    measuring: Sequence[Stage] | None = None,
    records: Records | None = None,
    progress: Progress | None = None,
    margin: int = MARGIN,
) -> tuple[Feed, Graph]:
    """The input's feed, and the graph with what `auto` chose. Nothing is read if no stage wants a survey.

    What is observed is kept in `records`, and taken from there by a later attempt.
    """
    feed, surveyor = Feed.of(source, wanted), Surveyor(graph, source.info, measuring)
    settings = graph.settings
    if surveyor and feed.span is None:
        feed = survey_pipe(feed, surveyor)
    elif surveyor:
        frames = wanted_frames(feed)
        feed = _FileSurvey(surveyor, resources, records, progress, margin).run(feed)
        feed = replace(feed, choices=clipped(feed.choices, frames))
        if settings.auto and not surveyor.is_dry:
            settings = resolved(settings, feed.choices, frames)
    return feed, Graph(settings, graph.extra, measuring=measuring or (), copies=feed.copies)


class _FileSurvey:
    def __init__(
        self,
        surveyor: Surveyor,
        resources: Resources,
        records: Records | None,
        progress: Progress | None,
        margin: int,
    ) -> None:
        self._margin = margin
        self._seconds: list[float] = []
        self._surveyor = surveyor
        self._resources = resources
        self._records = records
        self._progress = progress or (lambda done, total: None)

    def run(self, feed: Feed) -> Feed:
        """One pass serves all stages, unless the retimer changes the frames that the others must see."""
        surveyor = self._surveyor
        choices: list[Choice] = []
        survey, pending = surveyor.start(), surveyor.stages
        if surveyor.retimer is not None:
            along = [] if surveyor.expects_retiming else pending
            runs = []
            for run in self._observed(feed, [surveyor.retimer, *along], "fields"):
                runs.append(Observed(run.frames, whole=run.whole))
                if along:
                    survey.add(run)
            retiming, choices = surveyor.retime(_consecutive(runs, feed.wanted.start))
            if retiming is not None:
                feed, survey = feed.retimed(retiming), surveyor.start()
            elif along:
                pending = []
        for run in self._observed(feed, pending, "shots") if pending else ():
            survey.add(run)
        if not surveyor.stages:
            return replace(feed, choices=choices, survey_seconds=sum(self._seconds))
        plans, advised = surveyor.conclude(survey)
        return replace(feed, plans=plans, choices=[*choices, *advised], survey_seconds=sum(self._seconds))

    def _observed(self, feed: Feed, stages: Sequence[Stage], name: str) -> Iterator[Observed]:
        assert feed.span is not None
        wanted, resources, records = wanted_frames(feed), self._resources, self._records
        span = range(
            max(wanted.start - self._margin, feed.span.start), min(wanted.stop + self._margin, feed.span.stop)
        )
        runs = plan_runs(span, usual_length(feed.clip.width * feed.clip.height))

        def label(run: range) -> str:
            return f"{run.start:09d}-{run.stop:09d}-{name}-{__version__}"

        def work(run: range, load: Load) -> Observed:
            started = time.thread_time()
            observed = observe(stages, self._surveyor.settings, *load())
            self._seconds.append(time.thread_time() - started)
            if records is not None:
                records.save(label(run), observed.as_data())
            return observed

        kept = {run for run in runs if records is not None and records.load(label(run))}
        missing = (run for run in runs if run not in kept)
        tasks = (
            Task(partial(work, run, load), 2 * memory_of_window(len(run) + 2 * CONTEXT, feed.clip))
            for run, load in windows_of(feed, missing, CONTEXT, resources.workers, within=span)
        )
        workers, ahead = resources.workers, tasks_ahead(resources.workers, piped=False)
        with closing(in_order(tasks, workers=workers, ahead=ahead, memory=resources.bytes_for_runs)) as fresh:
            for run in runs:
                yield Observed.from_data(records.load(label(run))) if records and run in kept else next(fresh)
                self._progress(run.stop - span.start, len(span))


def _consecutive(runs: list[Observed], index: int) -> list[Observed]:
    """The unbroken stretch around a frame. An unreadable frame that the user left out makes a gap."""
    stretch: list[Observed] = []
    for run in (run for run in runs if run.indices):
        if stretch and stretch[-1].indices.stop != run.indices.start:
            if run.indices.start > index:
                break
            stretch = []
        stretch.append(run)
    return stretch
