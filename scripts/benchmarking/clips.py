"""Clips in memory: three uint8 arrays (Y, U, V; 4:2:0), each frames x height x width."""

from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
import numpy as np

Clip = list[np.ndarray]


def planes_of(frame: av.VideoFrame) -> list[np.ndarray]:
    return [
        np.frombuffer(p, np.uint8).reshape(p.height, p.line_size)[:, : p.width].copy() for p in frame.planes
    ]


def read(path: Path, most: int | None = None) -> Clip:
    """The first frames of any video, as 8-bit 4:2:0, cropped to a multiple of four pixels."""
    with av.open(str(path)) as container:
        decoded = islice(container.decode(video=0), most)
        frames = [
            planes_of(f if f.format.name == "yuvj420p" else f.reformat(format="yuv420p")) for f in decoded
        ]
    y, u, v = (np.stack(plane) for plane in zip(*frames, strict=True))
    height, width = (side // 4 * 2 for side in y.shape[1:])
    return [y[:, : 2 * height, : 2 * width], u[:, :height, :width], v[:, :height, :width]]


def frames_of(clip: Clip) -> list[av.VideoFrame]:
    frames = []
    for pts, planes in enumerate(zip(*clip, strict=False)):
        packed = np.concatenate([p.ravel() for p in planes]).reshape(-1, clip[0].shape[2])
        frames.append(av.VideoFrame.from_ndarray(packed, format="yuv420p"))
        frames[-1].pts = pts
    return frames


def compressed(clip: Clip, codec: str, options: dict[str, str]) -> Clip:
    """The clip after a trip through a lossy codec."""
    encoder = av.CodecContext.create(codec, "w")
    _, encoder.height, encoder.width = clip[0].shape
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = "yuv420p", Fraction(1, 25), 1
    encoder.options = options
    packets = [packet for frame in [*frames_of(clip), None] for packet in encoder.encode(frame)]
    decoder = av.CodecContext.create("h264" if codec == "libx264" else codec, "r")
    frames = [planes_of(frame) for packet in [*packets, None] for frame in decoder.decode(packet)]
    return [np.stack(plane) for plane in zip(*frames, strict=False)]


def write(path: Path, clip: Clip, interlaced: bool = False) -> None:
    _, height, width = clip[0].shape
    with path.open("wb") as file:
        file.write(
            f"YUV4MPEG2 W{width} H{height} F25:1 I{'t' if interlaced else 'p'} A1:1 C420jpeg\n".encode()
        )
        for planes in zip(*clip, strict=True):
            file.write(b"FRAME\n" + b"".join(p.tobytes() for p in planes))


def mapped(path: Path) -> Clip:
    """A file made by `write`, mapped instead of loaded."""
    with path.open("rb") as file:
        header = file.readline()
    width, height = (int(word[1:]) for word in header.split()[1:3])
    chroma = ("u1", (height // 2, width // 2))
    layout = np.dtype([("mark", "S6"), ("y", "u1", (height, width)), ("u", *chroma), ("v", *chroma)])
    frames = np.memmap(path, layout, "r", len(header))
    return [frames[name] for name in "yuv"]


def quantise(clip: list[np.ndarray]) -> Clip:
    return [np.clip(np.rint(p), 0, 255).astype(np.uint8) for p in clip]


def psnr(clip: Clip, truth: Clip) -> float:
    """PSNR of the squared error pooled over every sample of the clip, capped at 60 dB."""
    if clip[0].shape != truth[0].shape:
        raise ValueError(f"frames x height x width is {clip[0].shape}, expected {truth[0].shape}")
    pairs = (pair for planes in zip(clip, truth, strict=True) for pair in zip(*planes, strict=False))
    error = sum(np.square(a.astype(np.int32) - b).sum(dtype=np.int64) for a, b in pairs)
    mse = error / sum(p.size for p in truth)
    return min(60.0, float(10 * np.log10(255**2 / max(mse, 1e-9))))
