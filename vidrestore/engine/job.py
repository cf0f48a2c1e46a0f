"""One input on its way to one output."""

import logging
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from vidrestore.core.errors import OutputError
from vidrestore.core.settings import FrameRange
from vidrestore.core.survey import Choice
from vidrestore.engine.choices import resolved
from vidrestore.engine.feed import Feed
from vidrestore.engine.graph import Graph
from vidrestore.engine.identity import identity_of, stamp, versions
from vidrestore.engine.opening import open_input
from vidrestore.engine.pieces import PieceWriter, group_runs
from vidrestore.engine.pool import Task
from vidrestore.engine.request import Request, files_read_for
from vidrestore.engine.resources import Resources
from vidrestore.engine.runs import memory_of_run
from vidrestore.engine.state import State, folder_beside
from vidrestore.engine.summary import Summary
from vidrestore.engine.survey import MARGIN, Progress, surveyed
from vidrestore.engine.surveyor import Surveyor
from vidrestore.engine.windows import loads_of, runs_of
from vidrestore.engine.work import SUGGESTIONS, work_for
from vidrestore.media.io import PIPE, check_output
from vidrestore.media.outputs import files_under, output_kind
from vidrestore.recipes import Recipe
from vidrestore.report.options import JobFacts
from vidrestore.report.tally import Tally

logger = logging.getLogger("vidrestore")


def state_folder(output: str) -> Path:
    if output == PIPE:
        return Path(tempfile.gettempdir()) / f"vidrestore-{uuid.uuid4().hex}"
    return folder_beside(Path(output).resolve())


