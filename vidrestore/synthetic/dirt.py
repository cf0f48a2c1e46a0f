"""Film dirt: specks, hairs, nicks, blotches and stains, as layers to lay over a picture."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

from vidrestore.synthetic.scenes import fractal_noise, smooth_noise

_SUBPIXEL_BITS = 3


@dataclass(frozen=True)
class Layer:
    """Dirt of one brightness, from 0 to 255, and its float32 opacity at each pixel."""

    opacity: np.ndarray
    level: float

    def over(self, levels: np.ndarray) -> np.ndarray:
        """A grey or colour picture with this dirt on it."""
        opacity = self.opacity if levels.ndim == 2 else self.opacity[..., None]
        return levels + opacity * (np.float32(self.level) - levels)


def dirt_level(rng: Generator, bright: bool) -> float:
    """Dirt on a negative prints white, and dirt on a print is black; later copies soften both."""
    depth = rng.uniform(0, 40) if rng.random() < 0.85 else rng.uniform(40, 90)
    return 255 - depth if bright else depth


def specks(
    shape: tuple[int, int],
    rng: Generator,
    *,
    count: float,
    radius: float = 2.0,
    opacities: tuple[float, float] = (0.3, 1.0),
    softness: float = 0.7,
) -> np.ndarray:
    """The opacity of about `count` small marks: mostly specks, with some hairs and nicks."""
    matte = np.zeros(shape, np.float32)
    for _ in range(rng.poisson(count)):
        centre, opacity, kind = rng.uniform((0, 0), shape[::-1]), rng.uniform(*opacities), rng.random()
        if kind < 0.2:
            path = _hair(rng) if kind < 0.11 else _nick(rng)
            width = 1 if rng.random() < 0.85 else 2
            cv2.polylines(matte, [_fixed(centre + path)], False, opacity, width, shift=_SUBPIXEL_BITS)
        else:
            size = radius * rng.lognormal(0, 0.55) * (rng.uniform(3, 9) if kind > 0.985 else 1)
            cv2.fillPoly(matte, [_fixed(centre + size * _outline(rng))], opacity, shift=_SUBPIXEL_BITS)
    return cv2.GaussianBlur(matte, (0, 0), softness)


def dust(shape: tuple[int, int], rng: Generator, *, count: float) -> np.ndarray:
    """The opacity of faint, uneven marks, as dust looks after several generations of copies."""
    strongest = rng.uniform(0.25, 0.8)
    radius, softness = rng.uniform(0.4, 1.8), rng.uniform(0.4, 1.2)
    matte = specks(shape, rng, count=count, radius=radius, opacities=(0.08, strongest), softness=softness)
    matte *= 1 + rng.uniform(0.05, 0.35) * smooth_noise(shape, rng.uniform(1.5, 5), rng)
    return np.clip(matte, 0, 1)


def smudges(shape: tuple[int, int], rng: Generator, *, count: float) -> np.ndarray:
    """The opacity of faint marks of middling size: drying spots, grease and dust out of focus."""
    matte = np.zeros(shape, np.float32)
    for _ in range(rng.poisson(count)):
        stretch = (
            np.diag([1, rng.lognormal(0, 0.6)])
            @ cv2.getRotationMatrix2D((0, 0), rng.uniform(0, 180), 1)[:, :2]
        )
        outline = rng.uniform((0, 0), shape[::-1]) + rng.lognormal(1.5, 0.5) * _outline(rng) @ stretch
        cv2.fillPoly(matte, [_fixed(outline)], rng.uniform(0.07, 0.45), shift=_SUBPIXEL_BITS)
    if matte.any():
        matte[:] = cv2.GaussianBlur(matte, (0, 0), rng.uniform(0.6, 2.8))
        matte *= 1 + rng.uniform(0, 0.4) * smooth_noise(shape, rng.uniform(2, 8), rng)
    return np.clip(matte, 0, 1)


def glows(shape: tuple[int, int], rng: Generator, *, count: float) -> np.ndarray:
    """The opacity of dense spots with soft edges: pinholes, and dirt that lay away from the emulsion."""
    matte = np.zeros(shape, np.float32)
    for _ in range(rng.poisson(count)):
        outline = _outline(rng)
        roundness = rng.random()
        outline /= np.hypot(*outline.T)[:, None] ** roundness
        outline = rng.uniform((0, 0), shape[::-1]) + rng.uniform(2, 9) * outline
        cv2.fillPoly(matte, [_fixed(outline)], rng.uniform(0.35, 1.2), shift=_SUBPIXEL_BITS)
    return np.minimum(cv2.GaussianBlur(matte, (0, 0), rng.uniform(1, 3.2)), 1) if matte.any() else matte


def mottle(shape: tuple[int, int], rng: Generator) -> np.ndarray:
    """The opacity of faint cloudy patches all over the picture, as uneven drying leaves them."""
    clouds = fractal_noise(shape, rng.uniform(6, 28), rng.uniform(0.3, 0.75), rng)
    matte = np.clip((clouds - rng.uniform(0.9, 2.2)) * rng.uniform(0.8, 4), 0, 1) * rng.uniform(0.04, 0.22)
    return cv2.GaussianBlur(matte, (0, 0), rng.uniform(0.5, 1.5))


def mould(shape: tuple[int, int], rng: Generator) -> np.ndarray:
    """The opacity of a colony of fine branching threads."""
    matte = np.zeros(shape, np.float32)
    starts, opacity = [rng.uniform((0, 0), shape[::-1])], rng.uniform(0.2, 0.8)
    for _ in range(rng.integers(4, 25)):
        path = starts[rng.integers(len(starts))] + 0.5 * _hair(rng)
        cv2.polylines(matte, [_fixed(path)], False, opacity * rng.uniform(0.5, 1), shift=_SUBPIXEL_BITS)
        starts.append(path[rng.integers(len(path))])
    return cv2.GaussianBlur(matte, (0, 0), rng.uniform(0.5, 1.2))


def splice_band(shape: tuple[int, int], rng: Generator) -> np.ndarray:
    """The opacity of tape or cement that crosses the whole picture."""
    rows, columns = np.indices(shape, np.float32)
    edge = rows - rng.uniform(0, shape[0]) + rng.normal(0, 0.02) * columns
    edge += rng.uniform(0, 2) * smooth_noise(shape, rng.uniform(8, 60), rng)
    body = np.clip((rng.uniform(2, 30) - np.abs(edge)) / rng.uniform(1, 5), 0, 1)
    uneven = 1 + rng.uniform(0, 0.4) * fractal_noise(shape, 30, 0.7, rng)
    return np.clip(body * uneven * rng.uniform(0.1, 1), 0, 1)


def frayed_edge(shape: tuple[int, int], rng: Generator) -> np.ndarray:
    """The opacity of damage that reaches a few pixels in from a stretch of one edge."""
    turns = int(rng.integers(4))
    height, width = shape[::-1] if turns % 2 else shape
    along = np.arange(height, dtype=np.float32)[:, None] - rng.uniform(0, height)
    depth = rng.uniform(1, 9) * np.clip((rng.uniform(15, 120) - np.abs(along)) / rng.uniform(1, 15), 0, 1)
    return np.rot90(np.clip(depth - np.arange(width, dtype=np.float32), 0, 1) * rng.uniform(0.4, 1), turns)


def stain(shape: tuple[int, int], rng: Generator, *, radius: float) -> list[Layer]:
    """A wide mark with a ragged edge: a mottled translucent stain, or lost emulsion, with a rim or halo."""
    depth = _ragged_depth(shape, radius, rng)
    bright = rng.random() < 0.5
    body = np.clip(depth / rng.choice([0.02, 0.06, 0.2, 0.5], p=[0.3, 0.3, 0.28, 0.12]), 0, 1)
    mottle = fractal_noise(shape, rng.uniform(3, 30), rng.uniform(0.5, 0.95), rng)
    if rng.random() < 0.5:
        body *= (0.05 + 0.65 * rng.random() ** 1.5) * (1 + rng.uniform(0.1, 0.6) * mottle)
    else:
        body *= rng.uniform(0.7, 1.3) + rng.uniform(0, 0.25) * mottle
    softness = rng.uniform(0.4, 1.3)
    layers = [Layer(cv2.GaussianBlur(np.clip(body, 0, 1), (0, 0), softness), dirt_level(rng, bright))]
    if rng.random() < 0.45:
        width = rng.uniform(1, 5) / radius
        rim = np.clip(1.5 - np.abs(depth + rng.uniform(-1, 1) * width) / width, 0, 1)
        rim *= np.clip(rng.uniform(0.1, 0.8) + 0.3 * smooth_noise(shape, rng.uniform(6, 40), rng), 0, 1)
        level = dirt_level(rng, bright == (rng.random() < 0.25))
        layers.append(Layer(cv2.GaussianBlur(rim, (0, 0), softness), level))
    if rng.random() < 0.4:
        spread = depth + rng.uniform(0, 0.4) + 0.25 * fractal_noise(shape, radius / 2, 0.7, rng)
        halo = np.clip(spread * rng.uniform(2, 15), 0, 1) * (1 + rng.uniform(0, 0.4) * mottle)
        halo = np.clip(halo * rng.uniform(0.04, 0.25), 0, 1)
        layers.insert(0, Layer(cv2.GaussianBlur(halo, (0, 0), softness), dirt_level(rng, rng.random() < 0.5)))
    return layers


def _ragged_depth(shape: tuple[int, int], radius: float, rng: Generator) -> np.ndarray:
    """About 1 at the middle of a random shape, 0 on its edge and negative outside."""
    rows, columns = np.indices(shape, np.float32)
    x, y = rng.uniform((0, 0), shape[::-1]).tolist()
    angle, stretch = rng.uniform(0, np.pi), float(rng.lognormal(0, 0.35))
    cos, sin = float(np.cos(angle)), float(np.sin(angle))
    along, across = (columns - x) * cos + (rows - y) * sin, (rows - y) * cos - (columns - x) * sin
    distance = cv2.magnitude(along / stretch, across * stretch) / np.float32(radius)
    ragged = fractal_noise(shape, radius * rng.uniform(0.3, 1), rng.uniform(0.35, 0.8), rng)
    return 1 - distance + rng.uniform(0.08, 0.5) * ragged


def _outline(rng: Generator) -> np.ndarray:
    corners = int(rng.integers(5, 18))
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    spikiness = rng.uniform(0.05, 0.5)
    points = np.c_[np.cos(angles), np.sin(angles)] * rng.uniform(1 - spikiness, 1 + spikiness, (corners, 1))
    return points @ (np.eye(2) + rng.normal(0, 0.25, (2, 2)))


def _hair(rng: Generator) -> np.ndarray:
    headings = rng.uniform(0, 2 * np.pi) + np.cumsum(
        rng.normal(0, rng.uniform(0.1, 0.5), rng.integers(3, 30))
    )
    return rng.uniform(1.5, 3.5) * np.cumsum(np.c_[np.cos(headings), np.sin(headings)], axis=0)


def _nick(rng: Generator) -> np.ndarray:
    """A short scratch on one frame, most often along the film."""
    angle = rng.normal(np.pi / 2, 0.06) if rng.random() < 0.7 else rng.uniform(0, np.pi)
    return np.outer([-1, 1], [np.cos(angle), np.sin(angle)]) * rng.lognormal(1.9, 0.7)


def _fixed(points: np.ndarray) -> np.ndarray:
    return np.rint(points * 2**_SUBPIXEL_BITS).astype(np.int32)
