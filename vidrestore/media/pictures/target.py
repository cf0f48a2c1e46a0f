"""Writes one picture or a sequence. The files wait in the pieces' folder until all are there."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vidrestore.core.errors import InputError, OutputError
from vidrestore.core.frame import Frame
from vidrestore.core.words import counted
from vidrestore.media.clip import UNSPECIFIED, Clip
from vidrestore.media.names import family_of
from vidrestore.media.outputs import Kind, files_under
from vidrestore.media.pictures.formats import (
    LOGARITHMIC,
    LOST_BY_REPAIR,
    OTHER_CHANNELS,
    OTHER_PARTS,
    Origin,
    format_named,
)
from vidrestore.media.pictures.naming import Naming
from vidrestore.media.pictures.source import PictureSource
from vidrestore.media.storage import checksum, scratch_in, start_flushing, sync
from vidrestore.media.target import Brief, PieceWriter, Target, beyond_pictures
from vidrestore.media.timecode import advanced, packed

# These write any layout that they read. The others store it in their nearest one.
_KEEP_THEIR_LAYOUT = ("dpx", "cineon", "tiff", "j2k", "jp2")


class _Piece(PieceWriter):
    def __init__(self, name: str, start: int, store: Callable[[int, Frame], tuple[int, int]]) -> None:
        super().__init__(name, start)
        self._store = store
        self._files: list[tuple[int, int]] = []

    def _write(self, frame: Frame) -> None:
        self._files.append(self._store(self.stop, frame))

    def finish(self) -> dict[str, Any]:
        return {"files": self._files}


class PictureTarget(Target):
    def __init__(self, brief: Brief, kind: Kind) -> None:
        super().__init__(brief, flags={"--frame-format"})
        source = brief.source
        self._kind = kind
        self._staged = brief.folder / "frames"
        self._name = Naming(brief, kind)
        self._format = self._name.format
        # The input's file that stands for all, if the output keeps its format and layout.
        self._model: Origin | None = None
        if isinstance(source, PictureSource):
            is_alike = (source.sample.format, source.info.layout) == (self._format, brief.clip.layout)
            self._model = source.sample if is_alike else None
        if kind == "picture" and source and (source.count_in(brief.frames) or 1) > 1:
            raise self._too_many()
        self._store_as(self._storable(brief.clip), self._format.upper(), exact=self._format != "jpeg")
        self._tell_of_losses()

    def _too_many(self) -> OutputError:
        advice = "name a folder or a %06d pattern, or choose one frame with --frames"
        return OutputError(f"{self._brief.name}: a picture holds one frame; {advice}")

    def _storable(self, clip: Clip) -> Clip:
        if self._model and self._format in _KEEP_THEIR_LAYOUT:
            return clip
        if clip.transfer == LOGARITHMIC and self._format != "dpx":
            clip = replace(clip, transfer=UNSPECIFIED)
        return format_named(self._format).storable(clip)

    def _tell_of_losses(self) -> None:
        clip, name = self._brief.clip, self._format
        if name == "jpeg":
            self.notes.append("JPEG is lossy, so a repaired picture changes slightly all over; PNG would not")
        if self._model and (old := self._model.clip):
            scale = clip.width // old.width
            is_cropped = (clip.width, clip.height) != (scale * old.width, scale * old.height)
            unkept = [
                *LOST_BY_REPAIR,
                is_cropped and OTHER_CHANNELS,
                (is_cropped or scale > 1) and OTHER_PARTS,
            ]
            self._warn_of_losses([extra for extra in clip.extras if extra in unkept], "repaired files")
            return
        holds_timecode = name in ("dpx", "exr") and clip.rate and packed(clip.timecode, clip.rate) is not None
        lost = beyond_pictures(replace(clip, timecode=None) if holds_timecode else clip)
        lost.append(clip.field_order != "progressive" and "the field order")
        lost.append(
            name not in ("png", "jpeg", "dpx", "exr") and clip.aspect not in (None, 1) and "the pixel aspect"
        )
        is_log = clip.transfer == LOGARITHMIC
        lost.append(is_log and name not in ("dpx", "cineon") and "the mark that the levels are logarithmic")
        is_tagged = {clip.primaries, clip.transfer} != {UNSPECIFIED} and not (clip.layout.linear or is_log)
        lost.append(name != "png" and is_tagged and "the colour tags")
        self._warn_of_losses(lost, f"{name.upper()} files")

    def _open_piece(self, start: int) -> PieceWriter:
        self._staged.mkdir(exist_ok=True)
        return _Piece(self._brief.name, start, self._store)

    def _store(self, index: int, frame: Frame) -> tuple[int, int]:
        if self._kind == "picture" and index != self._brief.frames.start:
            raise self._too_many()
        data = self._file_for(index, frame)
        scratch = scratch_in(self._brief.folder)
        with scratch.open("wb") as file:
            file.write(data)
            start_flushing(file)
        scratch.replace(self._staged / self._name(index))
        return len(data), checksum(data)

    def _file_for(self, index: int, frame: Frame) -> bytes | bytearray:
        origin = frame.origin
        if not (
            isinstance(origin, Origin) and origin.format == self._format and origin.clip and origin.planes
        ):
            return self._new_file(index, frame)
        if len(origin.planes) == len(frame.planes) and all(map(_are_equal, origin.planes, frame.planes)):
            return _contents(origin)
        if not self._model:
            return self._new_file(index, frame)
        own = self._storable(replace(origin.clip, width=frame.width, height=frame.height))
        return format_named(self._format).encode(self._planes(frame, own), own, _contents(origin))

    def _new_file(self, index: int, frame: Frame) -> bytes | bytearray:
        """A rebuilt frame is stored like its neighbours, as programs that read sequences expect."""
        clip = self._stored
        timecode = advanced(clip.timecode, index, clip.rate) if clip.timecode and clip.rate else None
        clip = replace(clip, timecode=timecode)
        like = _contents(self._model) if self._model else None
        if like and self._format in ("dpx", "cineon", "exr"):
            like = format_named(self._format).relabelled(like, clip)
        return format_named(self._format).encode(self._planes(frame), clip, like)

    def _is_intact(self, start: int, stop: int, manifest: dict[str, Any]) -> bool:
        files = ((self._staged / self._name(index)).read_bytes() for index in range(start, stop))
        return bool([[len(data), checksum(data)] for data in files] == manifest["files"])

    def _assemble(self, pieces: Sequence[tuple[int, int]]) -> None:
        names = []
        for start, stop in pieces:
            for index, (size, _) in enumerate(self._manifest(start, stop)["files"], start):
                names.append(self._name(index))
                staged = self._staged / names[-1]
                if not staged.exists() or staged.stat().st_size != size:
                    raise self._missing(start)
                sync(staged)
        if len(set(names)) != len(names):
            raise OutputError(f"{self._brief.name}: two frames would have the same name")
        folder = self._name.folder
        self._move_into(folder, names)
        self.files = tuple(folder / name for name in names)

    def _move_into(self, folder: Path, names: list[str]) -> None:
        """A new folder appears in one step. In an old one, only the files of this sequence are touched."""
        if not folder.exists():
            with suppress(OSError):
                self._staged.rename(folder)
                return
            folder.mkdir()
        for name in names:
            shutil.move(self._staged / name, folder / name)
        self._settle_older(names)

    def _settle_older(self, names: list[str]) -> None:
        """Drops the tail of a longer video. Pictures keep their own names, so others may be another job's."""
        source, written = self._brief.source, set(names)
        if source and source.still and self._kind == "folder":
            return
        older = [file for file in files_under(self._brief.path, self._kind) if file.name not in written]
        replaces_all = self._brief.is_whole and not isinstance(source, PictureSource)
        outdated = [file for file in older if replaces_all and family_of(file.name) == family_of(names[0])]
        for file in outdated:
            file.unlink()
        if left := len(older) - len(outdated):
            remark = f"{counted(left, 'picture')} from before {'is' if left == 1 else 'are'} still there"
            self.warnings.append(f"{self._brief.name}: {remark}")


def _are_equal(old: np.ndarray, new: np.ndarray) -> bool:
    return old is new or (
        old.dtype == new.dtype and np.array_equal(old, new, equal_nan=old.dtype.kind == "f")
    )


def _contents(origin: Origin) -> bytes:
    try:
        return origin.path.read_bytes()
    except OSError as error:
        raise InputError(f"{origin.path}: {error.strerror}") from None
