"""The noise and the compression that the network learns to undo. A clip is its Y, U and V, as 4:2:0."""

from fractions import Fraction

import av
import cv2
import numpy as np

from training.denoise.scenes import log_uniform

_TO_YUV = np.array([[0.257, 0.504, 0.098], [-0.148, -0.291, 0.439], [0.439, -0.368, -0.071]], np.float32)


def as_yuv(rgb):
    y, u, v = np.moveaxis(rgb @ _TO_YUV.T + np.float32([16, 128, 128]), -1, 0)
    halved = [(p[:, ::2, ::2] + p[:, 1::2, ::2] + p[:, ::2, 1::2] + p[:, 1::2, 1::2]) / 4 for p in (u, v)]
    return _rounded([y, *halved])


def white(rgb, rng):
    sigma = log_uniform(rng, 3, 35)
    return _rounded([plane + sigma * _noise(plane.shape, rng) for plane in as_yuv(rgb)])


def patched(rgb, rng):
    """White noise as impulse removal leaves it: some samples are estimates, and a few are still wrong."""
    sigma, share, planes = log_uniform(rng, 4, 20), rng.uniform(0.05, 0.35), []
    for plane in as_yuv(rgb):
        noisy = plane + sigma * _noise(plane.shape, rng)
        estimate = 0.5 * plane + 0.5 * np.stack([cv2.GaussianBlur(each, (3, 3), 0.9) for each in noisy])
        draw = rng.random(plane.shape)
        noisy += (draw > 1 - share / 5) * sigma * 1.5 * _noise(plane.shape, rng)
        planes.append(np.where(draw < share, estimate, noisy))
    return _rounded(planes)


def sensor(rgb, rng):
    """Shot and read noise through a tone curve, smeared by demosaicing, and usually compressed."""
    levels = np.linspace(0, 255, 4)
    deviation = np.interp(rgb, levels, log_uniform(rng, 2.5, 20) * np.exp(rng.normal(0, 0.25, 4)))
    green = rng.uniform(0.3, 0.8)
    blurs = green * rng.uniform(1, 2) * np.ones(3)
    blurs[1] = green
    noise = np.stack([_noise(rgb.shape[:3], rng, blur, blur) for blur in blurs], axis=-1)
    clip = as_yuv(rgb + noise * deviation.astype(np.float32))
    codec = rng.choice(["libx264", "mpeg2video", "mjpeg", ""], p=[0.75, 0.05, 0.05, 0.15])
    return _encoded(clip, codec, rng, rng.uniform(0, 0.45)) if codec else clip


def tape(rgb, rng):
    """Streaks along the lines and blotches of colour, which deinterlacing may have spread downwards."""
    down = rng.uniform(0.2, 0.9)
    y, *chroma = as_yuv(rgb)
    y = y + log_uniform(rng, 2, 10) * _noise(y.shape, rng, rng.uniform(0.5, 2), down)
    sigma, across, down = log_uniform(rng, 2, 9), rng.uniform(1, 5), down * rng.choice([1, 1, 2.5])
    return _rounded([y, *(plane + sigma * _noise(plane.shape, rng, across, down) for plane in chroma)])


def undamaged(rgb, _):
    return as_yuv(rgb)


def compressed(rgb, rng):
    codec = rng.choice(["mpeg2video", "mpeg4", "mjpeg", "libx264"], p=[0.5, 0.12, 0.2, 0.18])
    return _encoded(as_yuv(rgb), codec, rng, rng.uniform(0.3, 1))


KINDS = {white: 0.24, patched: 0.05, sensor: 0.35, tape: 0.09, undamaged: 0.03, compressed: 0.24}


def _noise(shape, rng, across=0.0, down=0.0):
    noise = rng.standard_normal(shape, np.float32)
    if across:
        noise = np.stack([cv2.GaussianBlur(each, (0, 0), across, sigmaY=down) for each in noise])
    return noise / noise.std()


def _rounded(planes):
    return [np.clip(np.rint(plane), 0, 255).astype(np.uint8) for plane in planes]


def _encoded(clip, codec, rng, harshness):
    """The clip after a trip through a codec. `harshness` runs from 0, nearly transparent, to 1."""
    encoder = av.CodecContext.create(codec, "w")
    _, encoder.height, encoder.width = clip[0].shape
    encoder.pix_fmt, encoder.time_base, encoder.thread_count = "yuv420p", Fraction(1, 25), 1
    scale = str(round(1.5 * 17**harshness))
    options = {"g": str(rng.choice([9, 12, 15, 30])), "qmin": scale, "qmax": scale, "strict": "unofficial"}
    if codec == "libx264":
        options = {"g": options["g"], "crf": f"{16 + 20 * harshness:.1f}", "preset": "fast"}
    elif codec != "mjpeg":
        options["bf"] = str(rng.choice([0, 2, 2]))
    encoder.options = options
    packets = []
    for time, planes in enumerate(zip(*clip, strict=True)):
        packed = np.concatenate([plane.ravel() for plane in planes]).reshape(-1, encoder.width)
        frame = av.VideoFrame.from_ndarray(packed, format="yuv420p")
        frame.pts = time
        packets += encoder.encode(frame)
    decoder = av.CodecContext.create("h264" if codec == "libx264" else codec, "r")
    frames = [frame for packet in [*packets, *encoder.encode(None), None] for frame in decoder.decode(packet)]
    return [np.stack([_samples(frame.planes[plane]) for frame in frames]) for plane in range(3)]


def _samples(plane):
    return np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width]
