"""The HDR metadata and the clean aperture in an MP4 or QuickTime file, which PyAV does not reach."""

import struct
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from vidrestore.media.clip import Clip

_WAY_TO_THE_VIDEO = (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd")
_LONGEST_ENTRY = 2**20
_STSD_HEAD, _SAMPLE_ENTRY_HEAD = 8, 78


def complete_header(path: Path, clip: Clip) -> None:
    """FFmpeg puts `moov` last, so it can grow without moving a sample."""
    if not (boxes := _boxes_for(clip)):
        return
    with path.open("r+b") as file:
        enclosing = [_enter(file, name) for name in _WAY_TO_THE_VIDEO]
        enclosing.append(file.seek(_STSD_HEAD, 1))
        place = file.seek(8 + _SAMPLE_ENTRY_HEAD, 1)
        rest = file.read()
        file.seek(place)
        file.write(boxes + rest)
        for start in enclosing:
            file.seek(start)
            size = int.from_bytes(file.read(4))
            file.seek(start)
            file.write((size + len(boxes)).to_bytes(4))


def clean_aperture(path: Path, clip: Clip) -> tuple[int, ...] | None:
    """The margins outside it, if the track of the clip's size has any."""
    with path.open("rb") as file, suppress(struct.error, ZeroDivisionError, OverflowError, OSError):
        _enter(file, b"moov")
        entry = b""
        while entry[40:44] != struct.pack(">2H", clip.width, clip.height):
            *_, description = (_enter(file, name) for name in _WAY_TO_THE_VIDEO[1:])
            file.seek(description)
            length = int.from_bytes(file.read(8)[:4])
            entry = file.read(min(max(length - 8, 0), _LONGEST_ENTRY))
        ratios = struct.unpack_from(">8i", entry.partition(b"\0\0\0\x28clap")[2])
        width, height, right, down = (
            above / below for above, below in zip(ratios[::2], ratios[1::2], strict=True)
        )
        across, upright = (clip.width - width) / 2, (clip.height - height) / 2
        margins = tuple(map(round, (upright + down, upright - down, across + right, across - right)))
        return margins if any(margins) and min(*margins, width - 1, height - 1) >= 0 else None
    return None


def _enter(file: BinaryIO, wanted: bytes) -> int:
    """Moves into the next box of that name, and returns where it starts."""
    while True:
        start = file.tell()
        size, name = struct.unpack(">I4s", file.read(8))
        if name == wanted:
            return start
        file.seek(start + max(int.from_bytes(file.read(8)) if size == 1 else size, 8))


def mastering_integers(mastering: tuple[float, ...]) -> tuple[int, ...]:
    """As SMPTE ST 2086 is coded: x and y of green, blue, red and white, then the most and least light."""
    points = (min(round(mastering[place] * 50000), 65535) for place in (2, 3, 4, 5, 0, 1, 6, 7))
    return *points, *(min(round(light * 10000), 2**32 - 1) for light in (mastering[9], mastering[8]))


def _boxes_for(clip: Clip) -> bytes:
    boxes = {}
    if clip.mastering:
        boxes[b"mdcv"] = struct.pack(">8H2I", *mastering_integers(clip.mastering))
    if clip.light_level:
        boxes[b"clli"] = struct.pack(">2H", *(min(level, 65535) for level in clip.light_level))
    if clip.crop:
        top, bottom, left, right = clip.crop
        size = (clip.width - left - right, 1, clip.height - top - bottom, 1)
        boxes[b"clap"] = struct.pack(">8i", *size, left - right, 2, top - bottom, 2)
    return b"".join(struct.pack(">I4s", 8 + len(content), name) + content for name, content in boxes.items())
