"""The pictures that scenes and the things in them are cut from."""

from functools import cache

import cv2
import numpy as np
from skimage import data

from vidrestore.synthetic.scenes import fractal_noise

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


def random_texture(rng):
    textures = _textures()
    texture = np.rot90(textures[rng.integers(len(textures))], rng.choice([0, 0, 0, 1, 2, 3]))
    return np.ascontiguousarray(texture if rng.random() < 0.75 else 255 - texture)
