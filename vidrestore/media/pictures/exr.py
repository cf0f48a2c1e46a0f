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
from vidrestore.media.pictures.exr_header import Attributes, Container, numbers, split
from vidrestore.media.pictures.formats import OTHER_CHANNELS, OTHER_PARTS
from vidrestore.media.pictures.muting import muted
from vidrestore.media.timecode import packed, unpacked

_LINEAR_TRANSFER = 8
_LARGEST_HALF = 65504
_LOSSLESS = ("NO", "RLE", "ZIPS", "ZIP", "PIZ")
_WINDOWS = (b"dataWindow", b"displayWindow")
_STORAGE = (
    b"channels",
    b"compression",
    *_WINDOWS,
    b"lineOrder",
    b"tiles",
    b"type",
    b"version",
    b"chunkCount",
)
_NEUTRAL: Attributes = {
    b"pixelAspectRatio": (b"float", struct.pack("<f", 1)),
    b"screenWindowCenter": (b"v2f", bytes(8)),
    b"screenWindowWidth": (b"float", struct.pack("<f", 1)),
}


def _parts(file: Container) -> Any:
    """The decoded parts, each under only the attributes that say how its samples are stored."""
    headers = []
    for number, attributes in enumerate(file.headers):
        left, top, right, bottom = map(int, numbers(attributes, b"dataWindow", b"box2i", "<4i") or [0] * 4)
        check_size(right - left + 1, bottom - top + 1)
        storage = {name: value for name, value in attributes.items() if name in _STORAGE}
        headers.append(storage | _NEUTRAL | {b"name": (b"string", b"%d" % number)})
    try:
        with muted():
            parts = OpenEXR.File(BytesIO(file.joined(headers)), separate_channels=True, num_threads=0).parts
    except Exception:  # The library raises several kinds, with messages about its own insides.
        parts = []
    if len(parts) < len(headers):
        raise Unreadable("the picture is corrupt or cut short")
    return parts


def _picture_channels(names: Any) -> list[str]:
    colours = next((list(group) for group in ("RGB", "Y") if set(group) <= set(names)), None)
    if colours is None and len(names) == 1:
        return list(names)
    if colours is None or "RY" in names:
        raise Unreadable("it has neither R, G and B channels nor a lone Y")
    return colours + ["A"] * ("A" in names)


def decode(data: bytes) -> tuple[Planes, Clip]:
    file = split(data)
    channels, attributes = _parts(file)[0].channels, file.headers[0]
    names = _picture_channels(channels)
    samples = [channels[name].pixels for name in names]
    if any(plane.dtype.kind != "f" or plane.shape != samples[0].shape for plane in samples):
        raise Unreadable("deep, integer and subsampled OpenEXR channels are not supported")
    layout = Layout("grey" if len(names) < 3 else "rgb", 32, alpha=len(names) % 2 == 0, linear=True)
    (aspect,) = numbers(attributes, b"pixelAspectRatio", b"float", "<f") or (1,)
    frames, seconds = map(int, numbers(attributes, b"framesPerSecond", b"rational", "<iI") or (0, 0))
    rate = Fraction(frames, seconds) if frames > 0 and seconds else None
    code, _ = numbers(attributes, b"timeCode", b"timecode", "<II") or (0, 0)
    others = {OTHER_CHANNELS: len(channels) > len(names), OTHER_PARTS: len(file.headers) > 1}
    height, width = samples[0].shape
    return tuple(plane.astype(np.float32) for plane in samples), Clip(
        width,
        height,
        layout,
        transfer=_LINEAR_TRANSFER,
        rate=rate,
        timecode=unpacked(int(code), rate),
        aspect=Fraction(aspect).limit_denominator(1000) if 0.01 < aspect < 100 else None,
        extras=("the OpenEXR attributes", *filter(others.get, others)),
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
        new = _written([OpenEXR.Part(header | {"type": OpenEXR.scanlineimage}, channels)])
        return new.joined([new.headers[0] | _timing(clip)])
    old = split(like)
    first, *others = _parts(old)
    if (first.width(), first.height()) != (clip.width, clip.height):
        others = []
    new = _written([_part_like(first, planes), *(_part_like(part, ()) for part in others)])
    return new.joined(
        [
            {name: value for name, value in before.items() if name not in _STORAGE}
            | {name: value for name, value in after.items() if name in _STORAGE}
            for before, after in zip(old.headers, new.headers, strict=False)
        ]
    )


def relabelled(data: bytes, clip: Clip) -> bytes:
    """A file for another frame: with that one's timecode, and no key code."""
    file = split(data)
    headers = []
    for attributes in file.headers:
        kept = {name: value for name, value in attributes.items() if name not in (b"timeCode", b"keyCode")}
        headers.append(kept | {name: value for name, value in _timing(clip).items() if name in attributes})
    return file.joined(headers)


def _timing(clip: Clip) -> Attributes:
    found: Attributes = {}
    if clip.rate:
        ratio = clip.rate.limit_denominator(10**6).as_integer_ratio()
        found[b"framesPerSecond"] = b"rational", struct.pack("<iI", *ratio)
    if (code := packed(clip.timecode, clip.rate)) is not None:
        found[b"timeCode"] = b"timecode", struct.pack("<II", code, 0)
    return found


def _written(parts: list[Any]) -> Container:
    file = BytesIO()
    OpenEXR.File(parts, num_threads=0).write(file)
    return split(file.getvalue())


def _part_like(part: Any, planes: Planes) -> Any:
    header = {key: value for key, value in part.header.items() if key not in ("channels", "chunkCount")}
    if header["compression"].name.removesuffix("_COMPRESSION") not in _LOSSLESS:
        header["compression"] = OpenEXR.ZIP_COMPRESSION  # A second lossy pass would change every sample.
    if "tiles" in header:
        header["tiles"].mode = OpenEXR.ONE_LEVEL
    channels = {name: channel.pixels for name, channel in part.channels.items()}
    if planes and (size := planes[0].shape[::-1]) != (old := (part.width(), part.height())):
        scale = size[0] // old[0]
        if size == (scale * old[0], scale * old[1]):
            channels = {name: _resized(pixels, size) for name, pixels in channels.items()}
            for window in ("dataWindow", "displayWindow"):
                header[window] = tuple(
                    (corner + end) * scale - end for end, corner in enumerate(header[window])
                )
        else:  # Cropped, at a place that is not known here.
            channels = {name: channels[name] for name in _picture_channels(channels)}
            header["dataWindow"] = header["displayWindow"] = (
                np.zeros(2, np.int32),
                np.array(size, np.int32) - 1,
            )
    for name, plane in zip(_picture_channels(channels) if planes else (), planes, strict=True):
        if channels[name].dtype == np.float16:
            plane = np.where(np.isfinite(plane), np.clip(plane, -_LARGEST_HALF, _LARGEST_HALF), plane)
        channels[name] = plane.astype(channels[name].dtype, order="C")
    return OpenEXR.Part(header, channels, part.name())


def _resized(pixels: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """By the nearest sample, since other channels may hold depths or labels."""
    same_bits = pixels.view({2: np.uint16, 4: np.int32}[pixels.itemsize])
    return cv2.resize(same_bits, size, interpolation=cv2.INTER_NEAREST).view(pixels.dtype)
