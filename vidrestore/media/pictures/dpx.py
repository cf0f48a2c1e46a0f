"""DPX (SMPTE 268). A repaired picture is written into its own file's bytes, so all else stays."""

import struct
from dataclasses import dataclass, replace
from fractions import Fraction

from vidrestore.core.frame import Layout
from vidrestore.media.clip import (
    BT601,
    BT709,
    UNSPECIFIED,
    Clip,
    Planes,
    Unreadable,
    check_size,
    display_matrix,
)
from vidrestore.media.convert import stored_as
from vidrestore.media.pictures.dpx_rows import Places, Rows
from vidrestore.media.pictures.formats import LOGARITHMIC
from vidrestore.media.timecode import packed, unpacked

_GENERIC_HEADER, _WHOLE_HEADER = 1664, 2048
_UNDEFINED = 0xFFFFFFFF
_GREY, _RGB, _RGBA = Layout("grey"), Layout("rgb"), Layout("rgb", alpha=True)
# By descriptor: the layout, the samples to a pixel, and where each plane's samples lie in a row.
_ELEMENTS: dict[int, tuple[Layout, int, Places]] = {
    **dict.fromkeys((0, 1, 2, 3, 4, 6, 8), (_GREY, 1, ((0, 1),))),
    50: (_RGB, 3, ((0, 3), (1, 3), (2, 3))),
    51: (_RGBA, 4, ((0, 4), (1, 4), (2, 4), (3, 4))),
    52: (_RGBA, 4, ((3, 4), (2, 4), (1, 4), (0, 4))),
    100: (Layout("yuv", subsampling=(2, 1)), 2, ((1, 2), (0, 4), (2, 4))),
    102: (Layout("yuv"), 3, ((1, 3), (0, 3), (2, 3))),
    103: (Layout("yuv", alpha=True), 4, ((1, 4), (0, 4), (2, 4), (3, 4))),
}
ORIENTATIONS = {1: (-1, 0, 0, 1), 2: (1, 0, 0, -1), 3: (-1, 0, 0, -1), 4: (0, 1, 1, 0)}
ORIENTATIONS |= {5: (0, 1, -1, 0), 6: (0, -1, 1, 0), 7: (0, -1, -1, 0)}
_COLORIMETRY = {6: BT709, 7: 5, 8: BT601}
_PRINTING_DENSITY = 1
_TRANSFERS = {_PRINTING_DENSITY: LOGARITHMIC, 3: LOGARITHMIC, 6: BT709, 7: BT601, 8: BT601}


@dataclass(frozen=True)
class _Header:
    order: str
    clip: Clip
    descriptor: int
    rows: Rows

    @property
    def places(self) -> Places:
        return _ELEMENTS[self.descriptor][2]


def decode(data: bytes) -> tuple[Planes, Clip]:
    header = _parse(data)
    return header.rows.read(data, header.clip, header.places), header.clip


def storable(clip: Clip) -> Clip:
    layout = clip.layout
    bits = next(depth for depth in (8, 10, 12, 16, 32) if depth >= layout.bits)
    family = _GREY if layout.family == "grey" and not layout.alpha else _RGB
    return stored_as(clip, replace(family, bits=min(bits, 16), alpha=layout.alpha), full_range=True)


def encode(planes: Planes, clip: Clip, like: bytes | None) -> bytearray:
    header = _parse(like) if like else None
    if like and header and header.clip.shapes == clip.shapes:
        data = bytearray(like)
    else:
        data = _blank(clip, like[: header.rows.offset] if like and header else _new_header(clip))
        header = _parse(data)
    header.rows.write(data, planes, header.places)
    return data


def relabelled(data: bytes, clip: Clip) -> bytes:
    """A file or a header for another frame: with that one's timecode, and no file name or key code."""
    order, labelled = _byte_order(data), bytearray(data)
    labelled[36:136] = bytes(100)
    if struct.unpack_from(order + "I", data, 4)[0] >= _WHOLE_HEADER:
        code = packed(clip.timecode, clip.rate)
        labelled[1664:1680], labelled[1712:1716] = bytes(16), b"\xff" * 4
        struct.pack_into(order + "I", labelled, 1920, _UNDEFINED if code is None else code)
    return bytes(labelled)


def _byte_order(data: bytes | bytearray) -> str:
    return ">" if data[:4] == b"SDPX" else "<"


