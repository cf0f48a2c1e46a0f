"""JPEG, in its own YCbCr planes. A repaired picture keeps its file's Exif, XMP and colour profile."""

import struct
from collections.abc import Iterator
from dataclasses import replace

import cv2

from vidrestore.core.frame import Layout
from vidrestore.media.clip import BT601, Clip, Planes, Unreadable, check_size
from vidrestore.media.convert import stored_as
from vidrestore.media.pictures.ffmpeg import decode_with, encode_with

_SIGNATURE = b"\xff\xd8"

_SCAN, _END = 0xDA, b"\xff\xd9"
_FRAME_HEADERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_DESCRIPTIVE = {*range(0xE0, 0xEE), 0xFE}  # But for Adobe's, which says how the old samples were coded.
_FINEST = {"flags": "+bitexact+qscale", "global_quality": "118", "qmin": "1", "qmax": "1"}


def decode(data: bytes) -> tuple[Planes, Clip]:
    end = 0
    for marker, start, end in _segments(data):
        if marker in _FRAME_HEADERS and end - start >= 9 and end <= len(data):
            check_size(*struct.unpack_from(">HH", data, start + 5)[::-1])
    if data.find(_END, end) < 0:
        raise Unreadable("the file is cut short")
    planes, clip = decode_with("mjpeg", data)
    return planes, replace(clip, siting="center")


def storable(clip: Clip) -> Clip:
    layout = clip.layout
    if layout.family == "grey":
        return stored_as(clip, Layout("grey"), full_range=True)
    steps = layout.subsampling if layout.subsampling in ((2, 2), (2, 1)) else (1, 1)
    return replace(stored_as(clip, Layout("yuv", 8, steps), full_range=True), matrix=BT601, siting="center")


def encode(planes: Planes, clip: Clip, like: bytes | None) -> bytes:
    if clip.layout.family == "grey":  # FFmpeg would add two planes of chroma.
        data = cv2.imencode(".jpg", planes[0], [cv2.IMWRITE_JPEG_QUALITY, 98])[1].tobytes()
    else:
        data = encode_with("mjpeg", planes, clip, _FINEST)
    if like is None:
        return data
    old = (like[start:end] for marker, start, end in _segments(like) if marker in _DESCRIPTIVE)
    kept = [segment for segment in old if segment[4:8] != b"MPF\0"]  # That points at bytes which are gone.
    rest = next(start for marker, start, _ in _segments(data) if marker not in _DESCRIPTIVE)
    return b"".join([_SIGNATURE, *kept, data[rest:]])


def _segments(data: bytes) -> Iterator[tuple[int, int, int]]:
    """The marker, start and end of each segment before the coded picture."""
    start = len(_SIGNATURE)
    while start + 4 <= len(data) and data[start] == 0xFF and data[start + 1] != _SCAN:
        if data[start + 1] == 0xFF:
            start += 1
            continue
        end = start + 2 + int.from_bytes(data[start + 2 : start + 4])
        yield data[start + 1], start, end
        start = end
