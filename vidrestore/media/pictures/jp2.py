"""JP2, the boxes around a JPEG 2000 codestream. A repaired picture keeps its colour space and metadata."""

import struct
from collections.abc import Iterator
from dataclasses import replace

from vidrestore.media.clip import Clip, Planes, Unreadable
from vidrestore.media.pictures import j2k
from vidrestore.media.pictures.j2k import storable

__all__ = ["decode", "encode", "storable"]

_COLOUR_SPACES = {"rgb": 16, "grey": 17, "yuv": 18}
_METADATA = (b"xml ", b"uuid", b"uinf", b"jp2i")


def decode(data: bytes) -> tuple[Planes, Clip]:
    planes, clip = j2k.decode(data, _codestream_at(data))
    has_metadata = any(kind in _METADATA for kind, _, _ in _boxes(data))
    has_profile = any(kind == b"colr" and content[:1] != b"\1" for kind, content in _header_boxes(data))
    extras = ["the JP2 metadata"] * has_metadata + ["the ICC profile"] * has_profile
    return planes, replace(clip, extras=tuple(dict.fromkeys([*clip.extras, *extras])))


def encode(planes: Planes, clip: Clip, like: bytes | None) -> bytes:
    layout, old = clip.layout, like or b""
    size = struct.pack(">IIH4B", clip.height, clip.width, len(planes), layout.bits - 1, 7, 0, 0)
    kept = [_box(kind, content) for kind, content in _header_boxes(old) if kind in (b"colr", b"res ")]
    header = kept or [_box(b"colr", struct.pack(">B2xI", 1, _COLOUR_SPACES[layout.family]))]
    if layout.alpha:
        roles = [(n, 0, n + 1) for n in range(layout.colours)] + [(layout.colours, 1, 0)]
        entries = b"".join(struct.pack(">3H", *role) for role in roles)
        header.append(_box(b"cdef", struct.pack(">H", len(roles)) + entries))
    return b"".join(
        [
            _box(b"jP  ", b"\r\n\x87\n"),
            _box(b"ftyp", b"jp2 \0\0\0\0jp2 "),
            _box(b"jp2h", b"".join([_box(b"ihdr", size), *header])),
            *(_box(kind, old[start:end]) for kind, start, end in _boxes(old) if kind in _METADATA),
            _box(b"jp2c", j2k.encode(planes, clip, like and like[_codestream_at(like) :])),
        ]
    )


def _box(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(content), kind) + content


def _boxes(data: bytes) -> Iterator[tuple[bytes, int, int]]:
    """Each box's kind, and where its content starts and ends."""
    place = 0
    while place + 8 <= len(data):
        (length, kind), start = struct.unpack_from(">I4s", data, place), place + 8
        if length == 1:
            length, start = int.from_bytes(data[start : start + 8]), start + 8
        place = max(place + length, start) if length else len(data)
        yield kind, start, place


def _header_boxes(data: bytes) -> list[tuple[bytes, bytes]]:
    header = next((data[start:end] for kind, start, end in _boxes(data) if kind == b"jp2h"), b"")
    return [(kind, header[start:end]) for kind, start, end in _boxes(header)]


def _codestream_at(data: bytes) -> int:
    for kind, start, end in _boxes(data):
        if kind == b"jp2c" and end <= len(data) and data.startswith(j2k.START, start):
            return start
    raise Unreadable("the file is cut short or damaged")
