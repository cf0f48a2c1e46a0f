"""Footage made from a photograph, for samples, tests and training."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.random import Generator


def smooth_noise(shape: tuple[int, ...], size: float, rng: Generator) -> np.ndarray:
    """A random field of about unit deviation whose features are `size` pixels wide."""
    cells = (int(shape[0] / size) + 2, int(shape[1] / size) + 2, *shape[2:])
    coarse = rng.standard_normal(cells, np.float32)
    return cv2.resize(coarse, (shape[1], shape[0]), interpolation=cv2.INTER_CUBIC)


def fractal_noise(shape: tuple[int, int], size: float, roughness: float, rng: Generator) -> np.ndarray:
    """Octaves from `size` down to a pixel or two, each `roughness` times as strong as the last."""
    total, strength = smooth_noise(shape, size, rng), 1.0
    while (size := size / 2) >= 1.2:
        strength *= roughness
        total += strength * smooth_noise(shape, size, rng)
    return total / (total.std() + 1e-6)


def moving_scene(
    photograph: np.ndarray,
    shape: tuple[int, int],
    count: int,
    rng: Generator,
    *,
    speed: float = 1.5,
    shake: float = 0.2,
    bend: float = 0.0,
    bend_size: float = 80.0,
    scale: float = 1.0,
) -> Iterator[np.ndarray]:
    """Float32 frames of a camera that pans, turns and zooms over a grey or colour photograph.

    `speed`, `shake` and `bend` are in pixels a frame; `bend` sways parts `bend_size` pixels wide
    against each other. `scale` is the photograph's pixels to one of the frame's.
    """
    source = np.asarray(photograph, np.float32)
    rows, columns = np.indices(shape, np.float32)
    grid = np.dstack([columns - shape[1] / 2, rows - shape[0] / 2])
    slack = np.maximum(np.subtract(source.shape[1::-1], np.multiply(shape[::-1], scale)) - speed * count, 0)
    centre = np.divide(source.shape[1::-1], 2) + rng.uniform(-0.5, 0.5, 2) * slack
    heading = rng.uniform(0, 2 * np.pi)
    velocity = speed * np.array([np.cos(heading), 0.6 * np.sin(heading)])
    turn, zoom = rng.normal(0, 0.0006, 2) * min(speed, 8)
    sways = [smooth_noise((*shape, 2), bend_size, rng) for _ in range(2)]
    pace = rng.uniform(0.15, 1.1)
    for time in np.arange(count) - (count - 1) / 2:
        cos, sin = scale * np.exp(zoom * time) * np.array([np.cos(turn * time), np.sin(turn * time)])
        x, y = centre + scale * (velocity * time + rng.normal(0, shake, 2))
        swing = bend / pace
        sway = cv2.addWeighted(
            sways[0], swing * np.cos(pace * time), sways[1], swing * np.sin(pace * time), 0
        )
        places = cv2.transform(grid + sway, np.array([[cos, -sin, x], [sin, cos, y]]))
        yield cv2.remap(source, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)  # type: ignore[call-overload]
