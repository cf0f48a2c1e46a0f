"""Estimates a job's time and its output's size, by restoring a few frames from the middle of the input."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from vidrestore.core.errors import VidrestoreError
from vidrestore.core.settings import FrameRange
from vidrestore.engine.opening import open_input
from vidrestore.engine.request import Request
from vidrestore.engine.resources import Resources
from vidrestore.engine.runs import usual_length
from vidrestore.engine.schedule import run_request
from vidrestore.recipes import Recipe


class Estimate(NamedTuple):
    seconds: float
    output_bytes: float


def estimate(
    path: str, output_name: str, recipe: Recipe, resources: Resources, *, warm: bool
) -> Estimate | None:
    """For an output like `output_name`, or None if the trial fails or the input is a pipe.

    Unless the process is `warm`, a first trial loads and compiles the code, and is not counted.
    """
    if not Request(path, output_name, recipe).is_seekable:
        return None
    try:
        with tempfile.TemporaryDirectory() as folder, _silent():
            source = open_input(path, recipe)
            count = source.count_in(recipe.frames) or 1
            length = min(usual_length(source.info.width * source.info.height) // 2, count)
            start = recipe.frames.start + (count - length) // 2
            trial = replace(recipe, frames=FrameRange(start, start + length))
            request = Request(path, f"{folder}/{output_name}", trial, overwrite=True, is_trial=True)
            for _ in range(1 if warm else 2):
                summary = run_request(request, Resources(jobs=1))
            size = sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())
    except (VidrestoreError, OSError):
        return None
    workers = min(resources.workers, -(-count // length))
    return Estimate(sum(summary.stage_seconds.values()) * count / length / workers, size * count / length)


@contextmanager
def _silent() -> Iterator[None]:
    """The trial's warnings would name files that the user never sees."""
    logger = logging.getLogger("vidrestore")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
