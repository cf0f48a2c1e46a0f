"""Damaged clips, with the motion and the noise measured in them as the stages measure it."""

import pickle
from typing import NamedTuple

import cv2
import numpy as np

from training.denoise import damage
from training.denoise.scenes import COUNT, scene
from vidrestore.analysis.motion.tracker import Tracker
from vidrestore.filters.noise.blocks import Neighbour
from vidrestore.filters.noise.profile import NoiseProfile, measure_noise, sample_blocks
from vidrestore.inpaint.shrinkage import Effort, Noise, shrink
from vidrestore.inpaint.strips import layers_along, nearest

_TARGETS = (5, 7, 9)


class Example(NamedTuple):
    """By plane: the damaged `clip` and its `noise`. By target picture: the `truth`, `flows` and a `luma`."""

    kind: str
    clip: list[np.ndarray]
    noise: list[NoiseProfile]
    truth: dict[int, list[np.ndarray]]
    flows: dict[int, dict[int, np.ndarray]]
    luma: dict[int, np.ndarray]


def examples(folder, scenes):
    """Those of so many scenes, which are kept in `folder`."""
    found = []
    for seed in range(scenes):
        path = folder / f"scene-{seed}.pickle"
        if not path.exists():
            rng = np.random.default_rng(seed)
            rgb = scene(rng)
            turns = (rgb, np.ascontiguousarray(rgb[::-1, :, ::-1]))
            path.write_bytes(pickle.dumps([_example(each, rng) for each in turns]))
        found += pickle.loads(path.read_bytes())
    return found


def _example(rgb, rng):
    kind = rng.choice(list(damage.KINDS), p=list(damage.KINDS.values()))
    truth, clip = damage.as_yuv(rgb), kind(rgb, rng)
    levels = [plane.astype(np.float32) for plane in clip]
    tracker = Tracker(levels[0].__getitem__, "balanced")
    flows = {
        target: {other: tracker.coarse_flow(target, other) for other in nearest(range(COUNT), target, 13)}
        for target in _TARGETS
    }
    if kind is damage.compressed:
        noise = [NoiseProfile.even(float(np.std(levels[0] - truth[0])), quantised=True)] * 3
    else:
        noise = [_measured(plane, levels[0], flows) for plane in levels]
    luma = {target: _halved(_quieter(levels[0], tracker, target, noise[0])) for target in _TARGETS}
    truths = {target: [plane[target] for plane in truth] for target in _TARGETS}
    return Example(kind.__name__, clip, noise, truths, flows, luma)


def _measured(planes, luma, flows):
    samples = []
    for target, to in flows.items():
        neighbours = [Neighbour(planes[target + lag], to[target + lag], lag) for lag in (-1, 3)]
        samples.append(
            sample_blocks(planes[target], neighbours, None if planes is luma else _halved(luma[target]))
        )
    return measure_noise(samples)


def _quieter(planes, tracker, target, noise):
    """A stand-in for the filtered luma that guides the chroma, by plain shrinkage."""
    layers = layers_along(planes.__getitem__, tracker, target, range(target - 3, target + 4))
    variance = noise.sigma**2 * (0.5 if noise.quantised else 1)
    return shrink(layers, 3, Noise(variance, noise.spectrum.reshape(8, 8) + 0.02), Effort(2, guided=1))


def _halved(plane):
    return cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
