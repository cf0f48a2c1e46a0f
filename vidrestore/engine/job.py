"""One input on its way to one output."""

import logging
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from vidrestore.core.errors import OutputError
from vidrestore.core.settings import FrameRange
from vidrestore.engine.graph import Graph
from vidrestore.engine.identity import identity_of, stamp
from vidrestore.engine.opening import open_input
from vidrestore.engine.pieces import PieceWriter, group_runs
from vidrestore.engine.pool import Task
from vidrestore.engine.request import Order, files_read_for
from vidrestore.engine.runs import memory_of_run
from vidrestore.engine.state import State, folder_beside
from vidrestore.engine.summary import Summary
from vidrestore.engine.tally import Tally
from vidrestore.engine.windows import runs_of, windows_of
from vidrestore.engine.work import Work
from vidrestore.media.io import PIPE, Encoding, Source, check_output, open_target
from vidrestore.media.outputs import files_under, output_kind
from vidrestore.report.options import JobFacts, Review

if TYPE_CHECKING:
    from vidrestore.report.recorder import Recorder

logger = logging.getLogger("vidrestore")


def recorder_for(review: Review, folder: Path, source: Source, wanted: FrameRange) -> "Recorder | None":
    if not review:
        return None
    from vidrestore.report.recorder import Recorder

    return Recorder(review, folder, source.info, source.count_in(wanted))


def state_folder(output: str) -> Path:
    if output == PIPE:
        return Path(tempfile.gettempdir()) / f"vidrestore-{uuid.uuid4().hex}"
    return folder_beside(Path(output).resolve())


class Job:
    """An order that has been checked. After `begin`, it ends in `finish` or `abandon`."""

    def __init__(self, order: Order) -> None:
        self._started = time.perf_counter()
        self.order = order
        self.tally = Tally()
        self._state = State(state_folder(order.output), order.output)
        self.parcel = self._state.folder / "parcel"
        self.work = _work_for(order, self._state)
        runs = runs_of(self.work.source, order.recipe.frames, self.work.graph)
        self.total = None if runs is None else sum(map(len, runs))
        self.pieces_to_do = list(group_runs(runs or (), self.work.target.least_piece))
        self._runs = runs or []
        self._is_piped = runs is None or order.output == PIPE
        self._writer = PieceWriter(self.work.target)
        self._resumed_frames = 0
        self._replaces = order.overwrite
        self._delivered = False
        self._notes: list[str] = []
        self._warnings: list[str] = []

    def begin(self) -> None:
        """Takes the output for this process, and takes up what a broken job left."""
        self._state.claim()
        try:
            self._take_up()
        except BaseException:
            self._state.release() if self._state.records.has("job") else self._state.remove()
            raise
        self._pass_on_remarks()

    def _take_up(self) -> None:
        order, state, source = self.order, self._state, self.work.source
        identity = identity_of(source, order.recipe, order.stages)
        resuming = not self._is_piped and state.belongs_to(identity)
        if resuming:
            self._take_up_delivered()
        check_output(order.output, source, overwrite=self._replaces)
        paths = [Path(order.input), Path(order.output), *files_read_for(order.recipe)]
        overwrite = order.overwrite or self._delivered
        order.review.check(order.recipe.settings, paths, overwrite=overwrite, resuming=resuming)
        if resuming:
            logger.info(f"{order.output}: checking the work of the unfinished job")
            self.pieces_to_do = [runs for runs in self.pieces_to_do if not self._take_up_piece(runs)]
            self._resumed_frames = self.tally.frames
            logger.info(f"{order.output}: resuming, with {self.tally.frames} of {self.total} frames done")
        else:
            state.start_again(identity)
        state.runs.folder.mkdir(exist_ok=True)

    def _take_up_piece(self, runs: list[range]) -> bool:
        tally = self.work.finished(runs)
        if tally is None or (tally.concealed and self.order.recipe.on_error == "stop"):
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
        source, target = self.work.source, self.work.target
        self._notes += [note for note in target.notes if note not in self._notes]
        for warning in (*source.warnings, *target.warnings, *self.tally.warnings):
            if warning not in self._warnings:
                self._warnings.append(warning)
                is_named = self.order.input in warning or self.order.output in warning
                logger.warning(warning if is_named else f"{source.name}: {warning}")

    def tasks(self, threads: int) -> Iterator[Task[Tally]]:
        """The runs that are left, for threads of this process."""
        work, info = self.work, self.work.source.info
        runs = None if self.total is None else (run for piece in self.pieces_to_do for run in piece)
        for run, load in windows_of(work.source, runs, work.wanted, work.graph, threads):
            if self.total is None:
                self._runs.append(run)
            memory = memory_of_run(len(run), info.width * info.height, info.layout, work.graph)
            yield Task(partial(work.do_run, run, load, self._writer, self._writer.reserve(run)), memory)

    def finish(self, workers: int) -> Summary:
        if not self._delivered:
            self._deliver()
        if self.work.recorder is not None:
            self.work.recorder.finish(self._facts(workers))
        self._state.remove()
        return self._summary()

    def _deliver(self) -> None:
        target = self.work.target
        self._writer.finish()
        if self.tally.frames != (planned := sum(map(len, self._runs))):
            raise OutputError(f"{self.order.output}: {self.tally.frames} frames were written, not {planned}")
        check_output(self.order.output, self.work.source, overwrite=self._replaces)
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
        output = self.order.output
        return [] if output == PIPE else files_under(Path(output).resolve(), output_kind(output))

    def stop(self) -> None:
        """Makes the runs that are under way, here or on a cluster, end soon."""
        self._writer.cancel()
        with suppress(OSError):
            self.parcel.unlink()

    def abandon(self, error: BaseException) -> None:
        """Keeps finished work for the next attempt, and notes that on the error."""
        self.stop()
        if self._is_piped or self.total == 1 or not any(self._state.runs.folder.glob("*.json")):
            self._state.remove()
        else:
            self._state.release()
            error.add_note(f"finished work is kept in {self._state.folder} for the next attempt")

    def _facts(self, workers: int) -> JobFacts:
        source, output = self.work.source, self.order.output
        return JobFacts(
            input=source.name,
            output=output,
            input_files=source.files,
            output_files=self.work.target.files or self._output_files(),
            recipe=self.order.recipe,
            seconds=time.perf_counter() - self._started,
            workers=workers,
            tags=source.info.tags,
            warnings=self._warnings,
        )

    def _summary(self) -> Summary:
        tally = self.tally
        return Summary(
            input=self.order.input,
            output=self.order.output,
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
        )


def _work_for(order: Order, state: State) -> Work:
    recipe = order.recipe
    graph = Graph(recipe.settings, order.stages)
    source = open_input(order.input, recipe)
    check_output(order.output, source, overwrite=True)
    if Path(order.output).resolve() in {path.resolve() for path in files_read_for(recipe)}:
        raise OutputError(f"{order.output}: the job reads this, so it cannot be the output")
    encoding = Encoding(recipe.codec, recipe.crf, recipe.encoder_options, recipe.frame_format, recipe.audio)
    scale = recipe.settings.upscale
    target = open_target(
        order.output, source, state.pieces, encoding=encoding, frames=recipe.frames, scale=scale
    )
    order.review.check_undo(recipe.settings, lossless=target.lossless)
    recorder = recorder_for(order.review, state.review, source, recipe.frames)
    return Work(source, recipe.frames, graph, target, state.runs, recorder)
