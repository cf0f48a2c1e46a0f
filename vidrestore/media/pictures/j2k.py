"""JPEG 2000 codestreams. FFmpeg decodes them, since it leaves subsampled planes as they are."""

import struct
from dataclasses import replace

import imagecodecs
import numpy as np

from vidrestore.core.frame import Layout
from vidrestore.media.clip import Clip, Planes, Unreadable, check_size
from vidrestore.media.convert import stored_as
from vidrestore.media.pictures.ffmpeg import decode_with, encode_with
from vidrestore.media.pictures.formats import CINEMA_LIMITS

START = b"\xff\x4f\xff\x51"

_END = b"\xff\xd9"
_PROFILE, _COMPONENTS = 6, 42  # Places in a codestream.
_CINEMA_PROFILES = (b"\0\3", b"\0\4")
_XYZ_PRIMARIES, _CINEMA_TRANSFER = 10, 17


def decode(data: bytes, start: int = 0) -> tuple[Planes, Clip]:
    """The picture in a file whose codestream lies at `start`."""
    bits = _checked_depth(data, start)
    profile = start + _PROFILE
    is_cinema = data[profile : profile + 2] in _CINEMA_PROFILES
    # Told the profile, FFmpeg would hand over X'Y'Z' in a format that has to be converted.
    planes, clip = decode_with("jpeg2000", data[:profile] + bytes(2) + data[profile + 2 :])
    layout = clip.layout
    if bits < 8 and len(planes) == 1:
        planes = (np.rint((planes[0] >> 8 - bits) * (255 / (2**bits - 1))).astype(np.uint8),)
    elif 8 < bits < layout.bits:  # FFmpeg has moved the samples to the top of 16 bits.
        if layout.family == "grey" and layout.alpha:
            raise Unreadable(f"JPEG 2000 in {bits}-bit grey with alpha is not supported")
        planes = tuple(np.right_shift(plane, layout.bits - bits, out=plane) for plane in planes)
        clip = replace(clip, layout=replace(layout, bits=bits))
    if is_cinema:
        clip = replace(clip, primaries=_XYZ_PRIMARIES, transfer=_CINEMA_TRANSFER, extras=(CINEMA_LIMITS,))
    return planes, clip


def _checked_depth(data: bytes, start: int) -> int:
    if len(data) < start + _COMPONENTS + 3 or data.rfind(_END, start) < 0:
        raise Unreadable("the file is cut short")
    right, bottom, left, top, count = struct.unpack_from(">8x4I16xH", data, start)
    check_size(right - left, bottom - top)
    depths = {code + 1 for code in data[start + _COMPONENTS :][: 3 * count : 3]}
    if not 1 <= count <= 4 or len(depths) > 1 or max(depths) > 16:
        raise Unreadable("only JPEG 2000 with one to four unsigned channels of one depth is supported")
    return depths.pop()


def storable(clip: Clip) -> Clip:
    layout = clip.layout
    family = Layout("grey" if layout.family == "grey" and not layout.alpha else "rgb", alpha=layout.alpha)
    return stored_as(clip, replace(family, bits=min(layout.bits, 16)), full_range=True)


def encode(planes: Planes, clip: Clip, like: bytes | None) -> bytes:
    """Always with the reversible wavelet, since a second lossy pass would change every sample."""
    if clip.layout.family == "yuv":  # imagecodecs takes no subsampled planes.
        return encode_with("jpeg2000", planes, clip, {"format": "j2k", "pred": "dwt53"})
    options = {"bitspersample": clip.layout.bits, "reversible": True, "planar": False, "numthreads": 1}
    data = bytes(imagecodecs.jpeg2k_encode(np.dstack(planes), codecformat="j2k", **options))  # type: ignore[arg-type]
    if like and (profile := like[_PROFILE : _PROFILE + 2]) in _CINEMA_PROFILES:
        return data[:_PROFILE] + profile + data[_PROFILE + 2 :]  # Only this says that the planes are X'Y'Z'.
    return data
