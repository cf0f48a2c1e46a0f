"""Finds the damage in an input, shot by shot, and writes no picture."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from vidrestore.core.findings import Restored
from vidrestore.core.parameters import declared_parameters
from vidrestore.core.survey import Choice
from vidrestore.engine.choices import resolved
from vidrestore.engine.feed import Feed
from vidrestore.engine.graph import Graph
from vidrestore.engine.opening import open_input
from vidrestore.engine.ordering import overrides
from vidrestore.engine.pool import Task, in_order, tasks_ahead
from vidrestore.engine.request import files_read_for
from vidrestore.engine.resources import Resources
from vidrestore.engine.runs import memory_of_run
from vidrestore.engine.survey import Progress, surveyed
from vidrestore.engine.windows import Load, loads_of, runs_of
from vidrestore.engine.work import recorder_for
from vidrestore.filters.catalogue import catalogue
from vidrestore.media.io import Source
from vidrestore.recipes import Recipe
from vidrestore.report.options import JobFacts, Review
from vidrestore.report.tally import Tally

if TYPE_CHECKING:
    from vidrestore.report.recorder import Recorder


@dataclass(frozen=True)
class Stretch:
    """Consecutive frames with no cut after the first, which has the index `start` and is shown at `time`."""

    start: int
    time: Fraction | None
    tally: Tally


@dataclass(frozen=True)
class Analysis:
    """`choices` are what `--auto` would choose."""

    source: Source
    shots: list[Stretch]
    total: Tally
    choices: list[Choice]

    def resolve(self, recipe: Recipe) -> Recipe:
        """The recipe with the choices spelt out, if it asks for `auto`."""
        if not recipe.settings.auto:
            return recipe
        declared, start = declared_parameters(), recipe.frames.start
        choices = [
            c for c in self.choices if all(recipe.settings.is_open(declared[name]) for name in c.values)
        ]
        return replace(
            recipe, settings=resolved(recipe.settings, choices, range(start, start + self.total.frames))
        )


def analyze(
    path: str,
    recipe: Recipe,
    resources: Resources,
    review: Review,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    surveying: Progress | None = None,
) -> Analysis:
    """What `restore` would repair with this recipe, what `--auto` would add, and the stages' measures."""
    started = time.perf_counter()
    recipe = _without_rewriting(recipe)
    graph = Graph(recipe.settings)
    source = open_input(path, recipe)
    review.check(recipe.settings, [Path(path), *source.files, *files_read_for(recipe)], overwrite=overwrite)
    running = {stage.name for stage in graph.stages}
    idle = (entry.load() for entry in catalogue() if entry.name not in running)
    measuring = [stage for stage in idle if overrides(stage, "measure")]
    feed, graph = surveyed(source, recipe.frames, graph, resources, measuring=measuring, progress=surveying)
    found = Analysis(source, [], Tally(), feed.choices)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        recorder = recorder_for(review, Path(folder), feed)
        runs = runs_of(feed, graph)
        total = None if runs is None else sum(map(len, runs))
        tasks = _tasks(feed, runs, graph, recorder, resources)
        workers, ahead = resources.workers, tasks_ahead(resources.workers, piped=runs is None)
        show = progress or (lambda done, total: None)
        show(0, total)
        with closing(
            in_order(tasks, workers=workers, ahead=ahead, memory=resources.bytes_for_runs)
        ) as results:
            for stretches in results:
                _add(found, stretches)
                show(found.total.frames, total)
        if recorder is not None:
            recorder.finish(_facts(found, recipe, time.perf_counter() - started, workers), found.total)
    return found


def _without_rewriting(recipe: Recipe) -> Recipe:
    """Whole-picture stages would hide what they are to measure. `auto` still hears of those that are off."""
    rewriting = {stage.name for stage in Graph(recipe.settings).stages if stage.rewrites}
    entries = [entry for entry in catalogue() if entry.name in rewriting]
    values = {parameter.name: parameter.default for entry in entries for parameter in entry.parameters}
    listed = recipe.settings.stages and tuple(
        name for name in recipe.settings.stages if name not in rewriting
    )
    off = recipe.updated(values | {"auto": False})
    return replace(
        off, settings=replace(off.settings, stages=listed, given=recipe.settings.given - values.keys())
    )


def _tasks(
    feed: Feed, runs: list[range] | None, graph: Graph, recorder: "Recorder | None", resources: Resources
) -> Iterator[Task[list[Stretch]]]:
    for run, load in loads_of(feed, runs, graph, resources.workers):
        memory = memory_of_run(len(run), feed.clip, graph)
        resources.warn_if_short_of(memory)
        yield Task(partial(_analyze_run, graph, load, recorder), memory)


def _analyze_run(graph: Graph, load: Load, recorder: "Recorder | None") -> list[Stretch]:
    results = graph.restore(*load())
    if recorder is not None:
        recorder.record(results)
    return list(_split_at_cuts(results))


def _split_at_cuts(results: Sequence[Restored]) -> Iterator[Stretch]:
    starts = [position for position, result in enumerate(results) if result.cut or not position]
    for start, stop in zip(starts, [*starts[1:], len(results)], strict=True):
        first = results[start].before
        yield Stretch(first.index, first.time, Tally.of(results[start:stop]))


def _add(found: Analysis, stretches: list[Stretch]) -> None:
    for stretch in stretches:
        found.total.add(stretch.tally.figures())
        if stretch.tally.cuts or not found.shots:
            found.shots.append(stretch)
        else:
            found.shots[-1].tally.add(stretch.tally.figures())


def _facts(found: Analysis, recipe: Recipe, seconds: float, workers: int) -> JobFacts:
    source = found.source
    return JobFacts(
        input=source.name,
        output=None,
        input_files=source.files,
        recipe=recipe,
        seconds=seconds,
        workers=workers,
        choices=found.choices,
        tags=source.info.tags,
        warnings=tuple(source.warnings),
    )
