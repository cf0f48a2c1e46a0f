"""What a worker does with a run, here or on another machine."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from vidrestore.core.findings import Restored
from vidrestore.core.frame import Frame
from vidrestore.engine.feed import Feed
from vidrestore.engine.graph import Graph
from vidrestore.engine.ordering import overrides
from vidrestore.engine.pieces import PieceWriter, Turn
from vidrestore.engine.request import Request
from vidrestore.engine.state import Records, State
from vidrestore.engine.surveyor import needs_survey, suggestions
from vidrestore.engine.windows import Load, loads_of, wanted_frames
from vidrestore.media.io import Encoding, Target, open_target
from vidrestore.report.options import Review
from vidrestore.report.tally import Tally

if TYPE_CHECKING:
    from vidrestore.report.recorder import Recorder

SUGGESTIONS = "suggestions"
_SAMPLED_FRAMES = 12


def record_name(run: range) -> str:
    return f"{run.start:09d}-{run.stop:09d}"


@dataclass(frozen=True)
class Work:
    """All that a job's runs need. It can be pickled.

    The run that holds `sampled_frame` also looks for what `--auto` would add, for the summary.
    """

    feed: Feed
    graph: Graph
    target: Target
    records: Records
    recorder: "Recorder | None"
    sampled_frame: int | None = None

    def do_run(self, run: range, load: Load, writer: PieceWriter, turn: Turn) -> Tally:
        started = time.thread_time()
        window, own = load()
        read = time.thread_time()
        results = self.graph.restore(window, own)
        if self.sampled_frame in run:
            self._suggest(window, own, results)
        del window
        restored = time.thread_time()
        tally = Tally.of(results)
        with writer.taking(turn) as write:
            for result in results:
                write(result.after)
            written = time.thread_time()
            tally.seconds.update({"read": read - started, "write": written - restored})
            if self.recorder is not None:
                self.recorder.record(results)
                tally.seconds.update({"review": time.thread_time() - written})
            # What a reader met on the way must reach the client of a cluster, and outlast a crash.
            tally.warnings.update([*self.feed.source.warnings, *self.target.warnings])
            self.records.save(record_name(run), tally.figures())
        return tally

    def _suggest(self, window: list[Frame], own: range, results: list[Restored]) -> None:
        """Marks that were repaired would only slow the survey down."""
        frames = window.copy()
        frames[own.start : own.stop] = [each.before if each.rewritten else each.after for each in results]
        start = max(min(own.start, len(frames) - _SAMPLED_FRAMES), 0)
        frames = frames[start : start + _SAMPLED_FRAMES]
        found = suggestions(self.graph.settings.at(frames[0].number), self.feed.clip, frames)
        self.records.save(SUGGESTIONS, [[dict(each.values), each.reason] for each in found])

    def do_piece(self, runs: list[range]) -> Tally:
        """Reads, restores and writes one piece with no help from other threads."""
        tally, writer = Tally(), PieceWriter(self.target)
        try:
            for run, load in loads_of(self.feed, runs, self.graph):
                tally.add(self.do_run(run, load, writer, writer.reserve(run)).figures())
            writer.finish()
        finally:
            writer.cancel()
        return tally

    def finished(self, runs: list[range]) -> Tally | None:
        """The tally of a piece that an earlier process left whole, or None if it must be done."""
        tally = Tally()
        for run in runs:
            if (figures := self.records.load(record_name(run))) is None:
                return None
            tally.add(figures)
        ends = runs[0].start, runs[-1].stop
        recorded = self.recorder is None or self.recorder.has(*ends)
        return tally if recorded and self.target.has_piece(*ends) else None


def work_for(request: Request, feed: Feed, graph: Graph, runs: list[range] | None, state: State) -> Work:
    target = _target_for(request, feed, graph, state.pieces)
    check_undo(request.review, graph, lossless=target.lossless)
    settings = request.recipe.settings
    suggests = not (settings.auto or settings.quality == "fast" or request.is_trial)
    sampled = (runs[len(runs) // 2].start if runs else feed.wanted.start) if suggests else None
    return Work(feed, graph, target, state.runs, recorder_for(request.review, state.review, feed), sampled)


def recorder_for(review: Review, folder: Path, feed: Feed) -> "Recorder | None":
    if not review:
        return None
    from vidrestore.report.recorder import Recorder

    frames, info = None if feed.span is None else len(wanted_frames(feed)), feed.source.info
    return Recorder(review, folder, feed.clip, frames, info.rate if info.steady else None)


def _target_for(request: Request, feed: Feed, graph: Graph, folder: Path) -> Target:
    recipe, shape = request.recipe, (feed.clip.height, feed.clip.width)
    plans = feed.plans.by_stage if feed.plans else {}
    for stage in graph.stages:
        if overrides(stage, "output_shape") and (stage.name in plans or not needs_survey(stage)):
            shape = stage.output_shape(shape, graph.settings, plans.get(stage.name, ()))
    return open_target(
        request.output,
        feed.source,
        folder,
        encoding=Encoding(
            recipe.codec, recipe.crf, recipe.encoder_options, recipe.frame_format, recipe.audio
        ),
        frames=recipe.frames,
        scale=graph.settings.upscale,
        clip=feed.clip,
        shape=shape,
        renumbered=feed.is_renumbered,
    )


def check_undo(review: Review, graph: Graph, *, lossless: bool) -> None:
    """Says why an undo file could not bring the input back, if it could not."""
    rewriting = [stage.name for stage in graph.stages if stage.rewrites] + ["auto"] * graph.settings.auto
    review.check_undo(graph.settings, rewriting, lossless=lossless)
