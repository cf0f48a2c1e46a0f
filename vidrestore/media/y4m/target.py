"""Writes Y4M. Frames have one length, so each piece goes straight to its place in the one file."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from vidrestore.core.frame import Frame, Layout
from vidrestore.media.clip import Planes
from vidrestore.media.convert import stored_as
from vidrestore.media.inventory import Inventory
from vidrestore.media.pacing import Pacer
from vidrestore.media.storage import checksum, deliver, start_flushing
from vidrestore.media.target import Brief, PieceWriter, Target
from vidrestore.media.y4m.header import FRAME_MARK, SUBSAMPLINGS, format_header, frame_bytes, parse_header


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
        rate, repeats = self._pace()
        self._pacer = Pacer(rate) if repeats else None
        stored = replace(stored_as(brief.clip, _storable(brief.clip.layout)), rate=rate)
        self._store_as(stored, "Y4M", exact=not repeats)
        self._header = format_header(stored)
        self._compare(Inventory(self._wanted()), Inventory(parse_header(self._header)), "Y4M")

    def _check_files(self) -> None:
        """The header says all, and was read back before work started."""
        if self._pacer:
            self._note_repeats(self._pacer.repeated, self._pacer.rate)


class _Piece(PieceWriter):
    """With a `pacer`, it repeats frames as it goes. Otherwise it can list their times, for later."""

    def __init__(
        self,
        name: str,
        start: int,
        file: FileIO,
        planes_of: Callable[[Frame], Planes],
        pacer: Pacer | None = None,
        *,
        keeps_times: bool = False,
    ) -> None:
        super().__init__(name, start)
        self._pacer, self._keeps_times = pacer, keeps_times
        self._times: list[tuple[tuple[int, int], ...]] = []
        self._file = file
        self._planes_of = planes_of
        self._checksum = 0

    def put(self, data: bytes | memoryview) -> None:
        rest = memoryview(data).cast("B")
        while rest:
            rest = rest[os.write(self._file.fileno(), rest) :]

    def _write(self, frame: Frame) -> None:
        planes = [np.ascontiguousarray(p, p.dtype.newbyteorder("<")).data for p in self._planes_of(frame)]
        start = frame.time or Fraction(0)
        end = start + (frame.duration or 0)
        if self._keeps_times:
            self._times.append((start.as_integer_ratio(), end.as_integer_ratio()))
        for part in (memoryview(FRAME_MARK), *planes) * (self._pacer.count(start, end) if self._pacer else 1):
            self._checksum = checksum(part, self._checksum)
            self.put(part)

    def finish(self) -> dict[str, Any]:
        if self._file.seekable():
            start_flushing(self._file)
        return {"checksum": self._checksum, "times": self._times}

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
        return _Piece(self._brief.name, start, file, self._planes, keeps_times=bool(self._pacer))

    def _is_intact(self, start: int, stop: int, manifest: dict[str, Any]) -> bool:
        size = self._stored.layout.dtype.itemsize
        lengths = [len(FRAME_MARK), *(height * width * size for height, width in self._stored.shapes)]
        total = 0
        with self._partial.open("rb") as file:
            file.seek(self._offset(start))
            for length in lengths * (stop - start):
                total = checksum(file.read(length), total)
        return total == manifest["checksum"] and (not self._pacer or bool(manifest.get("times")))

    def _assemble(self, pieces: Sequence[tuple[int, int]]) -> None:
        with FileIO(self._partial, "r+") as file:
            for start, stop in pieces:
                file.seek(self._offset(stop - 1))
                if file.read(len(FRAME_MARK)) != FRAME_MARK or file.seek(0, 2) < self._offset(stop):
                    raise self._missing(start)
            file.truncate(self._offset(pieces[-1][1]))
            file.seek(0)
            file.write(self._header)
        deliver(self._repeated(pieces, self._pacer) if self._pacer else self._partial, self._brief.path)
        self.files = (self._brief.path,)

    def _repeated(self, pieces: Sequence[tuple[int, int]], pacer: Pacer) -> Path:
        """A copy in which each frame comes as often as its time asks."""
        path = self._brief.folder / "paced.y4m"
        with self._partial.open("rb") as once, path.open("wb") as paced:
            paced.write(once.read(len(self._header)))
            for start, stop in pieces:
                for begin, end in self._manifest(start, stop)["times"]:
                    data = once.read(len(FRAME_MARK) + frame_bytes(self._stored))
                    paced.writelines([data] * pacer.count(Fraction(*begin), Fraction(*end)))
        return path


class Y4mPipeTarget(_Y4mTarget):
    sequential = True

    def _open_piece(self, start: int) -> PieceWriter:
        pipe = FileIO(sys.stdout.fileno(), "w", closefd=False)
        piece = _Piece(self._brief.name, start, pipe, self._planes, self._pacer)
        if start == self._brief.frames.start:
            piece.put(self._header)
        return piece

    def _is_intact(self, start: int, stop: int, manifest: dict[str, Any]) -> bool:
        return False

    def _assemble(self, pieces: Sequence[tuple[int, int]]) -> None:
        """The frames have already gone."""
