"""Inputs made with PyAV alone, and the ways in which the tests pass them through the package."""

import pickle
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
from hypothesis import HealthCheck, settings

from vidrestore.core.frame import Frame
from vidrestore.core.settings import FrameRange
from vidrestore.media.clip import Clip
from vidrestore.media.io import open_source, open_target

SOUND_RATE = 48000


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


def noise(layout, width=16, height=12, seed=0):
    rng = np.random.default_rng(seed)
    shapes = Clip(width, height, layout).shapes
    if layout.bits == 32:
        planes = (rng.uniform(-0.5, 8, shape).astype(np.float32) for shape in shapes)
    else:
        planes = (rng.integers(0, layout.peak + 1, shape).astype(layout.dtype) for shape in shapes)
    return Frame(tuple(planes), layout)


def moving(index, width=64, height=48):
    y, x = np.mgrid[:height, :width]
    rgb = [128 + 90 * np.sin((x + 2 * index) / (5 + c) + c) * np.cos((y - index) / 7) for c in range(3)]
    return av.VideoFrame.from_ndarray(np.stack(rgb, 2).astype(np.uint8), "rgb24")


def ramp(first, count):
    """Sound in which each sample tells its place."""
    return (np.arange(first, first + count) % 30011).astype(np.int16)


def write_video(
    path,
    codec="ffv1",
    count=20,
    *,
    rate=25,
    times=None,
    options=None,
    sound=None,
    size=(64, 48),
    setup=None,
    **more,
):
    """`times` are in milliseconds. `setup` gets the container and the video stream."""
    with av.open(str(path), "w", format=more.pop("format", None)) as file:
        tick = Fraction(1, 1000) if times else 1 / Fraction(rate)
        video = file.add_stream(
            codec, rate, options or {}, width=size[0], height=size[1], time_base=tick, **more
        )
        video.codec_context.thread_count = 1
        audio = sound and file.add_stream(sound, SOUND_RATE, layout="mono")
        if setup:
            setup(file, video)
        stamps = times or range(count)
        for index, stamp in enumerate(stamps):
            frame = moving(index, *size)
            frame.pts, frame.time_base = stamp, tick
            file.mux(video.encode(frame))
            if audio:
                length = round(SOUND_RATE / rate)
                samples = av.AudioFrame.from_ndarray(ramp(index * length, length)[None], "s16", "mono")
                samples.sample_rate, samples.time_base = SOUND_RATE, Fraction(1, SOUND_RATE)
                samples.pts = round(stamps[0] * tick * SOUND_RATE) + index * length
                file.mux(audio.encode(samples))
        file.mux([*video.encode(None), *(audio.encode(None) if audio else ())])
    return path


def decode(path, form=None):
    """Each frame's time and samples, as FFmpeg reads them."""
    with av.open(str(path)) as file:
        return [(frame.time, frame.to_ndarray(format=form)) for frame in file.decode(video=0)]


def listen(path):
    """When the first sound stream starts, and its samples from -1 to 1."""
    with av.open(str(path)) as file:
        frames = list(file.decode(audio=0))
    samples = np.concatenate([frame.to_ndarray().ravel() for frame in frames])
    return frames[0].time, samples / (1 if samples.dtype.kind == "f" else -np.iinfo(samples.dtype).min)


def rewrite(source, output, *, frames=None, change=None, piece=7, conceal=False, fps=None, **options):
    """Copies in pieces as a cluster does: out of order, and each by a worker's own copy of both ends."""
    source = open_source(source, conceal=conceal, fps=fps)
    target = open_target(output, source, output.parent / f".{output.name}.pieces", frames=frames, **options)
    wanted = range(source.count)[(frames or FrameRange()).start : frames and frames.stop]
    pieces = [(start, min(start + piece, wanted.stop)) for start in wanted[::piece]]
    for start, stop in reversed(pieces):
        own_source, own_target = pickle.loads(pickle.dumps((source, target)))
        with own_target.piece(start) as writer:
            for frame in own_source.frames(start, stop):
                writer.write(change(frame) if change else frame)
    target.assemble(pieces)
    return target


def touched(frame):
    """With another first sample in the first plane."""
    first = frame.planes[0].copy()
    first[0, 0] = 1 if first[0, 0] == 0 else 0
    return replace(frame, planes=(first, *frame.planes[1:]))


def enlarged(frame):
    return replace(frame, planes=tuple(plane.repeat(2, 0).repeat(2, 1) for plane in frame.planes))


def read(path, **options):
    return list(open_source(path, **options).frames())


def assert_same_samples(frames, others):
    for frame, other in zip(frames, others, strict=True):
        assert frame.layout == other.layout
        for plane, other_plane in zip(frame.planes, other.planes, strict=True):
            np.testing.assert_array_equal(plane, other_plane, strict=True)
