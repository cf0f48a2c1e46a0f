"""Undamaged footage that is full of things which a dirt remover is tempted to erase."""

from functools import partial

import cv2
import numpy as np

from training.dirt.actors import add_actor, add_creature, add_pole, add_rain
from training.dirt.textures import log_uniform, random_texture
from vidrestore.synthetic.scenes import fractal_noise, moving_scene, smooth_noise


def clean_footage(size, count, rng, split):
    """`count` square float32 frames of a random scene, before any grain."""
    texture = partial(random_texture, rng, split)
    frames = _backdrop(size, count, rng, texture())
    busy = rng.choice([0, 1, 2.5], p=[0.15, 0.5, 0.35])
    if rng.random() < 0.3 * min(busy, 1.5):
        _add_foreground(frames, rng, texture())
    if rng.random() < 0.25:
        for _ in range(rng.integers(1, 4)):
            add_pole(frames, rng)
    for _ in range(rng.poisson(2.2 * busy)):
        add_actor(frames, rng, texture(), log_uniform(rng, 3, 45))
    for _ in range(rng.poisson(0.6 * busy)):
        add_creature(frames, rng, texture(), log_uniform(rng, 7, 30))
    if busy and rng.random() < 0.15:
        for _ in range(rng.integers(2, 16)):
            add_actor(frames, rng, texture(), log_uniform(rng, 1, 4))
    if rng.random() < 0.2:
        _add_smoke(frames, rng)
    if rng.random() < 0.25:
        _add_shimmer(frames, rng)
    if rng.random() < 0.05:
        add_rain(frames, rng)
    if rng.random() < 0.08:
        _add_border(frames, rng)
    return frames


def _backdrop(size, count, rng, texture):
    speed = log_uniform(rng, 0.3, 22) if rng.random() < 0.7 else 0.0
    bend_size = log_uniform(rng, 8, 160)
    frames = moving_scene(
        texture,
        (size, size),
        count,
        rng,
        speed=speed,
        shake=log_uniform(rng, 0.05, 3),
        bend=log_uniform(rng, 0.004, 0.05) * min(bend_size, 70) if rng.random() < 0.6 else 0,
        bend_size=bend_size,
        scale=log_uniform(rng, 0.45, 1.7),
    )
    frames = np.stack(list(frames))
    if speed > 3 and rng.random() < 0.6:
        for frame in frames:
            frame[:] = cv2.blur(frame, (int(speed * rng.uniform(0.2, 0.35)) | 1, 1))
    return frames


def _add_foreground(frames, rng, texture):
    """A nearer layer with ragged gaps, such as branches or a crowd, that moves its own way."""
    count, size, _ = frames.shape
    shape = fractal_noise((400, 400), log_uniform(rng, 15, 150), rng.uniform(0.2, 0.7), rng)
    cover = np.clip((shape - rng.uniform(0, 1)) * rng.uniform(6, 30), 0, 1)
    layer = _backdrop(size, count, rng, np.dstack([cv2.resize(texture, (400, 400)), cover]))
    frames += np.clip(layer[..., 1], 0, 1) * (layer[..., 0] - frames)


def _add_smoke(frames, rng):
    """Smoke, or a passing shadow: translucent like a stain, but it lasts."""
    count, size, _ = frames.shape
    fields = [fractal_noise((320, 320), rng.uniform(30, 140), rng.uniform(0.3, 0.65), rng) for _ in range(2)]
    layer = _backdrop(size, count, rng, np.dstack(fields))
    pace, density, level = rng.uniform(0.03, 0.4), rng.uniform(0.1, 0.6), rng.choice([15, 120, 235])
    for time, (frame, pair) in enumerate(zip(frames, layer, strict=True)):
        field = pair[..., 0] * np.cos(pace * time) + pair[..., 1] * np.sin(pace * time)
        frame += np.clip(density * field, 0, 0.95) * (level - frame)


def _add_shimmer(frames, rng):
    """Leaves, water and glints: detail whose contrast changes from frame to frame."""
    shape = frames.shape[1:]
    where = np.clip(smooth_noise(shape, 120, rng) + rng.uniform(-0.3, 1), 0, 1) * rng.uniform(0.1, 0.6)
    grain, memory, width = rng.uniform(2, 10), rng.uniform(0.3, 0.9), rng.uniform(1, 5)
    state = smooth_noise(shape, grain, rng)
    for frame in frames:
        state = memory * state + np.sqrt(1 - memory**2) * smooth_noise(shape, grain, rng)
        frame += where * state * (frame - cv2.GaussianBlur(frame, (0, 0), width))


def _add_border(frames, rng):
    """A scanner's border or a burnt-in caption, which stays put while the picture moves."""
    level, size = rng.choice([0, 16, 30, 235]), frames.shape[1]
    if rng.random() < 0.6:
        (frames if rng.random() < 0.5 else frames.transpose(0, 2, 1))[:, : rng.integers(4, 50)] = level
        return
    x, y = (int(v) for v in rng.integers(0, size - 40, 2))
    first = int(rng.integers(10**7))
    for time, frame in enumerate(frames):
        letters = np.zeros(frame.shape, np.uint8)
        cv2.putText(letters, str(first + time), (x, y + 30), cv2.FONT_HERSHEY_SIMPLEX, 0.7, 255, 2)
        frame += letters / np.float32(255) * (level - frame)
