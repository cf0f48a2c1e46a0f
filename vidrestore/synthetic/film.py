"""What happens to film: grain, flicker, dirt, stains and scratches."""

import cv2
import numpy as np
from numpy.random import Generator

from vidrestore.core.findings import Damage
from vidrestore.synthetic import dirt
from vidrestore.synthetic.canvas import Canvas
from vidrestore.synthetic.video import soft_noise

_PIXELS_PER_SPECK = 6000
_SCRATCH_LIVES = 30, 90  # Frames.


def add_grain(canvas: Canvas, sigma: float, rng: Generator) -> None:
    grain = sigma * soft_noise(canvas.shape, rng)
    for levels in canvas.bright_planes:
        levels += grain


def add_flicker(canvas: Canvas, depth: float, rng: Generator) -> None:
    """A gain that deviates by `depth` and tilts across the picture, and an offset."""
    tilt = cv2.resize(rng.standard_normal((2, 2), np.float32), canvas.shape[::-1]) / 3
    gain, offset = np.exp(depth * (rng.normal() + tilt)), rng.normal(0, 25 * depth)
    for levels in canvas.bright_planes:
        levels *= gain
        levels += offset


def add_dirt(canvas: Canvas, amount: float, rng: Generator) -> None:
    """Dark and bright specks and hairs, and fainter dust. Above 576 lines they grow in size, not number."""
    height, width = canvas.shape
    scale = max(min(height, width) / 576, 1)
    shape = round(height / scale), round(width / scale)
    count = amount * shape[0] * shape[1] / _PIXELS_PER_SPECK / 4
    for bright in (False, True):
        for matte in (dirt.specks(shape, rng, count=count), dirt.dust(shape, rng, count=count)):
            colour = canvas.grey(dirt.dirt_level(rng, bright))
            canvas.paint(cv2.resize(matte, (width, height)), colour, Damage.DIRT)


def add_stain(canvas: Canvas, chance: float, rng: Generator) -> None:
    if rng.random() < chance:
        radius = max(rng.uniform(0.04, 0.16) * canvas.shape[1], 2)
        for layer in dirt.stain(canvas.shape, rng, radius=radius):
            canvas.paint(layer.opacity, canvas.grey(layer.level), Damage.DIRT)


def add_scratch(canvas: Canvas, index: int, key: list[int]) -> None:
    """One lasting, wandering, translucent line, which gives way to another now and then.

    It depends on `key` and the frame's `index` alone, and not on the frames before.
    """
    rng = np.random.default_rng(key)
    life = int(rng.integers(*_SCRATCH_LIVES))
    generation, age = divmod(index + int(rng.integers(life)), life)
    rng = np.random.default_rng([*key, generation + 1])
    height, width = canvas.shape
    scale = max(min(height, width) / 576, 1)
    x = rng.uniform(0.05, 0.95) * width + scale * rng.normal(0, 0.5, life)[: age + 1].sum()
    slope, spread = rng.normal(0, 0.005), scale * rng.uniform(0.5, 1.4)
    strength, colour = rng.uniform(0.25, 0.65), canvas.grey(dirt.dirt_level(rng, rng.random() < 0.5))
    rows, columns = np.ogrid[:height, :width]
    along = np.interp(rows, np.linspace(0, height, 6), rng.uniform(0.6, 1, (life, 6))[age])
    across = np.exp(-0.5 * ((columns - x - slope * (rows - height / 2)) / spread) ** 2)
    canvas.paint((strength * along * across).astype(np.float32), colour, Damage.SCRATCH)
