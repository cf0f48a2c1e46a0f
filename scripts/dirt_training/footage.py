"""Sound footage that is full of things which a dirt remover is tempted to erase."""

from functools import cache

import cv2
import numpy as np
from skimage import data

from vidrestore.synthetic.scenes import fractal_noise, moving_scene, smooth_noise

# Each is CC0 or in the public domain, and ships with scikit-image.
PHOTOGRAPHS = (
    *("astronaut", "camera", "coffee", "rocket") * 3,
    *("chelsea", "gravel", "brick", "grass", "coins", "text", "immunohistochemistry"),
    *("clock", "hubble_deep_field", "retina"),
)


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@cache
def _textures():
    rng = np.random.default_rng(0)
    photographs = [getattr(data, name)() for name in PHOTOGRAPHS]
    greys = [cv2.cvtColor(p, cv2.COLOR_RGB2GRAY) if p.ndim == 3 else p for p in photographs]
    greys = [grey.astype(np.float32) for grey in greys]
    return greys + [_collage(greys, rng) for _ in range(14)]


def _collage(greys, rng):
    """Leaves or buildings: overlapping shapes of all sizes, some with rows of windows."""
    canvas = greys[rng.integers(len(greys))]
    canvas = cv2.resize(canvas, (1280, 1280))
    boxes, smallest = rng.random() < 0.5, rng.uniform(2, 8)
    for size in sorted(np.minimum(smallest / np.sqrt(rng.random(int(30000 / smallest))), 160), reverse=True):
        x, y = (int(v) for v in rng.integers(0, 1280, 2))
        level = float(np.clip(rng.normal(120, 55), 5, 250))
        width, height = (int(size * v) + 1 for v in rng.uniform(0.4, 1.6, 2))
        if not boxes:
            cv2.ellipse(canvas, (x, y), (width, height), rng.uniform(0, 180), 0, 360, level, -1)
            continue
        block = canvas[y : y + 2 * height, x : x + 2 * width]
        block[:] = level
        if size > 12:
            block[:: rng.integers(4, 14)] += rng.normal(0, 40)
            block[:, :: rng.integers(4, 14)] += rng.normal(0, 40)
    canvas = cv2.resize(canvas, (640, 640), interpolation=cv2.INTER_AREA)
    return np.clip(canvas + rng.uniform(2, 14) * fractal_noise((640, 640), 100, 0.8, rng), 0, 255)


def _texture(rng):
    textures = _textures()
    texture = np.rot90(textures[rng.integers(len(textures))], rng.choice([0, 0, 0, 1, 2, 3]))
    return np.ascontiguousarray(texture if rng.random() < 0.75 else 255 - texture)


def sound_footage(size, count, rng):
    """`count` square float32 frames of a random scene, before any grain."""
    frames = _backdrop(size, count, rng)
    busy = rng.choice([0, 1, 2.5], p=[0.15, 0.5, 0.35])
    if rng.random() < 0.3 * min(busy, 1.5):
        _add_foreground(frames, rng)
    for _ in range(rng.poisson(2.5 * busy)):
        _add_actor(frames, rng, log_uniform(rng, 4, 50))
    if busy and rng.random() < 0.25:
        for _ in range(rng.integers(2, 16)):
            _add_actor(frames, rng, log_uniform(rng, 1, 4))
    if rng.random() < 0.2:
        _add_smoke(frames, rng)
    if rng.random() < 0.25:
        _add_shimmer(frames, rng)
    if rng.random() < 0.08:
        _add_border(frames, rng)
    return frames


def _backdrop(size, count, rng, texture=None):
    speed = log_uniform(rng, 0.3, 22) if rng.random() < 0.7 else 0.0
    bend_size = log_uniform(rng, 8, 160)
    frames = moving_scene(
        _texture(rng) if texture is None else texture,
        (size, size),
        count,
        rng,
        speed=speed,
        shake=log_uniform(rng, 0.05, 2),
        bend=log_uniform(rng, 0.004, 0.05) * min(bend_size, 70) if rng.random() < 0.6 else 0,
        bend_size=bend_size,
        scale=log_uniform(rng, 0.45, 1.7),
    )
    frames = np.stack(list(frames))
    if speed > 3 and rng.random() < 0.6:
        for frame in frames:
            frame[:] = cv2.blur(frame, (int(speed * rng.uniform(0.2, 0.35)) | 1, 1))
    return frames


def _add_foreground(frames, rng):
    """A nearer layer with ragged gaps, such as branches or a crowd, that moves its own way."""
    count, size, _ = frames.shape
    shape = fractal_noise((400, 400), log_uniform(rng, 15, 150), rng.uniform(0.2, 0.7), rng)
    cover = np.clip((shape - rng.uniform(0, 1)) * rng.uniform(6, 30), 0, 1)
    layer = _backdrop(size, count, rng, np.dstack([cv2.resize(_texture(rng), (400, 400)), cover]))
    frames += np.clip(layer[..., 1], 0, 1) * (layer[..., 0] - frames)


