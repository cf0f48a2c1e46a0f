"""OpenEXR. A repaired picture keeps its file's attributes, other channels and precision."""

import struct
from fractions import Fraction
from io import BytesIO
from typing import Any

import cv2
import numpy as np
import OpenEXR

from vidrestore.core.frame import Layout
from vidrestore.media.clip import Clip, Planes, Unreadable, check_size
from vidrestore.media.convert import stored_as
from vidrestore.media.pictures.muting import muted

_LINEAR_TRANSFER = 8
_LARGEST_HALF = 65504
_LOSSLESS = ("NO", "RLE", "ZIPS", "ZIP", "PIZ")


def _open(data: bytes, *, header_only: bool = False) -> Any:
    try:
        with muted():
            file = OpenEXR.File(BytesIO(data), separate_channels=True, header_only=header_only, num_threads=0)
    except Exception:  # The library raises several kinds, with messages about its own insides.
        file = None
    if file is None or not file.parts:
        raise Unreadable("the picture is corrupt or cut short")
    return file


def _has_all_chunks(data: bytes) -> bool:
    """The library finds this too, but prints its own lines about it."""
    is_tiled, is_multipart = (int.from_bytes(data[4:8], "little") & bit for bit in (0x200, 0x1000))
    try:
        place = _after_header(data, 8)
        while is_multipart and data[place]:
            place = _after_header(data, place)
        place += bool(is_multipart)
        first, last = len(data), 0
        while place < first:
            (offset,) = struct.unpack_from("<Q", data, place)
            first, last, place = min(first, offset), max(last, offset), place + 8
        size_at = last + (16 if is_tiled else 4)
        return first >= place and (
            last < len(data) if is_multipart else size_at + 4 + _integer(data, size_at) <= len(data)
        )
    except (ValueError, IndexError, OverflowError, struct.error):
        return False


def _after_header(data: bytes, place: int) -> int:
    """Each attribute is a name, a type, a length and a value."""
    while data[place]:
        place = data.index(0, data.index(0, place) + 1) + 1
        place += 4 + _integer(data, place)
    return place + 1


def _integer(data: bytes, place: int) -> int:
    return int(struct.unpack_from("<I", data, place)[0])


def _picture_channels(names: Any) -> list[str]:
    colours = next((list(group) for group in ("RGB", "Y") if set(group) <= set(names)), None)
    if colours is None and len(names) == 1:
        return list(names)
    if colours is None or "RY" in names:
        raise Unreadable("it has neither R, G and B channels nor a lone Y")
    return colours + ["A"] * ("A" in names)


def decode(data: bytes) -> tuple[Planes, Clip]:
    if not _has_all_chunks(data):
        raise Unreadable("the file is cut short or damaged")
    parts = _open(data, header_only=True).parts
    for part in parts:
        least, most = part.header["dataWindow"]
        check_size(*(int(b) - int(a) + 1 for a, b in zip(least, most, strict=True)))
    file = _open(data)
    if len(file.parts) < len(parts):
        raise Unreadable("a part of the picture is corrupt")
    channels, header = file.channels(), file.header()
    names = _picture_channels(channels)
    samples = [channels[name].pixels for name in names]
    if any(plane.dtype.kind != "f" or plane.shape != samples[0].shape for plane in samples):
        raise Unreadable("deep, integer and subsampled OpenEXR channels are not supported")
    layout = Layout("grey" if len(names) < 3 else "rgb", 32, alpha=len(names) % 2 == 0, linear=True)
    aspect, rate = header.get("pixelAspectRatio", 1), header.get("framesPerSecond")
    has_others = len(channels) > len(names) or len(file.parts) > 1
    height, width = samples[0].shape
    return tuple(plane.astype(np.float32) for plane in samples), Clip(
        width,
        height,
        layout,
        transfer=_LINEAR_TRANSFER,
        rate=rate if isinstance(rate, Fraction) and rate > 0 else None,
        aspect=Fraction(aspect).limit_denominator(1000) if 0.01 < aspect < 100 else None,
        extras=("the OpenEXR attributes", *["the other OpenEXR channels"] * has_others),
    )


def storable(clip: Clip) -> Clip:
    layout = Layout(
        "grey" if clip.layout.family == "grey" else "rgb", 32, alpha=clip.layout.alpha, linear=True
    )
    return stored_as(clip, layout, full_range=True)


def encode(planes: Planes, clip: Clip, like: bytes | None) -> bytes:
    if like is None:
        names = ["Y"] if clip.layout.family == "grey" else list("RGB")
        channels = dict(zip([*names, "A"], map(np.ascontiguousarray, planes), strict=False))
        header = {"compression": OpenEXR.ZIP_COMPRESSION, "pixelAspectRatio": float(clip.aspect or 1)}
        parts = [OpenEXR.Part(header | {"type": OpenEXR.scanlineimage}, channels)]
    else:
        old = _open(like).parts
        parts = [_part_like(old[0], planes), *(_part_like(part, ()) for part in old[1:])]
    file = BytesIO()
    OpenEXR.File(parts, num_threads=0).write(file)
    return file.getvalue()


def _part_like(part: Any, planes: Planes) -> Any:
    header = {key: value for key, value in part.header.items() if key not in ("channels", "chunkCount")}
    if header["compression"].name.removesuffix("_COMPRESSION") not in _LOSSLESS:
        header["compression"] = OpenEXR.ZIP_COMPRESSION  # A second lossy pass would change every sample.
    if "tiles" in header:
        header["tiles"].mode = OpenEXR.ONE_LEVEL
    channels = {name: channel.pixels for name, channel in part.channels.items()}
    if planes and (size := planes[0].shape[::-1]) != (old := (part.width(), part.height())):
        channels = {name: _resized(pixels, size) for name, pixels in channels.items()}
        for window in ("dataWindow", "displayWindow"):
            least, most = ((corner + end) * size // old - end for end, corner in enumerate(header[window]))
            header[window] = least.astype(np.int32), most.astype(np.int32)
    for name, plane in zip(_picture_channels(channels) if planes else (), planes, strict=True):
        if channels[name].dtype == np.float16:
            plane = np.where(np.isfinite(plane), np.clip(plane, -_LARGEST_HALF, _LARGEST_HALF), plane)
        channels[name] = plane.astype(channels[name].dtype, order="C")
    return OpenEXR.Part(header, channels, part.name())


def _resized(pixels: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """By the nearest sample, since other channels may hold depths or labels."""
    same_bits = pixels.view({2: np.uint16, 4: np.int32}[pixels.itemsize])
    return cv2.resize(same_bits, size, interpolation=cv2.INTER_NEAREST).view(pixels.dtype)
