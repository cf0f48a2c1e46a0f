"""Windows bitmaps."""

import struct

import cv2
import numpy as np

from vidrestore.core.frame import Layout
from vidrestore.media.clip import Clip, Planes, Unreadable, check_size
from vidrestore.media.convert import stored_as
from vidrestore.media.pictures.ffmpeg import decode_with

_OLD_HEADER = 12


def decode(data: bytes) -> tuple[Planes, Clip]:
    if len(data) < 30:
        raise Unreadable("the file is cut short")
    header, width, height, bits = struct.unpack_from("<Iii2xH", data, 14)
    if header != _OLD_HEADER:
        check_size(width, abs(height))
    planes, clip = decode_with("bmp", data)
    if bits <= 8 and all(np.array_equal(planes[0], plane) for plane in planes[1:]):
        return planes[:1], stored_as(clip, Layout("grey"))
    return planes, clip


def storable(clip: Clip) -> Clip:
    layout = clip.layout
    is_grey = layout.family == "grey" and not layout.alpha
    return stored_as(clip, Layout("grey" if is_grey else "rgb", alpha=layout.alpha), full_range=True)


def encode(planes: Planes, clip: Clip, like: bytes | None) -> bytes:
    return cv2.imencode(".bmp", cv2.merge([*planes[2::-1], *planes[3:]]))[1].tobytes()
