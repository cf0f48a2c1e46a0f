"""The pictures that scenes and the things in them are cut from."""

from functools import cache

import cv2
import numpy as np

from training.photographs import photographs
from vidrestore.synthetic.scenes import fractal_noise

_SIDE = 512


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_texture(rng, split):
    textures = _textures(split)
    texture = np.rot90(textures[rng.integers(len(textures))], rng.choice([0, 0, 0, 1, 2, 3]))
    return np.ascontiguousarray(texture if rng.random() < 0.75 else 255 - texture)


@cache
def _textures(split):
    """Each photograph whole and at its most detailed part, and a collage for every second."""
    rng, greys = np.random.default_rng(0), []
    for photograph in photographs(split).values():
        grey = cv2.cvtColor(photograph, cv2.COLOR_RGB2GRAY).astype(np.float32)
        scale = min(1.2 * _SIDE / max(grey.shape), 1)
        greys += [cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), _busiest(grey)]
    return greys + [_collage(greys, rng) for _ in range(len(greys) // 4)]


def _busiest(grey):
    corners = [
        (top, left) for top in (0, len(grey) - _SIDE) for left in range(0, grey.shape[1] - _SIDE + 1, 128)
    ]
    parts = [grey[top : top + _SIDE, left : left + _SIDE] for top, left in corners if top >= 0]
    return max(parts or [grey], key=lambda part: np.abs(np.diff(part)).mean())


def _collage(greys, rng):
    """Leaves or buildings: overlapping shapes of all sizes, some with rows of windows."""
    canvas = greys[rng.integers(len(greys))]
    canvas = cv2.resize(canvas, (1280, 1280))
    boxes, smallest = rng.random() < 0.5, rng.uniform(2, 8)
    sizes = np.minimum(smallest / np.sqrt(rng.random(int(30000 / smallest))), 160)
    for size in [*sorted(sizes, reverse=True), *rng.uniform(25, 110, rng.integers(0, 60))]:
        x, y = (int(v) for v in rng.integers(0, 1280, 2))
        level = float(np.clip(rng.normal(120, 55), 5, 250))
        width, height = (int(size * v) + 1 for v in rng.uniform(0.4, 1.6, 2))
        if not boxes:
            cv2.ellipse(canvas, (x, y), (width, height), rng.uniform(0, 180), 0, 360, level, -1)
            continue
        block = canvas[y : y + 2 * height, x : x + 2 * width]
        block[:] = level
        if size > 12:
            for rows in (block, block.T):
                rows += (
                    rng.normal(0, 30) * np.sign(np.sin(np.arange(len(rows)) / rng.uniform(0.9, 3)))[:, None]
                )
    canvas = cv2.resize(canvas, (640, 640), interpolation=cv2.INTER_AREA)
    return np.clip(canvas + rng.uniform(2, 14) * fractal_noise((640, 640), 100, 0.8, rng), 0, 255)
