"""What every input offers."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Literal

import numpy as np

from vidrestore.core.errors import InputError
from vidrestore.core.frame import Frame
from vidrestore.core.settings import FrameRange
from vidrestore.media.clip import Clip, Planes
from vidrestore.media.convert import black


class Source(ABC):
    """An input. Unless it is a pipe it holds nothing open: threads can share it, and it can be pickled.

    `count` is None for a pipe, which can be read once. With `random_access`, reading one frame costs
    the same wherever it lies. A `still` is one picture that was named by its file.
    """

    kind: Literal["video", "frames", "pipe"]
    random_access = False
    still = False
    info: Clip
    count: int | None

    def __init__(self, name: str, files: tuple[Path, ...], *, conceal: bool) -> None:
        self.name = name
        self.files = files
        self.warnings: list[str] = []
        self._conceal = conceal

    @abstractmethod
    def frames(self, start: int = 0, stop: int | None = None, *, threads: int = 1) -> Iterator[Frame]:
        """The frames from `start` up to `stop`. A bad one raises `InputError`, or comes as `lost`."""

    def count_in(self, wanted: FrameRange) -> int | None:
        return None if self.count is None else len(self._indices(wanted.start, wanted.stop))

    def info_for(self, start: int, stop: int | None) -> Clip:
        """`info`, with the pixel aspect and the field order that most of these frames have."""
        return self.info

    def uneven_times(self, start: int, stop: int | None) -> np.ndarray | None:
        """Unless the rate is steady, when these frames start and when the last ends, in seconds."""
        return None

    def fingerprint(self) -> str:
        """Text that changes when the input does."""
        digest = hashlib.sha256()
        for file in self.files:
            status = file.stat()
            digest.update(ascii((file.name, status.st_size, status.st_mtime_ns)).encode())
        return digest.hexdigest()

    def _indices(self, start: int, stop: int | None) -> range:
        return range(self.count or 0)[start:stop]

    def _timing(self, index: int) -> tuple[Fraction | None, Fraction | None]:
        """A frame's time and duration."""
        rate = self.info.rate
        return (index / rate, 1 / rate) if rate else (None, None)

    def _frame(self, index: int, planes: Planes, *, lost: bool = False) -> Frame:
        return Frame(planes, self.info.layout, index, *self._timing(index), self.info.field_order, lost)

    def _lost(self, index: int, cause: object, planes: Planes | None = None, file: object = None) -> Frame:
        """Stops at a bad frame, or gives a placeholder: what could be decoded of it, or black."""
        if self._is_unfinished(index):
            self._warn(f"the file ends early, inside frame {index}, which was rebuilt")
        elif not self._conceal:
            raise InputError(f"{file or self.name}: frame {index}: {cause}; --on-error conceal rebuilds it")
        return self._frame(index, planes or black(self.info), lost=True)

    def _is_unfinished(self, index: int) -> bool:
        """Whether a fault in this frame only means that the recording was stopped there."""
        return False

    def _warn(self, text: str) -> None:
        if (warning := f"{self.name}: {text}") not in self.warnings:
            self.warnings.append(warning)

    def _ignore_fps(self, fps: Fraction | None) -> None:
        if fps and fps != self.info.rate:
            self._warn("--fps is ignored, since the frames carry their own timing")