class Job:
    """A request that has been checked. After `begin`, it ends in `finish` or `abandon`."""

    def __init__(self, request: Request) -> None:
        self._started = time.perf_counter()
        self.request = request
        self.tally = Tally()
        self._state = State(state_folder(request.output), request.output)
        self.work_file = self._state.folder / "parcel"
        recipe = request.recipe
        graph = Graph(recipe.settings, request.stages)
        source = open_input(request.input, recipe)
        check_output(request.output, source, overwrite=True)
        if Path(request.output).resolve() in {path.resolve() for path in files_read_for(recipe)}:
            raise OutputError(f"{request.output}: the job reads this, so it cannot be the output")
        self._is_piped = source.count is None or request.output == PIPE
        self._resumed_frames = 0
        self._replaces = request.overwrite
        self._delivered = False
        self._was_unfinished = True
        self._notes: list[str] = []
        self._warnings: list[str] = []
        # What can be refused is refused now, and not after a survey of an hour.
        self._prepare(Feed.of(source, recipe.frames), graph)

    def _prepare(self, feed: Feed, graph: Graph) -> None:
        runs = runs_of(feed, graph)
        self.work = work_for(self.request, feed, graph, runs, self._state)
        target = self.work.target
        self.total = None if runs is None else sum(map(len, runs))
        self.pieces_to_do = list(group_runs(runs or (), target.least_piece))
        self._runs = runs or []
        self._writer = PieceWriter(target)

    def begin(self, resources: Resources, surveying: Progress | None = None) -> None:
        """Takes the output for this process, surveys the input, and takes up what a broken job left."""
        self._state.claim()
        try:
            self._take_up(resources, surveying)
        except BaseException as error:
            self._leave_state(error, keep=self._was_unfinished)
            raise
        self._pass_on_remarks()

    def _take_up(self, resources: Resources, surveying: Progress | None) -> None:
        request, state, source = self.request, self._state, self.work.feed.source
        self._was_unfinished = state.records.has("job")
        identity = identity_of(source, request.recipe, request.stages)
        resuming = not self._is_piped and state.belongs_to(identity)
        if resuming:
            state.note_versions(versions())
            self._survey(resources, surveying)
            self._take_up_delivered()
        check_output(request.output, source, overwrite=self._replaces)
        paths = [Path(request.input), Path(request.output), *files_read_for(request.recipe)]
        overwrite = request.overwrite or self._delivered
        request.review.check(request.recipe.settings, paths, overwrite=overwrite, resuming=resuming)
        if resuming:
            logger.info(f"{request.output}: checking the work of the unfinished job")
            self.pieces_to_do = [runs for runs in self.pieces_to_do if not self._take_up_piece(runs)]
            self._resumed_frames = self.tally.frames
            logger.info(f"{request.output}: resuming, with {self.tally.frames} of {self.total} frames done")
        else:
            self._was_unfinished = False
            state.start_again(identity, versions())
            self._survey(resources, surveying)
        state.runs.folder.mkdir(exist_ok=True)

    def _survey(self, resources: Resources, progress: Progress | None) -> None:
        feed, graph = self.work.feed, self.work.graph
        if not Surveyor(graph, feed.clip):
            return
        self._state.survey.folder.mkdir(exist_ok=True)
        feed, graph = surveyed(
            feed.source,
            feed.wanted,
            graph,
            resources,
            records=None if self._is_piped else self._state.survey,
            progress=progress,
            margin=0 if self.request.is_trial else MARGIN,
        )
        self.tally.seconds.update({"survey": feed.survey_seconds})
        self._prepare(feed, graph)

    def _take_up_piece(self, runs: list[range]) -> bool:
        tally = self.work.finished(runs)
        if tally is None or (tally.concealed and self.request.recipe.on_error == "stop"):
            return False
        self.tally.add(tally.figures())
        return True

    def _take_up_delivered(self) -> None:
        """The output may have taken its name just before the crash, with only the records left to write."""
        records, recorder = self._state.records, self.work.recorder
        if (delivery := records.load("delivered")) is None:
            self._replaces |= records.has("delivering")
            return
        if delivery["output"] != stamp(*self._output_files()):
            return
        self._replaces = True
        if recorder is None or recorder.has(self._runs[0].start, self._runs[-1].stop):
            self.tally.add(delivery["tally"])
            self._notes, self._warnings = delivery["notes"], delivery["warnings"]
            self.pieces_to_do, self._delivered = [], True

    def _pass_on_remarks(self) -> None:
        source, target = self.work.feed.source, self.work.target
        self._notes += [note for note in target.notes if note not in self._notes]
        for warning in (*source.warnings, *target.warnings, *self.tally.warnings):
            if warning not in self._warnings:
                self._warnings.append(warning)
                is_named = self.request.input in warning or self.request.output in warning
                logger.warning(warning if is_named else f"{source.name}: {warning}")

    def tasks(self, threads: int) -> Iterator[Task[Tally]]:
        """The runs that are left, for threads of this process."""
        work = self.work
        runs = None if self.total is None else (run for piece in self.pieces_to_do for run in piece)
        for run, load in loads_of(work.feed, runs, work.graph, threads):
            if self.total is None:
                self._runs.append(run)
            memory = memory_of_run(len(run), work.feed.clip, work.graph)
            yield Task(partial(work.do_run, run, load, self._writer, self._writer.reserve(run)), memory)

    def finish(self, workers: int) -> Summary:
        if not self._delivered:
            self._deliver()
        if self.work.recorder is not None:
            self.work.recorder.finish(self._facts(workers), self.tally)
        summary = self._summary()
        self._state.remove()
        return summary

    def _deliver(self) -> None:
        target = self.work.target
        self._writer.finish()
        if self.tally.frames != (planned := sum(map(len, self._runs))):
            raise OutputError(
                f"{self.request.output}: {self.tally.frames} frames were written, not {planned}"
            )
        check_output(self.request.output, self.work.feed.source, overwrite=self._replaces)
        self._state.records.save("delivering", True)
        started = time.thread_time()
        target.assemble(
            [(runs[0].start, runs[-1].stop) for runs in group_runs(self._runs, target.least_piece)]
        )
        self.tally.seconds.update({"assemble": time.thread_time() - started})
        self._pass_on_remarks()
        if not self._is_piped:
            delivery = {"tally": self.tally.figures(), "notes": self._notes, "warnings": self._warnings}
            self._state.records.save("delivered", delivery | {"output": stamp(*self._output_files())})

    def _output_files(self) -> list[Path]:
        output = self.request.output
        kind = output_kind(output, self.work.feed.source)
        return [] if output == PIPE else files_under(Path(output).resolve(), kind)

    def stop(self) -> None:
        """Makes the runs that are under way, here or on a cluster, end soon."""
        self._writer.cancel()
        with suppress(OSError):
            self.work_file.unlink()

    def abandon(self, error: BaseException) -> None:
        """Keeps finished work for the next attempt, and notes that on the error."""
        self.stop()
        self._leave_state(error)

    def _leave_state(self, error: BaseException, *, keep: bool = False) -> None:
        folders = (self._state.runs.folder, self._state.survey.folder)
        has_work = (
            not self._is_piped and self.total != 1 and any(any(each.glob("0*.json")) for each in folders)
        )
        if not (has_work or keep):
            self._state.remove()
            return
        self._state.release()
        if not keep:
            error.add_note(f"finished work is kept in {self._state.folder} for the next attempt")

    def _recipe(self) -> Recipe:
        """The request's recipe, with what `auto` chose spelt out."""
        recipe, settings = self.request.recipe, self.work.graph.settings
        if settings.auto:
            choices, start = self.work.feed.choices, recipe.frames.start
            covered = max(self.tally.frames // self.work.feed.copies, 1)
            stop = max([start + covered, *(choice.frames.stop or 0 for choice in choices)])
            settings = resolved(settings, choices, range(start, stop))
        return replace(recipe, settings=settings)

    def _facts(self, workers: int) -> JobFacts:
        source, output = self.work.feed.source, self.request.output
        return JobFacts(
            input=source.name,
            output=output,
            input_files=source.files,
            output_files=self.work.target.files or self._output_files(),
            recipe=self._recipe(),
            choices=self.work.feed.choices,
            seconds=time.perf_counter() - self._started,
            workers=workers,
            tags=source.info.tags,
            warnings=self._warnings,
        )

    def _summary(self) -> Summary:
        tally = self.tally
        return Summary(
            input=self.request.input,
            output=self.request.output,
            frames=tally.frames,
            changed_frames=tally.changed_frames,
            rewritten_frames=tally.rewritten_frames,
            damaged_frames=dict(tally.damaged_frames),
            damaged_share=tally.shares(),
            measures=tally.measures(),
            cuts=tally.cuts,
            repeats=tally.repeats,
            concealed=tuple(sorted(tally.concealed)),
            resumed_frames=self._resumed_frames,
            seconds=time.perf_counter() - self._started,
            stage_seconds=dict(tally.seconds),
            notes=tuple(self._notes),
            warnings=tuple(self._warnings),
            choices=tuple(self.work.feed.choices),
            suggestions=tuple(
                Choice(FrameRange(), *each) for each in self._state.runs.load(SUGGESTIONS) or ()
            ),
            recipe=self._recipe(),
        )
