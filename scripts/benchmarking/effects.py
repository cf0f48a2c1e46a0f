"""The single kinds of seeded damage that the cases combine."""

from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator

from benchmarking.clips import Clip, quantise


def grainy(clip: Clip, rng: Generator, sigma: float = 3.0) -> Clip:
    grain = np.stack([cv2.GaussianBlur(rng.normal(size=y.shape), (0, 0), 0.6) for y in clip[0]])
    return quantise([clip[0] + grain * (sigma / grain.std()), clip[1], clip[2]])


def flickering(clip: Clip, rng: Generator, depth: float) -> Clip:
    """Each frame gets a gain that also varies smoothly across the picture, and an offset."""
    frames = []
    for y in clip[0]:
        tilt = cv2.resize(rng.normal(0, depth / 3, (2, 3)), y.shape[::-1])
        frames.append(y * (1 + rng.normal(0, depth) + tilt) + rng.normal(0, 30 * depth))
    return quantise([np.stack(frames), clip[1], clip[2]])


def dirt_matte(shape: tuple[int, int], rng: Generator) -> np.ndarray:
    """Opacity of soft specks, ragged blotches and hairs."""
    height, width = shape
    matte = np.zeros(shape, np.float32)
    for _ in range(rng.poisson(height * width / 12_000)):
        centre = rng.uniform((0, 0), (width, height))
        opacity = float(rng.uniform(0.35, 1.0))
        kind = rng.random()
        if kind < 0.12:
            heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.3, rng.integers(6, 25)))
            path = centre + 3 * np.cumsum(np.c_[np.cos(heading), np.sin(heading)], axis=0)
            cv2.polylines(matte, [path.astype(np.int32)], False, opacity, 1)
            continue
        radius = rng.uniform(12, 28) if kind > 0.99 else min(10, rng.lognormal(0.8, 0.55))
        angle = np.linspace(0, 2 * np.pi, 14, endpoint=False)
        outline = np.c_[np.cos(angle), np.sin(angle)] * rng.uniform(0.6, 1.4, 2)
        outline *= radius * rng.uniform(0.6, 1.3, (14, 1))
        cv2.fillPoly(matte, [np.rint(centre + outline).astype(np.int32)], opacity)
    return cv2.GaussianBlur(matte, (5, 5), 0.7)


def dirty(clip: Clip, rng: Generator) -> Clip:
    y, u, v = (p.astype(np.float32) for p in clip)
    for t in range(len(y)):
        for level in (rng.uniform(10, 35), rng.uniform(215, 245)):
            matte = dirt_matte(y.shape[1:], rng)
            y[t] += matte * (level - y[t])
            small = cv2.resize(matte, u.shape[:0:-1], interpolation=cv2.INTER_AREA)
            u[t] += small * (128 - u[t])
            v[t] += small * (128 - v[t])
    return quantise([y, u, v])


def plated(clip: Clip, rng: Generator, folder: Path, frames: np.ndarray) -> Clip:
    """Lays a plate of real dirt, flipped, shifted and of either sign, on each frame named."""
    plates = [(cv2.imread(str(p), cv2.IMREAD_GRAYSCALE) - 128.0) / 127 for p in sorted(folder.iterdir())]
    y, u, v = (p.astype(np.float32) for p in clip)
    _, height, width = y.shape
    for t in frames:
        plate = plates[rng.integers(len(plates))][:: rng.choice([1, -1]), :: rng.choice([1, -1])]
        plate = np.roll(plate, rng.integers(-60, 60, 2), (0, 1)) * rng.choice([1, -1])
        plate = np.pad(plate, ((0, height), (0, width)), "wrap")[:height, :width]
        y[t] += np.abs(plate) * (np.where(plate > 0, 240, 16) - y[t])
        small = cv2.resize(np.abs(plate), u.shape[:0:-1], interpolation=cv2.INTER_AREA)
        u[t] += small * (128 - u[t])
        v[t] += small * (128 - v[t])
    return quantise([y, u, v])


def noisy(clip: Clip, rng: Generator, sigma: float) -> Clip:
    return quantise([p + rng.normal(0, sigma, p.shape) for p in clip])


def impulses(clip: Clip, rng: Generator, ratio: float, values: np.ndarray) -> Clip:
    return [
        np.where(rng.random(p.shape) < ratio, rng.choice(values, p.shape), p).astype(np.uint8) for p in clip
    ]


def smooth_noise(shape: tuple[int, ...], rng: Generator, across: float, down: float) -> np.ndarray:
    """Noise of unit strength, blurred by so many pixels each way."""
    field = np.stack(
        [cv2.GaussianBlur(rng.normal(size=shape[1:]), (0, 0), across, sigmaY=down) for _ in range(shape[0])]
    )
    return field / field.std()


def weaving(clip: Clip, rng: Generator) -> Clip:
    """Each frame sits a little off in the gate."""
    moved = [p.copy() for p in clip]
    offsets = rng.normal(0, [*rng.uniform(0.6, 1.6, 2), 0.06], (len(clip[0]), 3))
    for t, (across, down, angle) in enumerate(offsets - offsets.mean(0)):
        for plane, scale in zip(moved, (1, 0.5, 0.5), strict=False):
            height, width = plane.shape[1:]
            matrix = cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), angle, 1)
            matrix[:, 2] += across * scale, down * scale
            plane[t] = cv2.warpAffine(
                plane[t], matrix, (width, height), None, cv2.INTER_LANCZOS4, cv2.BORDER_REFLECT
            )
    return moved


def woven(clip: Clip) -> Clip:
    """Pairs of frames as the two fields of one, top first."""
    frames = [p[0::2].copy() for p in clip]
    for frame, plane in zip(frames, clip, strict=False):
        frame[:, 1::2] = plane[1::2, 1::2]
    return frames


def in_rgb(clip: Clip, change: Callable[[np.ndarray], np.ndarray]) -> Clip:
    """Applies a change to the clip as BT.601 red, green and blue from 0 to 1."""
    matrix = np.array([[65.481, 128.553, 24.966], [-37.797, -74.203, 112.0], [112.0, -93.786, -18.214]])
    black = np.array([16, 128, 128])
    full = np.stack([clip[0], *(p.repeat(2, 1).repeat(2, 2) for p in clip[1:])], -1)
    y, u, v = np.moveaxis(change((full - black) @ np.linalg.inv(matrix).T) @ matrix.T + black, -1, 0)
    count, height, width = y.shape
    return quantise([y, *(p.reshape(count, height // 2, 2, width // 2, 2).mean((2, 4)) for p in (u, v))])
