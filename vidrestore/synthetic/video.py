"""What happens in sensors, on tape and in transmission."""

import cv2
import numpy as np
from numpy.random import Generator

from vidrestore.core.findings import Damage
from vidrestore.synthetic.canvas import Canvas

_BLOCK = 16
_LONGEST_BURST = 5
_READ_NOISE_SHARE = 0.2
_NARROWEST_LETTER = 3
_SENTENCE = "The quick brown fox jumps over the lazy dog. "


def soft_noise(shape: tuple[int, ...], rng: Generator) -> np.ndarray:
    """Noise of unit deviation whose neighbouring samples are alike."""
    weights = cv2.getGaussianKernel(5, 0.6)
    weights = weights / np.linalg.norm(weights)
    white = rng.standard_normal((shape[0] + 4, shape[1] + 4), np.float32)
    return cv2.sepFilter2D(white, -1, weights, weights)[2:-2, 2:-2]


def add_noise(canvas: Canvas, sigma: float, rng: Generator) -> None:
    for levels in canvas.levels:
        levels += sigma * rng.standard_normal(levels.shape, np.float32)


def add_camera_noise(canvas: Canvas, sigma: float, rng: Generator) -> None:
    """Smeared noise whose variance grows with the brightness. `sigma` holds at middle grey."""
    light = np.maximum(np.mean(canvas.bright_planes, axis=0), 0) / 128
    deviation = sigma * np.sqrt(_READ_NOISE_SHARE + (1 - _READ_NOISE_SHARE) * light)
    for levels in canvas.levels:
        levels += cv2.resize(deviation, levels.shape[::-1]) * soft_noise(levels.shape, rng)


def add_impulses(canvas: Canvas, ratio: float, rng: Generator) -> None:
    for plane, levels in enumerate(canvas.levels):
        where = rng.random(levels.shape, np.float32) < ratio
        canvas.put(plane, where, rng.uniform(0, 255, where.sum()), Damage.IMPULSE)


def add_salt_and_pepper(canvas: Canvas, ratio: float, rng: Generator) -> None:
    for plane, levels in enumerate(canvas.levels):
        where = rng.random(levels.shape, np.float32) < ratio
        canvas.put(plane, where, rng.choice([0, 255], where.sum()), Damage.IMPULSE)


def add_dead_pixels(canvas: Canvas, count: int, rng: Generator) -> None:
    """Pixels stuck at black or white. They stay put if every frame gets the same `rng`."""
    where = np.zeros(canvas.shape, bool)
    where.flat[rng.choice(where.size, min(count, where.size), replace=False)] = True
    stuck = rng.choice([0, 255], where.sum())
    for plane in range(len(canvas.bright_planes)):
        canvas.put(plane, where, stuck, Damage.DEAD_PIXEL)


def add_lost_blocks(canvas: Canvas, share: float, rng: Generator) -> None:
    """Bursts of macroblocks lost to grey, black or zeros. In some frames they lie off the grid."""
    height, width = canvas.shape
    top, left = rng.integers(0, _BLOCK // 4, 2) * 4 * (rng.random() < 0.25)
    lost = np.zeros((-(-(height + top) // _BLOCK), -(-(width + left) // _BLOCK)), np.float32)
    wanted = int(share * lost.size + rng.random())
    while (missing := wanted - np.count_nonzero(lost)) > 0:
        start = rng.integers(lost.size)
        lost.flat[start : start + min(rng.integers(1, _LONGEST_BURST + 1), missing)] = 1
    opacity = lost.repeat(_BLOCK, 0).repeat(_BLOCK, 1)[top : top + height, left : left + width]
    colours = canvas.grey(128), canvas.grey(0), [0.0] * len(canvas.levels)
    canvas.paint(opacity, colours[rng.integers(len(colours))], Damage.DROPOUT)


def add_dropouts(canvas: Canvas, count: float, rng: Generator) -> None:
    """Streaks along a line or two of analogue tape, which start sharply and fade out."""
    height, width = canvas.shape
    mattes = np.zeros((2, height, width), np.float32)
    for _ in range(rng.poisson(count)):
        row, start = rng.integers(height), rng.integers(width)
        streak = mattes[int(rng.random() < 0.75), row : row + rng.integers(1, 3), start:]
        length = width * rng.uniform(0.04, 0.4)
        tail = (length - np.arange(streak.shape[1])) / (length * rng.uniform(0.05, 0.4))
        np.maximum(streak, np.clip(tail, 0, 1), out=streak)
    for matte, level in zip(mattes, (0, 255), strict=True):
        canvas.paint(matte, canvas.grey(level), Damage.DROPOUT)


def add_text(canvas: Canvas, text: str, rng: Generator) -> None:
    """Lines of white text over the whole picture. They stay put if every frame gets the same `rng`."""
    height, width = canvas.shape
    spacing = max(height // 9, 24)
    size, thickness = spacing / 52, max(spacing // 36, 1)
    words = text.strip() + " " if text.strip() else _SENTENCE
    line = words * (2 + width // (_NARROWEST_LETTER * len(words)))
    ink = np.zeros(canvas.shape, np.uint8)
    for baseline in range(min(spacing * 2 // 3, height), height + spacing // 3, spacing):
        shifted = line[rng.integers(len(words)) :]
        cv2.putText(ink, shifted, (0, baseline), cv2.FONT_HERSHEY_SIMPLEX, size, 255, thickness)
    canvas.paint((ink > 127).astype(np.float32), canvas.grey(255), Damage.GIVEN)
