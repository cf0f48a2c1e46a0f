"""Reads Y4M, straight from the system into each frame's array."""

import itertools
import os
from array import array
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from io import FileIO
from pathlib import Path

import numpy as np

from vidrestore.core.errors import InputError
from vidrestore.core.frame import Frame
from vidrestore.media.clip import Unreadable
from vidrestore.media.source import Source
from vidrestore.media.y4m.header import FRAME_MARK, LONGEST_LINE, frame_bytes, own_field_order, parse_header


class _Y4m(Source):
    def _read_header(self, file: FileIO, fps: Fraction | None) -> None:
        clip = parse_header(file.readline(LONGEST_LINE))
        self.info = replace(clip, rate=clip.rate or fps)
        self._ignore_fps(fps)

    def _read_frame(self, file: FileIO, index: int) -> Frame | None:
        """The frame at the file's position, or None at its end."""
        try:
            if (mark := _read_mark(file)) is None:
                return None
            data = np.empty(frame_bytes(self.info), np.uint8)
            is_whole = _fill(file, data.data)
        except OSError as error:
            return self._lost(index, error.strerror)
        if not is_whole:
            return self._lost(index, "the data ends in the middle of it")
        if not mark:
            return self._lost(index, "its FRAME mark is damaged")
        samples = data.view(self.info.layout.dtype.newbyteorder("<")).astype(
            self.info.layout.dtype, copy=False
        )
        planes = []
        for height, width in self.info.shapes:
            planes.append(samples[: height * width].reshape(height, width))
            samples = samples[height * width :]
        frame = self._frame(index, tuple(planes))
        return replace(frame, field_order=own_field_order(mark) or frame.field_order)


def _fill(file: FileIO, buffer: memoryview) -> bool:
    while buffer and (count := file.readinto(buffer)):
        buffer = buffer[count:]
    return not buffer


def _read_mark(file: FileIO) -> bytes | None:
    """A frame's line, or None at the end. A damaged one is empty, and counts as of the usual length."""
    mark = bytearray(len(FRAME_MARK))
    if not _fill(file, memoryview(mark)) and not mark.strip(b"\0\r\n"):
        return None
    line = bytes(mark + file.readline(LONGEST_LINE) if mark == b"FRAME " else mark)
    return line if line.startswith((FRAME_MARK, b"FRAME ")) and line.endswith(b"\n") else b""


class Y4mFile(_Y4m):
    kind = "video"
    random_access = True

    def __init__(self, name: str, path: Path, *, fps: Fraction | None, conceal: bool) -> None:
        super().__init__(name, (path,), conceal=conceal)
        with FileIO(path) as file:
            self._read_header(file, fps)
            self._size = path.stat().st_size
            self._offsets = _offsets(file, frame_bytes(self.info), self._size)
        self.count = len(self._offsets)

    def _is_unfinished(self, index: int) -> bool:
        whole = self._offsets[-1] + len(FRAME_MARK) + frame_bytes(self.info)
        return index == len(self._offsets) - 1 and whole > self._size

    def frames(self, start: int = 0, stop: int | None = None, *, threads: int = 1) -> Iterator[Frame]:
        try:
            file = FileIO(self.files[0])
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror}") from None
        with file:
            for index in self._indices(start, stop):
                file.seek(self._offsets[index])
                yield self._read_frame(file, index) or self._lost(index, "the file has shrunk")


def _offsets(file: FileIO, length: int, end: int) -> "range | array[int]":
    """Where each frame's mark starts. A mark may carry parameters, and then the steps are uneven."""
    first = file.tell()
    if end - first < length:
        raise Unreadable(
            "frame 0: the data ends in the middle of it" if end > first else "it holds no frames"
        )
    even = range(first, end, len(FRAME_MARK) + length)
    if (end - first) % even.step == 0:
        file.seek(even[-1])
        if file.read(len(FRAME_MARK)) == FRAME_MARK:
            return even
    offsets, position = array("q"), file.seek(first)
    while position < end and _read_mark(file) is not None:
        offsets.append(position)
        position = file.seek(length, 1)
    return offsets


class Y4mPipe(_Y4m):
    kind = "pipe"
    count = None

    def __init__(self, name: str, pipe: int | Path, *, fps: Fraction | None, conceal: bool) -> None:
        super().__init__(name, (), conceal=conceal)
        # Unbuffered, since a thread that waits in a buffered read keeps Python from exiting.
        self._file = FileIO(pipe, closefd=isinstance(pipe, Path))
        self.status = os.fstat(self._file.fileno())
        self._read_header(self._file, fps)
        self._indices_left = itertools.count()

    def frames(self, start: int = 0, stop: int | None = None, *, threads: int = 1) -> Iterator[Frame]:
        for index in self._indices_left:
            if (frame := self._read_frame(self._file, index)) is None:
                return
            if index >= start:
                yield frame
            if index + 1 == stop:
                return
