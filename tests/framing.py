"""Scenes seen through a moving frame, and what film and tape put around a picture."""

import cv2
import numpy as np

from vidrestore import Settings, restore_frames


def scene(shape, seed=0):
    """Overlapping discs of many sizes, which have edges and corners as a photograph does."""
    rng = np.random.default_rng(seed)
    large = np.full((2 * shape[0], 2 * shape[1]), 128, np.uint8)
    for radius in np.sort(5 / rng.uniform(0.008, 1, large.size // 400) ** 0.5)[::-1]:
        centre = rng.integers(0, large.shape[::-1]).tolist()
        cv2.circle(large, centre, int(radius), int(rng.integers(60, 220)), -1)
    return cv2.resize(large, shape[::-1], interpolation=cv2.INTER_AREA)


def filmed(poses, shape=(96, 128), seed=0):
    """A frame for each x, y and angle in degrees by which the scene has moved."""
    margin = int(np.abs(poses).max()) + 12
    world = cv2.GaussianBlur(scene((shape[0] + 2 * margin, shape[1] + 2 * margin), seed), (0, 0), 0.7)
    frames = []
    for x, y, angle in poses:
        matrix = cv2.getRotationMatrix2D(((world.shape[1] - 1) / 2, (world.shape[0] - 1) / 2), -angle, 1)
        matrix[:, 2] += x - margin, y - margin
        frames.append(cv2.warpAffine(world, matrix, shape[::-1], flags=cv2.INTER_LANCZOS4))
    return np.stack(frames)


def panning(count, shape, seed=0):
    world = scene((shape[0], shape[1] + count), seed)
    return np.stack([world[:, start : start + shape[1]] for start in range(count)])


def grainy(frames, sigma=2.0):
    noise = np.random.default_rng(1).normal(0, sigma, frames.shape)
    return np.rint(frames + noise).clip(0, 255).astype(np.uint8)


def restored(frames, **settings):
    return np.stack(list(restore_frames(frames, Settings(**{"stages": ()} | settings), jobs=1)))


def caption_row(seed, width=720):
    """Line 21: a clock run-in, three start bits and sixteen bits of data."""
    bits = np.r_[0, 0, 1, np.random.default_rng(seed).integers(0, 2, 16), np.zeros(4)]
    times = (np.arange(width) * 720 / width - 14) / 26.8
    data = bits[(times - 6.75).clip(0).astype(int)]
    return 16 + 110 * np.where(times < 6.75, 0.5 - 0.5 * np.cos(2 * np.pi * times.clip(0)), data)


def timecode_row(seed, width=720):
    """VITC: nine groups of a one, a zero and eight bits, of which the last eight are the checksum."""
    bits = np.random.default_rng(seed).integers(0, 2, (9, 10))
    bits[:, :2] = 1, 0
    bits = bits.ravel()
    for place in range(82, 90):
        bits[place] = bits[place % 8 : place : 8].sum() % 2
    times = (np.arange(width) * 720 / width - 22) / 7.46
    return 16 + 170 * np.r_[bits, 0][np.where(times < 0, 90, times.clip(0, 90)).astype(int)]


def perforated(frames, holes, depth=30, level=250):
    """Adds film base at the left, with holes between the given shares of the height."""
    margin = np.full((*frames.shape[:2], depth), 30, np.uint8)
    for top, bottom in holes:
        margin[:, int(top * frames.shape[1]) : int(bottom * frames.shape[1]), 4 : depth - 4] = level
    return np.concatenate([margin, frames], axis=2)


def with_sound_track(frames, kind):
    """Adds 32 columns at the left, with a track of variable "area" or "density"."""
    noise = np.random.default_rng(2).normal(size=frames.shape[:2])
    wave = (0.5 + 0.4 * cv2.blur(noise, (3, 1))).clip(0.05, 1)[..., None]
    track = np.abs(np.linspace(-1, 1, 20)) < wave if kind == "area" else wave.repeat(20, axis=2)
    margin = np.pad(20 + 210 * track, ((0, 0), (0, 0), (6, 6)), constant_values=20)
    return np.concatenate([margin.astype(np.uint8), frames], axis=2)


def head_switched(frames, rows=6):
    torn = frames.copy()
    for row in range(rows):
        torn[:, row - rows] = np.roll(frames[:, row - rows], 11 - row // 2, axis=1)
    return torn
