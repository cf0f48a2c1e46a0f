"""Cineon, Kodak's forerunner of DPX. A repaired picture is written into its own file's bytes."""

import struct

from vidrestore.core.frame import Layout
from vidrestore.media.clip import Clip, Planes, Unreadable, check_size, display_matrix
from vidrestore.media.convert import stored_as
from vidrestore.media.pictures.dpx import ORIENTATIONS, exact_rate
from vidrestore.media.pictures.dpx_rows import Places, Rows
from vidrestore.media.pictures.formats import LOGARITHMIC

_MAGIC = 0x802A5FD7
_GENERIC_HEADER, _WHOLE_HEADER = 1024, 2048
_FIRST_CHANNEL, _CHANNEL_BYTES = 196, 28
_LEFT_IN_LONG_WORDS, _RIGHT_IN_LONG_WORDS = 5, 6
_DENSITY_OF_A_CODE = 0.002
_AS_IN_DPX = {1: 2, 2: 1}  # The two formats number the mirrored orientations the other way round.


def decode(data: bytes) -> tuple[Planes, Clip]:
    clip, rows = _parse(data)
    return rows.read(data, clip, _places(clip)), clip


def storable(clip: Clip) -> Clip:
    return stored_as(clip, Layout("grey" if clip.layout.family == "grey" else "rgb", 10), full_range=True)


def encode(planes: Planes, clip: Clip, like: bytes | None) -> bytearray:
    if like is None:
        data = _blank(clip, _new_header(clip))
    else:
        old, rows = _parse(like)
        data = bytearray(like) if old.shapes == clip.shapes else _blank(clip, like[: rows.offset])
    _parse(data)[1].write(data, planes, _places(clip))
    return data


def relabelled(data: bytes, clip: Clip) -> bytes:
    """A file for another frame, with no file name, key code or frame position."""
    labelled = bytearray(data)
    labelled[32:132] = bytes(100)
    if struct.unpack_from(_byte_order(data) + "I", data, 4)[0] >= _WHOLE_HEADER:
        labelled[1024:1036], labelled[1068:1072] = b"\xff" * 12, b"\xff" * 4
    return bytes(labelled)


def _byte_order(data: bytes | bytearray) -> str:
    return ">" if data[0] == _MAGIC >> 24 else "<"


def _places(clip: Clip) -> Places:
    return [(channel, len(clip.shapes)) for channel in range(len(clip.shapes))]


def _parse(data: bytes | bytearray) -> tuple[Clip, Rows]:
    if len(data) < _GENERIC_HEADER:
        raise Unreadable("the file is cut short")
    order = _byte_order(data)
    (offset,), (orientation, channels) = struct.unpack_from(order + "I", data, 4), data[192:194]
    bits, width, height = struct.unpack_from(order + "2xBxII", data, _FIRST_CHANNEL)
    interleave, packing, padding = struct.unpack_from(order + "BB2xI", data, 680)
    check_size(width, height)
    is_filled = bits == 10 and packing in (_LEFT_IN_LONG_WORDS, _RIGHT_IN_LONG_WORDS)
    if channels not in (1, 3) or (interleave and channels > 1) or not (is_filled or bits in (8, 16)):
        kind = f"{channels} channels of {bits} bits, interleave {interleave}, packing {packing}"
        raise Unreadable(f"this kind of Cineon ({kind}) is not supported")
    if offset < _GENERIC_HEADER:
        raise Unreadable("its Cineon header is damaged")
    rows = Rows(order, bits, 1 + (packing == _RIGHT_IN_LONG_WORDS), False, offset, height, width * channels)
    rows = rows.fitted(len(data), padding, rows_run_on=False, is_whole=True)
    clip = Clip(
        width,
        height,
        Layout("grey" if channels == 1 else "rgb", bits),
        rate=exact_rate(struct.unpack_from(order + "f", data, 1072)[0]) if offset >= _WHOLE_HEADER else None,
        transfer=LOGARITHMIC,
        display=display_matrix(*ORIENTATIONS.get(_AS_IN_DPX.get(orientation, orientation), (1, 0, 0, 1))),
        extras=("the Cineon headers",),
    )
    return clip, rows


def _new_header(clip: Clip) -> bytes:
    data, layout = bytearray(_WHOLE_HEADER), clip.layout
    struct.pack_into(">6I8s", data, 0, _MAGIC, _WHOLE_HEADER, _GENERIC_HEADER, 1024, 0, 0, b"V4.5")
    data[193], data[681] = layout.colours, _LEFT_IN_LONG_WORDS
    for channel in range(layout.colours):
        dye = channel + 1 if layout.colours > 1 else 0
        facts = dye, layout.bits, layout.peak, layout.peak * _DENSITY_OF_A_CODE
        struct.pack_into(">xBB17xff", data, _FIRST_CHANNEL + channel * _CHANNEL_BYTES, *facts)
    struct.pack_into(">f", data, 1072, clip.rate or float("inf"))  # Infinity stands for undefined.
    return relabelled(bytes(data), clip)


def _blank(clip: Clip, header: bytes) -> bytearray:
    """A file of the clip's size under an existing header."""
    data, order, channels = bytearray(header), _byte_order(header), len(clip.shapes)
    for place in range(_FIRST_CHANNEL, _FIRST_CHANNEL + channels * _CHANNEL_BYTES, _CHANNEL_BYTES):
        struct.pack_into(order + "II", data, place + 4, clip.width, clip.height)
    struct.pack_into(order + "II", data, 684, 0, 0)
    rows = Rows(order, clip.layout.bits, 1, False, len(data), clip.height, clip.width * channels)
    data += bytes(rows.aligned_bytes * clip.height)
    struct.pack_into(order + "I", data, 20, len(data))
    return data
