"""Balls, sticks, birds and players: what moves too fast for the flow to follow."""

import cv2
import numpy as np

from training.dirt.textures import log_uniform
from vidrestore.synthetic.scenes import fractal_noise, smooth_noise

SHUTTERS = (0, 0.1, 0.25, 0.5, 0.7)


def add_actor(frames, rng, texture, radius):
    """One thing that flies, swings, spins or flaps, perhaps behind something else."""
    shape = rng.choice(["ball", "stick", "racket", "body"], p=[0.35, 0.13, 0.07, 0.45])
    size = frames.shape[1]
    place = _path(rng, size, min(10 + 7 * radius, 60))
    angle, spin = rng.uniform(0, 2 * np.pi), rng.normal(0, 0.35) * rng.choice([0, 0.2, 1])
    flap = _wave(rng, rng.uniform(0, 0.3) * (rng.random() < 0.35))
    seen = 1.0
    if rng.random() < 0.12:
        seen = np.clip(8 * smooth_noise((size, size), rng.uniform(20, 80), rng) + 4, 0, 1)
    sprite = _sprite(rng, texture, shape, radius, _paint(rng))
    if rng.random() < 0.1:  # A soft shadow.
        sprite = cv2.GaussianBlur(sprite, (0, 0), 0.2 * radius) * np.float32([0, rng.uniform(0.15, 0.5)])
    _draw(frames, sprite, lambda t: (place(t), angle + spin * t, 1 + flap(t)), rng.choice(SHUTTERS), seen)


def add_creature(frames, rng, texture, radius):
    """A body with wings that beat, or with arms that swing a bat or a racket."""
    bird = rng.random() < 0.5
    place = _path(rng, frames.shape[1], 40 if bird else 15)
    shutter, level = rng.choice(SHUTTERS[2:] if bird else SHUTTERS), _paint(rng)
    _draw(
        frames,
        _sprite(rng, texture, "body", radius * (0.6 if bird else 1), level),
        lambda t: (place(t), 0, 1),
        shutter,
    )
    for _ in range(2):
        joint = place
        for shape in ["wing"] if bird else ["stick", rng.choice(["stick", "racket", "racket", "wing"])]:
            length = radius * rng.uniform(0.5, 1.1)
            pose, joint = _limb(rng, joint, 1.7 * length, rng.uniform(0.3, 1.3), bird)
            paint = level if bird or rng.random() < 0.4 else _paint(rng)
            _draw(frames, _sprite(rng, texture, shape, length, paint), pose, shutter)


def add_pole(frames, rng):
    """A pole, a wire or a dashed road marking, nearer than the rest, that sweeps across it."""
    count, size, _ = frames.shape
    place, level = _path(rng, size, 25), rng.choice([rng.uniform(10, 60), rng.uniform(150, 245)])
    angle = rng.normal(np.pi / 2, 0.05) if rng.random() < 0.6 else rng.uniform(0, np.pi)
    width, length = log_uniform(rng, 0.7, 7), log_uniform(rng, 25, 250)
    dash = log_uniform(rng, 2, 10) if rng.random() < 0.25 else np.inf
    rows, columns = np.indices((size, size), np.float32)
    for frame, time in zip(frames, np.arange(count) - (count - 1) / 2, strict=True):
        x, y = place(time).tolist()
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        along, across = (columns - x) * cos + (rows - y) * sin, (rows - y) * cos - (columns - x) * sin
        cover = np.clip(np.minimum(width / 2 - np.abs(across), length - np.abs(along)) + 0.5, 0, 1)
        frame += cover * np.clip(3 * np.cos(along / dash), 0, 1) * (level - frame)


def add_rain(frames, rng):
    """Many faint parallel streaks, new in every frame."""
    size = frames.shape[1]
    heading = rng.normal(np.pi / 2, 0.3) if rng.random() < 0.8 else rng.uniform(0, np.pi)
    length, count, strongest = log_uniform(rng, 4, 25), log_uniform(rng, 25, 200), rng.uniform(0.15, 0.6)
    softness = rng.uniform(0.5, 1.1)
    for frame in frames:
        matte = np.zeros_like(frame)
        for _ in range(rng.poisson(count)):
            angle, middle = heading + rng.normal(0, 0.04), rng.uniform(0, size, 2)
            half = length * rng.lognormal(-0.5, 0.3) * np.array([np.cos(angle), np.sin(angle)])
            ends = np.rint(8 * np.array([middle - half, middle + half])).astype(int).tolist()
            cv2.line(matte, *ends, strongest * rng.uniform(0.2, 1), 1 + (rng.random() < 0.15), shift=3)
        frame += cv2.GaussianBlur(matte, (0, 0), softness) * (240 - frame)


def _limb(rng, joint, half_length, swing, twists):
    """The pose of a limb that swings about `joint`, and the path of its far end."""
    rest, turn, twist = rng.uniform(0, 2 * np.pi), _wave(rng, swing), _wave(rng, 0.6 * twists)

    def along(time, distance):
        return joint(time) + distance * np.array([np.cos(rest + turn(time)), np.sin(rest + turn(time))])

    return lambda t: (along(t, half_length), rest + turn(t), 1 + twist(t)), lambda t: along(
        t, 2 * half_length
    )


