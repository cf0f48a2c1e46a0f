"""Finds the damage in an input, shot by shot, and writes no picture."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from vidrestore.core.findings import Restored
from vidrestore.engine.graph import Graph
from vidrestore.engine.job import recorder_for
from vidrestore.engine.opening import open_input
from vidrestore.engine.pool import Task, in_order, tasks_ahead
from vidrestore.engine.request import files_read_for
from vidrestore.engine.resources import Resources
from vidrestore.engine.runs import memory_of_run
from vidrestore.engine.schedule import Progress
from vidrestore.engine.tally import Tally
from vidrestore.engine.windows import Load, runs_of, windows_of
from vidrestore.media.io import Source
from vidrestore.recipes import Recipe
from vidrestore.report.options import JobFacts, Review

if TYPE_CHECKING:
    from vidrestore.report.recorder import Recorder


@dataclass(frozen=True)
class Stretch:
    """Consecutive frames with no cut after the first, which has the index `start` and is shown at `time`."""

    start: int
    time: Fraction | None
    tally: Tally


@dataclass(frozen=True)
class Survey:
    source: Source
    shots: list[Stretch]
    total: Tally


def survey(
    path: str,
    recipe: Recipe,
    resources: Resources,
    review: Review,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Survey:
    """What `restore` would repair with this recipe, and the measures of noise and flicker."""
    started = time.perf_counter()
    graph = Graph(recipe.settings, survey=True)
    source = open_input(path, recipe)
    review.check(recipe.settings, [Path(path), *source.files, *files_read_for(recipe)], overwrite=overwrite)
    found = Survey(source, [], Tally())
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        recorder = recorder_for(review, Path(folder), source, recipe.frames)
        runs = runs_of(source, recipe.frames, graph)
        total = None if runs is None else sum(map(len, runs))
        tasks = _tasks(source, runs, recipe, graph, recorder, resources)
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
            recorder.finish(_facts(source, recipe, time.perf_counter() - started, workers))
    return found


def _tasks(
    source: Source,
    runs: list[range] | None,
    recipe: Recipe,
    graph: Graph,
    recorder: "Recorder | None",
    resources: Resources,
) -> Iterator[Task[list[Stretch]]]:
    info = source.info
    for run, load in windows_of(source, runs, recipe.frames, graph, resources.workers):
        memory = memory_of_run(len(run), info.width * info.height, info.layout, graph)
        resources.warn_if_short_of(memory)
        yield Task(partial(_survey_run, graph, load, recorder), memory)


def _survey_run(graph: Graph, load: Load, recorder: "Recorder | None") -> list[Stretch]:
    results = graph.restore(*load())
    if recorder is not None:
        recorder.record(results)
    return list(_split_at_cuts(results))


def _split_at_cuts(results: Sequence[Restored]) -> Iterator[Stretch]:
    starts = [position for position, result in enumerate(results) if result.cut or not position]
    for start, stop in zip(starts, [*starts[1:], len(results)], strict=True):
        first = results[start].before
        yield Stretch(first.index, first.time, Tally.of(results[start:stop]))


def _add(found: Survey, stretches: list[Stretch]) -> None:
    for stretch in stretches:
        found.total.add(stretch.tally.figures())
        if stretch.tally.cuts or not found.shots:
            found.shots.append(stretch)
        else:
            found.shots[-1].tally.add(stretch.tally.figures())


def _facts(source: Source, recipe: Recipe, seconds: float, workers: int) -> JobFacts:
    return JobFacts(
        input=source.name,
        output=None,
        input_files=source.files,
        recipe=recipe,
        seconds=seconds,
        workers=workers,
        tags=source.info.tags,
        warnings=tuple(source.warnings),
    )