def _parse(data: bytes | bytearray) -> _Header:
    if len(data) < _GENERIC_HEADER:
        raise Unreadable("the file is cut short")
    order = _byte_order(data)
    offset, declared_size = struct.unpack_from(order + "I8xI", data, 4)
    orientation, elements, width, height = struct.unpack_from(order + "HHII", data, 768)
    descriptor, transfer, colours, bits, packing, coding, padding = struct.unpack_from(
        order + "4BHH4xI", data, 800
    )
    check_size(width, height)
    if descriptor not in _ELEMENTS or (descriptor in (1, 2, 3) and 1 < elements <= 8) or coding == 1:
        raise Unreadable(f"this kind of DPX (descriptor {descriptor}, encoding {coding}) is not supported")
    layout, per_pixel, _ = _ELEMENTS[descriptor]
    if bits not in (8, 10, 12, 16, 32) or width % layout.subsampling[0] or offset < _GENERIC_HEADER:
        raise Unreadable(
            f"its DPX header is damaged or unusual ({bits} bits, width {width}, offset {offset})"
        )
    rows = Rows(
        order, bits, packing if packing in (0, 2) else 1, per_pixel == 1, offset, height, width * per_pixel
    )
    rows_run_on = data[1556:1563] == b"Scanity" or data[160:173] == b"Lasergraphics"
    rows = rows.fitted(len(data), padding, rows_run_on=rows_run_on, is_whole=declared_size <= len(data))
    across, down = struct.unpack_from(order + "II", data, 1628)
    clip = Clip(
        width,
        height,
        replace(layout, bits=bits, linear=bits == 32 and transfer == 2),
        aspect=Fraction(across, down) if 0 < across < 2**16 and 0 < down < 2**16 else None,
        matrix=_COLORIMETRY.get(colours, UNSPECIFIED) if layout.family == "yuv" else UNSPECIFIED,
        primaries=_COLORIMETRY.get(colours, UNSPECIFIED),
        transfer=_TRANSFERS.get(transfer, UNSPECIFIED),
        display=display_matrix(*ORIENTATIONS.get(orientation, (1, 0, 0, 1))),
        extras=("the DPX headers", *["the files' other image elements"] * (1 < elements <= 8)),
    )
    return _Header(
        order, _with_timing(clip, data, order) if offset >= _WHOLE_HEADER else clip, descriptor, rows
    )


def _with_timing(clip: Clip, data: bytes | bytearray, order: str) -> Clip:
    """Adds the rate and the timecode from the film and television headers."""
    film, code, television = struct.unpack_from(order + "f192xI16xf", data, 1724)
    rate = exact_rate(film) or exact_rate(television)
    timecode = unpacked(code, rate)
    if timecode and ";" in timecode:
        rate = rate or Fraction(30000, 1001)
    return replace(clip, rate=rate, timecode=timecode)


def exact_rate(value: float) -> Fraction | None:
    """The frame rate that a header's 23.976 or 25.0 stands for."""
    if not 1 < value <= 1000:
        return None
    slowed = Fraction(round(value * 1.001) * 1000, 1001)
    return slowed if abs(slowed - value) < 0.005 else Fraction(value).limit_denominator(100)


def _new_header(clip: Clip) -> bytes:
    """Undefined numbers are all ones, and undefined text all zeros."""
    layout = clip.layout
    data = bytearray(b"\xff" * _WHOLE_HEADER)
    for start, stop in (
        (36, 660),
        (664, 768),
        (820, 852),
        (1356, 1408),
        (1432, 1620),
        (1644, 1712),
        (1732, 1920),
    ):
        data[start:stop] = bytes(stop - start)
    struct.pack_into(">4sI8s5I", data, 0, b"SDPX", _WHOLE_HEADER, b"V2.0", 0, 1, _GENERIC_HEADER, 384, 0)
    data[160:170] = b"vidrestore"
    descriptor = 6 if layout.family == "grey" else 50 + layout.alpha
    colours = next((code for code, tag in _COLORIMETRY.items() if tag == clip.primaries), 0)
    transfer = _PRINTING_DENSITY if clip.transfer == LOGARITHMIC else colours
    struct.pack_into(">H", data, 768, 0)
    struct.pack_into(">II4xI", data, 780, 0, 0, layout.peak)
    element = (descriptor, transfer, colours or transfer, layout.bits, int(layout.bits in (10, 12)), 0)
    struct.pack_into(">4BHHI", data, 800, *element, _WHOLE_HEADER)
    if clip.aspect:
        struct.pack_into(">II", data, 1628, *clip.aspect.as_integer_ratio())
    if clip.rate:
        struct.pack_into(">f", data, 1724, clip.rate)
        struct.pack_into(">f", data, 1940, clip.rate)
    return relabelled(bytes(data), clip)


def _blank(clip: Clip, header: bytes) -> bytearray:
    """A file of the clip's size under an existing header."""
    data = bytearray(header)
    order = _byte_order(data)
    struct.pack_into(order + "HII", data, 770, 1, clip.width, clip.height)
    struct.pack_into(order + "II", data, 812, 0, 0)
    descriptor, bits, packing = struct.unpack_from(order + "B2xBH", data, 800)
    per_row = clip.width * _ELEMENTS[descriptor][1]
    rows = Rows(order, bits, packing if packing in (0, 2) else 1, False, len(data), clip.height, per_row)
    data += bytes(rows.aligned_bytes * clip.height)
    struct.pack_into(order + "I", data, 16, min(len(data), _UNDEFINED))
    return data