def _wave(rng, height):
    pace, phase = rng.uniform(0.4, 1.8), rng.uniform(0, 2 * np.pi)
    return lambda time: height * np.sin(pace * time + phase)


def _path(rng, size, fastest):
    speed = log_uniform(rng, 0.7, fastest) if rng.random() < 0.6 else fastest * rng.uniform(0.25, 1)
    heading = rng.uniform(0, 2 * np.pi)
    velocity = speed * np.array([np.cos(heading), np.sin(heading)])
    start, pull = rng.uniform(0.1 * size, 0.9 * size, 2), rng.normal(0, 0.1 * speed + 0.2, 2)
    sway = _wave(rng, rng.normal(0, 0.7 * speed, 2) * (rng.random() < 0.3))
    return lambda time: start + velocity * time + pull * time * time / 2 + sway(time)


def _paint(rng):
    """A plain level, or None for a piece of a photograph."""
    if rng.random() < 0.35:
        return None
    return rng.choice([rng.uniform(5, 50), rng.uniform(190, 255), rng.uniform(0, 255)])


def _outline(rng, shape, radius, side):
    cover = np.zeros((side * 2, side * 2), np.float32)
    if shape == "ball":
        cv2.circle(cover, (side, side), int(2 * radius), 1, -1)
    elif shape == "stick":
        cv2.line(cover, (4, side), (2 * side - 4, side), 1, int(log_uniform(rng, 2, 3 + radius)))
    elif shape == "racket":
        axes = (int(2.1 * radius), int(rng.uniform(0.4, 1.4) * radius))
        head = (side + int(1.3 * radius), side)
        cv2.ellipse(cover, head, axes, 0, 0, 360, rng.uniform(0, 0.9), -1)
        cv2.ellipse(cover, head, axes, 0, 0, 360, 1, int(rng.integers(2, 7)))
        cv2.line(cover, (2, side), (head[0] - axes[0], side), 1, int(rng.integers(3, 8)))
    else:
        squeeze = np.reshape(
            (rng.uniform(1.2, 3), 0.7) if shape == "wing" else rng.uniform(0.9, 2.2, 2), (2, 1, 1)
        )
        distance = np.hypot(*((np.indices(cover.shape) - side) * squeeze))
        ragged = fractal_noise(cover.shape, 2 * radius, rng.uniform(0.1, 0.6), rng)
        cover[distance / (2.4 * radius) + rng.uniform(0.05, 0.25) * ragged < 1] = 1
    return cv2.resize(cover, (side, side), interpolation=cv2.INTER_AREA)


def _sprite(rng, texture, shape, radius, level):
    """Premultiplied levels and opacity, in a square."""
    side = 2 * (int(radius * 1.8) + 3)
    cover = _outline(rng, shape, radius, side)
    levels = cv2.getRectSubPix(texture, (side, side), rng.uniform((0, 0), texture.shape[::-1]).tolist())
    if level is not None:
        shading = rng.uniform(0, 22) * smooth_noise((side, side), 1.5 * radius + 1, rng)
        levels = level + shading + rng.uniform(0, 0.25) * (levels - levels.mean())
    return np.dstack([levels * cover, cover]).astype(np.float32)


def _draw(frames, sprite, pose, shutter, seen=1.0):
    """Draws with motion blur. `pose` gives the place, the angle and the stretch across, at a time."""
    count, size, _ = frames.shape
    half = len(sprite) / 2
    for frame, moment in zip(frames, np.arange(count) - (count - 1) / 2, strict=True):
        (first, start, _), (last, end, _) = pose(moment - shutter / 2), pose(moment + shutter / 2)
        smear = np.hypot(*(last - first)) + abs(end - start) * half / 2
        steps = int(np.clip(smear / 1.5, 1, 10))
        left, top = np.maximum(np.minimum(first, last) - 1.5 * half, 0).astype(int).tolist()
        right, bottom = np.minimum(np.maximum(first, last) + 1.5 * half, size).astype(int).tolist()
        if right <= left or bottom <= top:
            continue
        drawn = np.zeros((bottom - top, right - left, 2), np.float32)
        for time in moment + shutter * ((np.arange(steps) + 0.5) / steps - 0.5):
            place, angle, stretch = pose(time)
            linear = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * [
                1,
                stretch,
            ]
            matrix = np.c_[linear, place - (left, top) - linear @ (half, half)]
            drawn += cv2.warpAffine(sprite, matrix, (right - left, bottom - top))
        drawn = cv2.GaussianBlur(drawn / steps, (0, 0), 0.2 + 0.4 * smear / steps)
        box = np.s_[top:bottom, left:right]
        frame[box] += np.broadcast_to(seen, frame.shape)[box] * (drawn[..., 0] - drawn[..., 1] * frame[box])
