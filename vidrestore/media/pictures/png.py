"""PNG. A repaired picture keeps its file's colour profile, resolution and text."""

import struct
from collections.abc import Iterator
from dataclasses import replace

from vidrestore.media.clip import Clip, Planes, Unreadable, check_size
from vidrestore.media.pictures.ffmpeg import decode_with, encode_with, storable_by

_SIGNATURE = b"\x89PNG\r\n\x1a\n"

_DESCRIPTIVE = {b"gAMA", b"cHRM", b"sRGB", b"iCCP", b"cICP", b"mDCV", b"cLLI", b"pHYs"}
_DESCRIPTIVE |= {b"tEXt", b"zTXt", b"iTXt", b"eXIf", b"tIME"}


def decode(data: bytes) -> tuple[Planes, Clip]:
    if data[12:16] == b"IHDR" and len(data) >= 24:
        check_size(*struct.unpack_from(">II", data, 16))
    if b"IEND" not in (name for name, _ in _chunks(data)):
        raise Unreadable("the file is cut short or damaged")
    try:
        return decode_with("png", data)
    except Unreadable:  # FFmpeg also refuses a whole picture for a fault in its profile, Exif or text.
        bare = (chunk for name, chunk in _chunks(data) if name not in _DESCRIPTIVE)
        planes, clip = decode_with("png", b"".join([_SIGNATURE, *bare]))
        return planes, replace(clip, extras=("the file's metadata, which is damaged",))


def storable(clip: Clip) -> Clip:
    return storable_by("png", clip, clip.layout)


def encode(planes: Planes, clip: Clip, like: bytes | None) -> bytes:
    data = encode_with("png", planes, clip, {"compression_level": "1", "pred": "up"})
    if like is None:
        return data
    head, *rest = (chunk for name, chunk in _chunks(data) if name not in _DESCRIPTIVE)
    return b"".join(
        [_SIGNATURE, head, *(chunk for name, chunk in _chunks(like) if name in _DESCRIPTIVE), *rest]
    )


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    start, name = len(_SIGNATURE), b""
    while name != b"IEND" and start + 12 <= len(data):
        length, name = struct.unpack_from(">I4s", data, start)
        yield name, memoryview(data)[start : (start := start + length + 12)]
