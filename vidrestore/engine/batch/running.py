"""Carries out a batch's plan, and goes on past whatever fails."""

import os
from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from vidrestore.core.errors import InputError, describe
from vidrestore.engine.batch.ledger import Ledger
from vidrestore.engine.batch.planning import Step
from vidrestore.engine.batch.records import record_path
from vidrestore.engine.estimate import Estimate, estimate
from vidrestore.engine.graph import Graph
from vidrestore.engine.request import Request, files_read_for
from vidrestore.engine.resources import Resources
from vidrestore.engine.schedule import Outcome, run_requests
from vidrestore.engine.work import check_undo
from vidrestore.recipes import Recipe
from vidrestore.report.options import Review

_MOST_TRIALS = 3


@dataclass(frozen=True)
class Row:
    """How one input ended. `damaged_share` is as in `Summary`."""

    input: str
    output: str
    status: Literal["restored", "skipped", "failed"]
    frames: int = 0
    changed_frames: int = 0
    seconds: float = 0.0
    damaged_share: dict[str, float] = field(default_factory=dict)
    message: str = ""


@dataclass(frozen=True)
class Batch:
    """What every job of a batch shares. `records` names the fields of `Review` to keep beside each output."""

    out_dir: Path
    ledger: Ledger
    recipe: Recipe
    records: Collection[str] = ()
    overwrite: bool = False

    def check(self) -> None:
        """Refuses, once, what would fail every input in turn."""
        review = Review(**dict.fromkeys(self.records, self.out_dir))
        check_undo(review, Graph(self.recipe.settings), lossless=True)
        for path in files_read_for(self.recipe):
            if not path.exists():
                raise InputError(f"{path}: no such file or folder")
        if self.recipe.codec:
            from vidrestore.media.video.choosing import codec_named

            codec_named(self.recipe.codec)

    def run(
        self, steps: Sequence[Step], resources: Resources, progress: Callable[[float], None]
    ) -> Generator[Row, None, None]:
        """A row for each step, in order. `progress` hears what share of the bytes to restore is done."""
        to_do = [step for step in steps if step.action in ("restore", "resume")]
        meter = _Meter([_size(step.found.path) for step in to_do], progress)
        try:
            with closing(
                run_requests([self._request(step) for step in to_do], resources, meter.show)
            ) as outcomes:
                for step in steps:
                    if step.action in ("skip", "fail"):
                        yield _untouched(step)
                    else:
                        yield self._row(step, next(outcomes))
                        meter.advance()
        finally:
            self._remove_empty_folders(to_do)

    def estimate(self, steps: Sequence[Step], resources: Resources) -> Estimate | None:
        """From trials on the largest input of each kind, scaled by the bytes of all of that kind."""
        kinds: dict[tuple[str, str], list[tuple[int, Step]]] = {}
        for step in (step for step in steps if step.action in ("restore", "resume")):
            kind = step.found.kind, "" if step.found.kind == "frames" else step.found.path.suffix.lower()
            kinds.setdefault(kind, []).append((_size(step.found.path), step))
        parts: list[Estimate] = []
        for sized in kinds.values():
            for size, step in sorted(sized, key=lambda each: -each[0])[:_MOST_TRIALS]:
                name = "trial/" if step.is_folder or step.output is None else f"trial{step.output.suffix}"
                if found := estimate(
                    str(step.found.path), name, self._recipe_for(step), resources, warm=bool(parts)
                ):
                    scale = sum(each for each, _ in sized) / size
                    parts.append(Estimate(found.seconds * scale, found.output_bytes * scale))
                    break
        return Estimate(*map(sum, zip(*parts, strict=True))) if parts else None

    def _request(self, step: Step) -> Request:
        assert step.output is not None
        with suppress(OSError):  # The job itself then says what is wrong.
            step.output.parent.mkdir(parents=True, exist_ok=True)
        review = Review(**{name: record_path(step.output, name) for name in self.records})
        # Records without their output are from an attempt whose output was deleted, to have it done again.
        overwrite = self.overwrite or not os.path.lexists(step.output)
        output = f"{step.output}{'/' if step.is_folder else ''}"
        return Request(
            str(step.found.path), output, self._recipe_for(step), review=review, overwrite=overwrite
        )

    def _recipe_for(self, step: Step) -> Recipe:
        """Videos, folders and pictures come mixed, and each takes the settings that apply to it."""
        recipe = self.recipe
        if step.is_folder or step.found.kind == "picture":
            recipe = replace(recipe, codec=None, crf=None, encoder_options={}, audio=None)
        return recipe if step.is_folder else replace(recipe, frame_format=None)

    def _row(self, step: Step, outcome: Outcome) -> Row:
        source, output = str(step.found.path), str(step.output)
        if isinstance(outcome, Exception):
            message = describe(outcome)
            return Row(
                source, output, "failed", message=message if source in message else f"{source}: {message}"
            )
        assert step.entry is not None
        counts = outcome.frames, outcome.changed_frames
        self.ledger.add(replace(step.entry, frames=counts[0], changed_frames=counts[1]))
        concealed = [f"unreadable frames concealed: {len(outcome.concealed)}"] if outcome.concealed else []
        chosen = " ".join(dict.fromkeys(choice.flags for choice in outcome.choices if choice.values))
        message = "; ".join(
            [*concealed, *[f"--auto chose {chosen}"] * bool(chosen), *outcome.warnings, *outcome.notes]
        )
        return Row(source, output, "restored", *counts, outcome.seconds, dict(outcome.damaged_share), message)

    def _remove_empty_folders(self, steps: Sequence[Step]) -> None:
        outputs = (step.output.relative_to(self.out_dir) for step in steps if step.output is not None)
        for folder in sorted({folder for output in outputs for folder in output.parents[:-1]}, reverse=True):
            with suppress(OSError):
                (self.out_dir / folder).rmdir()


def _untouched(step: Step) -> Row:
    if step.action == "fail":
        return Row(str(step.found.path), "", "failed", message=step.message)
    frames, changed = (step.entry.frames, step.entry.changed_frames) if step.entry else (0, 0)
    return Row(str(step.found.path), str(step.output), "skipped", frames, changed, message=step.message)


def _size(path: Path) -> int:
    try:
        return sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path])) + 1
    except OSError:
        return 1


class _Meter:
    def __init__(self, sizes: list[int], progress: Callable[[float], None]) -> None:
        self._sizes = sizes[::-1]
        self._total = sum(sizes)
        self._done = 0
        self._progress = progress

    def show(self, frames: int, total: int | None) -> None:
        self._progress((self._done + self._sizes[-1] * frames / (total or 1)) / self._total)

    def advance(self) -> None:
        self._done += self._sizes.pop()
        self._progress(self._done / self._total)
