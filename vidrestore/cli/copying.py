"""Writes frames in one pass, for the commands that need no pipeline."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from vidrestore.core.frame import Frame
from vidrestore.core.settings import FrameRange
from vidrestore.media.io import Source, open_writer


@contextmanager
def frames_to(
    output: str | None, like: Source, *, overwrite: bool, frames: FrameRange | None = None
) -> Iterator[Callable[[Frame], None]]:
    """The function that writes a frame, or drops it if there is no `output`. Says what the format forced."""
    if output is None:
        yield lambda _: None
        return
    with open_writer(output, like, frames=frames, overwrite=overwrite) as writer:
        yield writer.write
    assert writer.target is not None
    logger = logging.getLogger("vidrestore")
    for note in writer.target.notes:
        logger.info(note)
    for warning in (*like.warnings, *writer.target.warnings):
        logger.warning(warning)
