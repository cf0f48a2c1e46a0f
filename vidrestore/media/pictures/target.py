"""Writes one picture or a sequence. The files wait in the pieces' folder until all are there."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vidrestore.errors import InputError, OutputError, SettingsError, unknown_name
from vidrestore.frame import Frame
from vidrestore.media.clip import Clip, Unreadable
from vidrestore.media.names import PICTURE_FORMATS, family_of, split_pattern
from vidrestore.media.outputs import Kind, files_under
from vidrestore.media.pictures.formats import Origin, format_named
from vidrestore.media.pictures.listing import frame_numbers
from vidrestore.media.pictures.source import PictureSource
from vidrestore.media.storage import checksum, start_flushing, sync
from vidrestore.media.target import Brief, PieceWriter, Target, beyond_pictures
from vidrestore.media.timecode import advanced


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
        self._pictures = source if isinstance(source, PictureSource) else None
        self._suffix = self._choose_suffix()
        self._format = PICTURE_FORMATS[self._suffix.lower()]
        self._numbers = frame_numbers(self._pictures.files) if self._pictures and kind == "pattern" else None
        if (
            kind == "picture"
            and source
            and len(range(source.count or 1)[brief.frames.start : brief.frames.stop]) > 1
        ):
            raise self._too_many()
        self._plan_storage()

    def _too_many(self) -> OutputError:
        advice = "name a folder or a %06d pattern, or choose one frame with --frames"
        return OutputError(f"{self._brief.name}: a picture holds one frame; {advice}")

    def _choose_suffix(self) -> str:
        brief, asked = self._brief, self._brief.encoding.frame_format
        asked = asked and f".{asked.lower().lstrip('.')}"
        if asked and asked not in PICTURE_FORMATS:
            raise unknown_name("frame format", asked[1:], (suffix[1:] for suffix in PICTURE_FORMATS))
        own = (
            self._pictures.files[0].suffix
            if self._pictures
            else ".exr"
            if brief.clip.layout.bits == 32
            else ".png"
        )
        own = own if self._kind == "folder" else Path(brief.name).suffix
        if not asked or PICTURE_FORMATS[asked] == PICTURE_FORMATS[own.lower()]:
            return own
        if self._kind != "folder":
            raise SettingsError(f"{brief.name}: the name's suffix and --frame-format {asked[1:]} disagree")
        return asked

    def _plan_storage(self) -> None:
        clip, name, pictures = self._brief.clip, self._format, self._pictures
        keeps_format = pictures is not None and pictures.sample.format == name
        exact = name != "jpeg"
        if pictures and keeps_format and name == "exr":
            from vidrestore.media.pictures.exr import is_exact

            exact = is_exact(pictures.sample.path.read_bytes())
        is_as_read = pictures is not None and keeps_format and clip.layout == pictures.info.layout
        self._store_as(
            clip if is_as_read and name == "dpx" else format_named(name).storable(clip),
            name.upper(),
            exact=exact,
        )
        if name == "jpeg":
            self.notes.append("JPEG is lossy, so a repaired picture changes slightly all over; PNG would not")
        if not keeps_format:
            lost = beyond_pictures(replace(clip, timecode=None) if name == "dpx" else clip)
            lost.append(clip.field_order != "progressive" and "the field order")
            lost.append(name in ("tiff", "bmp") and clip.aspect not in (None, 1) and "the pixel aspect")
            lost.append(name != "png" and not pictures and clip.has_colour_tags and "the colour tags")
            self._warn_of_losses(lost, f"{name.upper()} files")

    def _name(self, index: int) -> str:
        """A frame's file name."""
        if self._kind == "picture":
            return self._brief.path.name
        if pattern := self._kind == "pattern" and split_pattern(self._brief.path.name):
            before, digits, after = pattern
            return f"{before}{self._numbers[index] if self._numbers else index:0{digits}d}{after}"
        if self._pictures is None:
            return f"{index:06d}{self._suffix}"
        own = self._pictures.files[index]
        return own.name if PICTURE_FORMATS[own.suffix.lower()] == self._format else own.stem + self._suffix

    def _open_piece(self, start: int) -> PieceWriter:
        self._staged.mkdir(exist_ok=True)
        return _Piece(self._brief.name, start, self._store)

    def _store(self, index: int, frame: Frame) -> tuple[int, int]:
        if self._kind == "picture" and index != self._brief.frames.start:
            raise self._too_many()
        try:
            data = self._file_for(index, frame)
        except Unreadable as error:
            raise InputError(f"{frame.origin.path}: frame {index}: {error}") from None
        with (self._staged / self._name(index)).open("wb") as file:
            file.write(data)
            start_flushing(file)
        return len(data), checksum(data)

    def _file_for(self, index: int, frame: Frame) -> bytes:
        origin, codec = frame.origin, format_named(self._format)
        if not isinstance(origin, Origin) or origin.format != self._format or not origin.planes:
            return self._new_file(index, frame)
        try:
            original = origin.path.read_bytes()
        except OSError as error:
            raise Unreadable(error.strerror) from None
        if len(origin.planes) == len(frame.planes) and all(map(_are_equal, origin.planes, frame.planes)):
            return original
        if self._pictures is None or origin.clip is None or frame.layout != self._pictures.info.layout:
            return self._new_file(index, frame)
        own = replace(origin.clip, width=frame.width, height=frame.height)
        own = own if self._format == "dpx" else codec.storable(own)
        return codec.encode(self._planes(frame, own), own, original)

    def _new_file(self, index: int, frame: Frame) -> bytes:
        """For a frame with no file of its own to follow."""
        codec = format_named(self._format)
        clip: Clip = codec.storable(self._stored)
        timecode = clip.timecode and clip.rate and advanced(clip.timecode, index, clip.rate)
        clip, sample = replace(clip, timecode=timecode or None), self._pictures and self._pictures.sample
        # A rebuilt frame is packed like its neighbours, as programs that read sequences expect.
        if sample and sample.format == self._format and sample.clip and sample.clip.layout == frame.layout:
            clip = replace(self._stored, timecode=clip.timecode)
            return codec.encode(self._planes(frame, clip), clip, sample.path.read_bytes())
        return codec.encode(self._planes(frame, clip), clip, None)

    def _is_intact(self, start: int, stop: int, seal: dict[str, Any]) -> bool:
        files = ((self._staged / self._name(index)).read_bytes() for index in range(start, stop))
        return bool([[len(data), checksum(data)] for data in files] == seal["files"])

    def _assemble(self, pieces: Sequence[tuple[int, int]]) -> None:
        names = []
        for start, stop in pieces:
            for index, (size, _) in enumerate(self._seal(start, stop)["files"], start):
                names.append(self._name(index))
                staged = self._staged / names[-1]
                if not staged.exists() or staged.stat().st_size != size:
                    raise self._missing(start)
                sync(staged)
        if len(set(names)) != len(names):
            raise OutputError(f"{self._brief.name}: two frames would have the same name")
        folder = self._brief.path if self._kind == "folder" else self._brief.path.parent
        self._move_into(folder, names)
        self.files = tuple(folder / name for name in names)

    def _move_into(self, folder: Path, names: list[str]) -> None:
        """A new folder appears in one step. In an old one, only the files of this sequence are touched."""
        if not folder.exists():
            with suppress(OSError):
                self._staged.rename(folder)
                return
            folder.mkdir()
        written = set(names)
        for name in names:
            shutil.move(self._staged / name, folder / name)
        older = [file for file in files_under(self._brief.path, self._kind) if file.name not in written]
        outdated = {f for f in older if self._brief.is_whole and family_of(f.name) == family_of(names[0])}
        for file in outdated:
            file.unlink()
        if left := len(older) - len(outdated):
            self.warnings.append(
                f"{self._brief.name}: {left} pictures that were there before are still there"
            )


def _are_equal(old: np.ndarray, new: np.ndarray) -> bool:
    return old is new or (
        old.dtype == new.dtype and np.array_equal(old, new, equal_nan=old.dtype.kind == "f")
    )