def _sprite(rng, radius):
    """The levels and opacity of a ball, a stick, a racket, a bird or a body, in a square."""
    half = int(radius * 1.8) + 3
    side = 2 * half
    cover = np.zeros((side * 2, side * 2), np.float32)
    kind = rng.random()
    if kind < 0.3:
        cv2.circle(cover, (side, side), int(2 * radius), 1, -1)
    elif kind < 0.45:
        cv2.line(cover, (4, side), (2 * side - 4, side), 1, int(log_uniform(rng, 2, 3 + radius)))
    elif kind < 0.52:
        axes = (int(1.7 * radius), int(1.2 * radius))
        cv2.ellipse(cover, (side + axes[0] // 2, side), axes, 0, 0, 360, rng.uniform(0, 0.4), -1)
        cv2.ellipse(cover, (side + axes[0] // 2, side), axes, 0, 0, 360, 1, int(rng.integers(2, 7)))
        cv2.line(cover, (2, side), (side - axes[0] // 2, side), 1, 5)
    else:
        distance = np.hypot(*((np.indices(cover.shape) - side) * rng.uniform(0.9, 2.2, (2, 1, 1))))
        ragged = fractal_noise(cover.shape, 2 * radius, rng.uniform(0.1, 0.6), rng)
        cover[distance / (2.4 * radius) + 0.25 * ragged < 1] = 1
    cover = cv2.resize(cover, (side, side), interpolation=cv2.INTER_AREA)
    texture = _texture(rng)
    centre = tuple(float(v) for v in rng.uniform((0, 0), texture.shape[::-1]))
    levels = cv2.getRectSubPix(texture, (side, side), centre)
    if rng.random() < 0.55:
        level = rng.choice([rng.uniform(5, 50), rng.uniform(200, 255), rng.uniform(0, 255)])
        shading = rng.uniform(0, 18) * smooth_noise((side, side), 1.5 * radius + 1, rng)
        levels = level + shading + rng.uniform(0, 0.25) * (levels - levels.mean())
    return np.dstack([levels * cover, cover]).astype(np.float32)


def _add_actor(frames, rng, radius):
    """Something that flies, swings, spins or flaps, with motion blur, perhaps behind something else."""
    count, size, _ = frames.shape
    sprite = _sprite(rng, radius)
    half = len(sprite) / 2
    speed = log_uniform(rng, 0.7, min(10 + 4 * radius, 45))
    heading = rng.uniform(0, 2 * np.pi)
    velocity = speed * np.array([np.cos(heading), np.sin(heading)])
    start, pull = rng.uniform(0, size, 2), rng.normal(0, 0.12 * speed + 0.2, 2)
    swing = rng.normal(0, speed, 2) * (rng.random() < 0.35)
    angle, spin = rng.uniform(0, 2 * np.pi), rng.normal(0, 0.35) * rng.choice([0, 0.2, 1])
    pace, phase, flap = (
        rng.uniform(0.4, 1.8),
        rng.uniform(0, 6.3),
        rng.uniform(0, 0.6) * (rng.random() < 0.35),
    )
    shutter = rng.choice([0, 0.2, 0.5, 0.7])
    steps = int(np.clip(shutter * (speed + abs(spin) * radius) / 1.5, 1, 7))
    reach = int(1.5 * half + shutter * speed) + 2
    seen = 1.0
    if rng.random() < 0.12:
        seen = np.clip(8 * smooth_noise((size, size), rng.uniform(20, 80), rng) + 4, 0, 1)
    for frame, moment in zip(frames, np.arange(count) - (count - 1) / 2, strict=True):
        times = moment + shutter * ((np.arange(steps) + 0.5) / steps - 0.5)
        places = [start + velocity * t + pull * t * t / 2 + swing * np.sin(pace * t + phase) for t in times]
        left, top = np.maximum(places[steps // 2] - reach, 0).astype(int)
        right, bottom = np.minimum(places[steps // 2] + reach, size).astype(int)
        if right <= left or bottom <= top:
            continue
        drawn = np.zeros((bottom - top, right - left, 2), np.float32)
        for time, place in zip(times, places, strict=True):
            cos, sin = np.cos(angle + spin * time), np.sin(angle + spin * time)
            linear = np.array([[cos, -sin], [sin, cos]]) * [1, 1 - flap * np.sin(pace * time) ** 2]
            matrix = np.c_[linear, place - (left, top) - linear @ (half, half)]
            drawn += cv2.warpAffine(sprite, matrix, (int(right - left), int(bottom - top))) / steps
        box = np.s_[top:bottom, left:right]
        frame[box] += np.broadcast_to(seen, frame.shape)[box] * (drawn[..., 0] - drawn[..., 1] * frame[box])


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
