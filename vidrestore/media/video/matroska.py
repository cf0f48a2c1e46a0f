"""Reads and edits the tracks in a Matroska header, for the fields that PyAV does not reach."""

import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from vidrestore.media.clip import Clip, Siting

# The muxer is given a title with this at its end, which leaves room to add the fields.
ROOM = "~" * 1024

_EBML, _SEGMENT, _TRACKS, _TRACK, _VOID, _CRC = 0x1A45DFA3, 0x18538067, 0x1654AE6B, 0xAE, 0xEC, 0xBF
_CUES, _TAGS = 0x1C53BB6B, 0x1254C367
_NAME, _CODEC_DELAY, _VIDEO, _COLOUR = 0x536E, 0x56AA, 0xE0, 0x55B0
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0x54B0, 0x54BA, 0x54B2
_CROPS = (0x54BB, 0x54AA, 0x54CC, 0x54DD)
_SITING, _LIGHT_LEVEL, _MASTERING = (0x55B7, 0x55B8), (0x55BC, 0x55BD), 0x55D0
_MASTERING_FIELDS = (*range(0x55D1, 0x55D9), 0x55DA, 0x55D9)
_SITINGS: dict[tuple[int, ...], Siting] = {(1, 2): "left", (2, 2): "center", (1, 1): "topleft"}
_ASPECT_RATIO_UNIT = 3
_NANOSECONDS = 10**9

Elements = dict[int, bytes]


@dataclass(frozen=True)
class TrackFacts:
    siting: Siting | None = None
    crop: tuple[int, ...] | None = None
    delay: Fraction = Fraction(0)


def track_facts(header: bytes | None) -> TrackFacts:
    """What a header that FFmpeg wrote says of its only track."""
    if header is None:
        return TrackFacts()
    file = BytesIO(header)
    track = dict(_children(dict(_children(file.read(_find_tracks(file)[1])))[_TRACK]))
    video = dict(_children(track.get(_VIDEO, b"")))
    colour = dict(_children(video.get(_COLOUR, b"")))
    crop = tuple(_integer(video, name) for name in _CROPS)
    siting = _SITINGS.get(tuple(_integer(colour, name) for name in _SITING))
    return TrackFacts(
        siting, crop if any(crop) else None, Fraction(_integer(track, _CODEC_DELAY), _NANOSECONDS)
    )


def declared_size(file: BinaryIO) -> int | None:
    """The length in bytes that a Matroska file claims, unless it was written to a pipe."""
    name, size = _head(file)
    if name != _EBML or size is None:
        return None
    file.seek(size, 1)
    name, size = _head(file)
    return file.tell() + size if name == _SEGMENT and size else None


def holds_index(data: bytes) -> bool:
    """Whether the cues or the tags, which follow the last cluster, start in these bytes."""
    return any(_unsigned(name) in data for name in (_CUES, _TAGS))


def complete_header(path: Path, clip: Clip, delays: Mapping[int, Fraction]) -> None:
    """Adds aspect and HDR metadata to the first track, and lead-ins to the tracks numbered from 0."""
    with path.open("r+b") as file:
        start, size = _find_tracks(file)
        room = file.tell() + size - start
        tracks = [dict(_children(data)) for name, data in _children(file.read(size)) if name == _TRACK]
        title = tracks[0].pop(_NAME).removesuffix(ROOM.encode())
        tracks[0] |= {_NAME: title} if title else {}
        tracks[0][_VIDEO] = _joined(_completed(dict(_children(tracks[0][_VIDEO])), clip))
        for number, delay in delays.items():
            tracks[number][_CODEC_DELAY] = _unsigned(round(delay * _NANOSECONDS))
        body = b"".join(_element(_TRACK, _joined(track)) for track in tracks)
        edited = _element(_TRACKS, _element(_CRC, struct.pack("<I", zlib.crc32(body))) + body)
        file.seek(start)
        file.write(edited + _element(_VOID, bytes(room - len(edited) - 9), size_bytes=8))


def _completed(video: Elements, clip: Clip) -> Elements:
    if clip.aspect:
        for name in (_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT):
            video.pop(name, None)
    if clip.aspect and clip.aspect != 1:
        shape = clip.aspect * clip.width / clip.height
        video[_DISPLAY_WIDTH], video[_DISPLAY_HEIGHT] = map(_unsigned, shape.as_integer_ratio())
        video[_DISPLAY_UNIT] = _unsigned(_ASPECT_RATIO_UNIT)
    colour = dict(_children(video.get(_COLOUR, b"")))
    if clip.light_level:
        colour |= zip(_LIGHT_LEVEL, map(_unsigned, clip.light_level), strict=True)
    if clip.mastering:
        fields = zip(_MASTERING_FIELDS, clip.mastering, strict=True)
        colour[_MASTERING] = _joined({name: struct.pack(">d", value) for name, value in fields})
    return video | ({_COLOUR: _joined(colour)} if colour else {})


def _find_tracks(file: BinaryIO) -> tuple[int, int]:
    """Moves to the tracks' content, and returns where their element starts and the content's size."""
    while True:
        start = file.tell()
        name, size = _head(file)
        if name == _TRACKS:
            return start, size or 0
        if not name:
            raise ValueError("the Matroska header has no tracks")
        if name != _SEGMENT:
            file.seek(size or 0, 1)


def _children(data: bytes) -> Iterator[tuple[int, bytes]]:
    file = BytesIO(data)
    while file.tell() < len(data):
        name, size = _head(file)
        content = file.read(size)
        if name not in (_VOID, _CRC):
            yield name, content


def _head(file: BinaryIO) -> tuple[int, int | None]:
    """An element's ID, and its size unless that is unknown."""
    name, _ = _variable(file)
    size, marker = _variable(file)
    return name, None if size == 2 * marker - 1 else size & ~marker


def _variable(file: BinaryIO) -> tuple[int, int]:
    """A number of one to eight bytes, and the bit in it that marks its length."""
    first = file.read(1)
    length = 9 - first[0].bit_length() if first else 1
    return int.from_bytes(first + file.read(length - 1)), 1 << 7 * length


def _integer(elements: Elements, name: int) -> int:
    return int.from_bytes(elements.get(name, b""))


def _unsigned(value: int) -> bytes:
    return value.to_bytes(max(1, -(-value.bit_length() // 8)))


def _element(name: int, content: bytes, size_bytes: int = 0) -> bytes:
    length = size_bytes or -(-(len(content) + 1).bit_length() // 7)
    return _unsigned(name) + (1 << 7 * length | len(content)).to_bytes(length) + content


def _joined(elements: Elements) -> bytes:
    return b"".join(_element(name, content) for name, content in elements.items())
