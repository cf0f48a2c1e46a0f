"""Between FFmpeg's pixel formats and our planes, with no change to any sample."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import av
import numpy as np
from av.filter import Graph
from av.video.format import VideoFormat

from vidrestore.core.frame import Layout
from vidrestore.media.clip import Planes, Unreadable, check_size

_SUBSAMPLINGS = {"444": (1, 1), "422": (2, 1), "420": (2, 2), "411": (4, 1), "440": (1, 2), "410": (4, 4)}
_PLANAR = re.compile(r"(?:yuvj?(a?)(4\d\d)p|gbr(a?)p|(gray))(f?)(9|1[0-6]|(?<=f)32)?(le|be)?")
_PACKED = re.compile(
    r"(rgb|bgr)(24|48)(le|be)?|(rgba|bgra|argb|abgr|rgb0|bgr0|0rgb|0bgr|ya)(8|16|64)?(le|be)?"
)


@dataclass(frozen=True)
class Storage:
    """A pixel format. `places` gives, for each of our planes, FFmpeg's plane and the offset in a pixel."""

    layout: Layout
    dtype: np.dtype
    places: tuple[tuple[int, int], ...]
    step: int = 1


@cache
def storage_of(name: str) -> Storage | None:
    """None for a format whose samples are not plain arrays."""
    if found := _PLANAR.fullmatch(name):
        yuv_alpha, ratio, rgb_alpha, grey, floating, depth, order = found.groups()
        family: Literal["grey", "yuv", "rgb"] = "yuv" if ratio else "grey" if grey else "rgb"
        bits, alpha = int(depth or 8), bool(yuv_alpha or rgb_alpha)
        layout = Layout(
            family, 32 if floating else bits, _SUBSAMPLINGS[ratio or "444"], alpha, bool(floating)
        )
        planes = ((2, 0, 1, 3) if family == "rgb" else range(4))[: layout.colours + alpha]
        return Storage(layout, _dtype(bits, order, floating), tuple((plane, 0) for plane in planes))
    if found := _PACKED.fullmatch(name):
        letters, order = found[1] or found[4], found[3] or found[6]
        bits = 16 if order else 8
        layout = Layout("grey" if letters == "ya" else "rgb", bits, alpha="a" in letters)
        places = tuple((0, letters.index(letter)) for letter in "yrgba" if letter in letters)
        return Storage(layout, _dtype(bits, order, ""), places, len(letters))
    return None


def _dtype(bits: int, order: str | None, floating: str) -> np.dtype:
    return np.dtype(f"{'>' if order == 'be' else '<'}{floating or 'u'}{-(-bits // 8)}")


def nearest_format(layout: Layout, names: Iterable[str]) -> str | None:
    """Among `names`, the format that loses least of `layout`, and then adds least."""

    def cost(name: str) -> tuple[object, ...]:
        storage = storage_of(name)
        assert storage is not None
        new = storage.layout
        coarser = sum(max(a - b, 0) for a, b in zip(new.subsampling, layout.subsampling, strict=True))
        return (
            new.colours < layout.colours,
            new.bits == 32 and layout.bits != 32,
            layout.alpha and not new.alpha,
            max(min(layout.bits, 16) - new.bits, 0),
            new.family != layout.family and (new.family == "rgb") != (layout.family == "grey"),
            coarser * (layout.family != "grey"),
            new.family != layout.family,
            new.alpha,
            -new.subsampling[0] * new.subsampling[1],
            new.bits,
            name.startswith("yuvj"),
        )

    return min((name for name in names if storage_of(name)), key=cost, default=None)


def planes_of(frame: av.VideoFrame) -> tuple[Planes, Layout]:
    """Fresh contiguous arrays."""
    check_size(frame.width, frame.height)
    if frame.planes[0].line_size < 0:  # Stored from the bottom up, which PyAV's buffers cannot show.
        planes, layout = planes_of(filtered(frame, "vflip") or frame)
        return tuple(plane[::-1].copy() for plane in planes), layout
    if frame.format.name == "pal8":
        return _looked_up(frame)
    if storage_of(frame.format.name) is None:
        frame = _plain(frame)
    storage = storage_of(frame.format.name)
    assert storage is not None
    views = _views(frame, storage)
    return tuple(view.astype(storage.layout.dtype, order="C") for view in views), storage.layout


def frame_from(planes: Planes, name: str) -> av.VideoFrame:
    storage = storage_of(name)
    assert storage is not None
    frame = av.VideoFrame(planes[0].shape[1], planes[0].shape[0], name)
    for view, plane in zip(_views(frame, storage), planes, strict=True):
        view[:] = plane
    return frame


def _views(frame: av.VideoFrame, storage: Storage) -> list[np.ndarray]:
    size = storage.dtype.itemsize
    chosen = ((frame.planes[number], offset) for number, offset in storage.places)
    return [
        np.ndarray(
            (p.height, p.width), storage.dtype, memoryview(p), at * size, (p.line_size, storage.step * size)
        )
        for p, at in chosen
    ]


def _looked_up(frame: av.VideoFrame) -> tuple[Planes, Layout]:
    (indices,) = _views(frame, Storage(Layout("grey"), np.dtype("u1"), ((0, 0),)))
    palette = np.frombuffer(memoryview(frame.planes[1]), np.uint32)
    *colours, alpha = ((palette >> shift).astype(np.uint8)[indices] for shift in (16, 8, 0, 24))
    if alpha.min() == 255 or not alpha.any():
        return tuple(colours), Layout("rgb")
    return (*colours, alpha), Layout("rgb", alpha=True)


def _plain(frame: av.VideoFrame) -> av.VideoFrame:
    """UYVY, NV12, RGB555 and the like, in a planar format that holds them."""
    form = VideoFormat(frame.format.name, 64, 64)
    alpha = any(component.is_alpha for component in form.components)
    bits = 16 if form.is_bayer else max(8, *(component.bits for component in form.components))
    if len(form.components) - alpha == 1:
        layout = Layout("grey", bits, alpha=alpha)
    elif form.is_rgb or form.name.startswith("xyz"):
        layout = Layout("rgb", bits, alpha=alpha)
    else:
        layout = Layout("yuv", bits, (64 // form.chroma_width(), 64 // form.chroma_height()), alpha)
    names = sorted(name for name in av.video.format.names if _PLANAR.fullmatch(name) and name[-2:] != "be")
    try:
        return frame.reformat(format=nearest_format(layout, names), threads=1)
    except (av.FFmpegError, ValueError):
        raise Unreadable(f"its pixel format {form.name} is not supported") from None


def filtered(frame: av.VideoFrame, *filters: str) -> av.VideoFrame | None:
    """The frame after filters that copy nothing. They reach the properties that PyAV does not."""
    graph = Graph()
    graph.threads = 1
    shape = f"video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}:time_base=1/1"
    nodes = [graph.add("buffer", f"{shape}:colorspace={frame.colorspace}:range={frame.color_range}")]
    nodes += [graph.add(*text.split("=", 1)) for text in filters]
    graph.link_nodes(*nodes, graph.add("buffersink")).configure()
    graph.vpush(frame)
    try:
        return graph.vpull()
    except (BlockingIOError, EOFError):
        return None
