"""Writes Y4M. Frames have one length, so each piece goes straight to its place in the one file."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from io import FileIO
from typing import Any

import numpy as np

from vidrestore.core.frame import Frame, Layout
from vidrestore.media.clip import Planes
from vidrestore.media.convert import stored_as
from vidrestore.media.storage import checksum, deliver, start_flushing
from vidrestore.media.target import Brief, PieceWriter, Target, beyond_pictures
from vidrestore.media.y4m.header import FRAME_MARK, SUBSAMPLINGS, format_header, frame_bytes


def _storable(layout: Layout) -> Layout:
    """The nearest layout that other programs read from Y4M."""
    depths = (8, 9, 10, 12, 16) if layout.family == "grey" else (8, 9, 10, 12, 14, 16)
    bits = next((depth for depth in depths if depth >= layout.bits), 16)
    if layout.alpha and bits == 8:
        return Layout("yuv", alpha=True)
    if layout.family == "grey":
        return Layout("grey", bits)
    steps = layout.subsampling
    if steps not in SUBSAMPLINGS.values() or (steps == (4, 1) and bits > 8):
        steps = (min(steps[0], 2), 1)
    return Layout("yuv", bits, steps)


class _Y4mTarget(Target):
    def __init__(self, brief: Brief) -> None:
        super().__init__(brief, flags=set())
        clip = brief.clip
        self._store_as(replace(stored_as(clip, _storable(clip.layout)), rate=self._rate()), "Y4M")
        self._warn_of_losses([*beyond_pictures(clip), clip.has_colour_tags and "the colour tags"], "Y4M")
        self._header = format_header(self._stored)


class _Piece(PieceWriter):
    def __init__(self, name: str, start: int, file: FileIO, planes_of: Callable[[Frame], Planes]) -> None:
        super().__init__(name, start)
        self._file = file
        self._planes_of = planes_of
        self._checksum = 0

    def put(self, data: bytes | memoryview) -> None:
        rest = memoryview(data).cast("B")
        while rest:
            rest = rest[os.write(self._file.fileno(), rest) :]

    def _write(self, frame: Frame) -> None:
        planes = [np.ascontiguousarray(p, p.dtype.newbyteorder("<")).data for p in self._planes_of(frame)]
        for part in (memoryview(FRAME_MARK), *planes):
            self._checksum = checksum(part, self._checksum)
            self.put(part)

    def finish(self) -> dict[str, Any]:
        if self._file.seekable():
            start_flushing(self._file)
        return {"checksum": self._checksum}

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


class Y4mFileTarget(_Y4mTarget):
    def __init__(self, brief: Brief) -> None:
        super().__init__(brief)
        self._partial = brief.folder / "frames.y4m"

    def _offset(self, index: int) -> int:
        step = len(FRAME_MARK) + frame_bytes(self._stored)
        return len(self._header) + (index - self._brief.frames.start) * step

    def _open_piece(self, start: int) -> PieceWriter:
        self._partial.touch()
        file = FileIO(self._partial, "r+")
        file.seek(self._offset(start))
        return _Piece(self._brief.name, start, file, self._planes)

    def _is_intact(self, start: int, stop: int, manifest: dict[str, Any]) -> bool:
        size = self._stored.layout.dtype.itemsize
        lengths = [len(FRAME_MARK), *(height * width * size for height, width in self._stored.shapes)]
        total = 0
        with self._partial.open("rb") as file:
            file.seek(self._offset(start))
            for length in lengths * (stop - start):
                total = checksum(file.read(length), total)
        return bool(total == manifest["checksum"])

    def _assemble(self, pieces: Sequence[tuple[int, int]]) -> None:
        with FileIO(self._partial, "r+") as file:
            for start, stop in pieces:
                file.seek(self._offset(stop - 1))
                if file.read(len(FRAME_MARK)) != FRAME_MARK or file.seek(0, 2) < self._offset(stop):
                    raise self._missing(start)
            file.truncate(self._offset(pieces[-1][1]))
            file.seek(0)
            file.write(self._header)
        deliver(self._partial, self._brief.path)
        self.files = (self._brief.path,)


class Y4mPipeTarget(_Y4mTarget):
    sequential = True

    def _open_piece(self, start: int) -> PieceWriter:
        piece = _Piece(self._brief.name, start, FileIO(sys.stdout.fileno(), "w", closefd=False), self._planes)
        if start == self._brief.frames.start:
            piece.put(self._header)
        return piece

    def _is_intact(self, start: int, stop: int, manifest: dict[str, Any]) -> bool:
        return False

    def _assemble(self, pieces: Sequence[tuple[int, int]]) -> None:
        """The frames have already gone."""
