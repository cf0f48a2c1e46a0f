"""Small moving shots, and ways to damage and restore them, for the tests of the noise stages."""

from functools import cache

import cv2
import numpy as np
from skimage import data

from vidrestore.core.frame import Layout
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Shot
from vidrestore.synthetic.scenes import moving_scene

GREY = Layout("grey")


@cache
def clip(count=7, shape=(96, 128), *, colour=False, speed=1.3):
    photograph = data.astronaut()[20:220, 110:350]
    photograph = photograph if colour else cv2.cvtColor(photograph, cv2.COLOR_RGB2GRAY)
    scale = min(1, 160 / shape[0])
    frames = moving_scene(photograph, shape, count, np.random.default_rng(1), speed=speed, scale=scale)
    return as_bytes(np.stack(list(frames)) * 0.85 + 20)


def as_bytes(levels):
    return np.clip(np.rint(levels), 0, 255).astype(np.uint8)


def with_noise(frames, sigma, seed=0):
    return as_bytes(frames + np.random.default_rng(seed).normal(0, 1, frames.shape) * sigma)


def with_impulses(frames, ratio, values=range(256), seed=0):
    rng = np.random.default_rng(seed)
    return as_bytes(np.where(rng.random(frames.shape) < ratio, rng.choice(values, frames.shape), frames))


def psnr(result, truth):
    return 10 * np.log10(255**2 / (np.mean(np.square(np.asarray(result, float) - truth)) + 1e-9))


def shot_of(frames, layout=GREY, own=None, **settings):
    """`frames` are arrays, or tuples of planes."""
    pictures = [Picture(f if isinstance(f, tuple) else (f,), layout) for f in frames]
    return Shot(pictures, own or range(len(pictures)), Settings(**settings))


def restored(frames, *stages, layout=GREY, own=None, **settings):
    """The first plane of the own pictures after the stages, and the shot."""
    shot = shot_of(frames, layout, own, **settings)
    for stage in stages:
        stage.process(shot)
    return np.stack([shot.pictures[position].planes[0] for position in shot.own]), shot
