"""How exposure and colour change from one picture to the next, measured along the motion."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from vidrestore.analysis.colour import neutral_chroma, reduced
from vidrestore.analysis.motion.flow import estimate_flow
from vidrestore.analysis.motion.warp import in_view, warp
from vidrestore.core.levels import as_bytes
from vidrestore.core.picture import Picture

NODES = (4, 5)
TERMS = NODES[0] * NODES[1] + 2


@dataclass(frozen=True)
class StepFit:
    pixels: int = 7000  # Of the thumbnails on which motion is measured.
    cell: int = 4  # Thumbnail pixels a side that give one equation.
    rounds: int = 4  # Of reweighting, for the first plane.
    later_rounds: int = 1  # For the others, which start from the first one's outliers.
    tukey: float = 5.0  # Robust deviations at which a cell stops counting.
    stiffness: float = 2e-4  # Cost of a difference between nodes, against that of the same misfit everywhere.
    chroma_stiffness: float = 2e-2


FIT = StepFit()


@dataclass(frozen=True)
class Thumbnail:
    """Rows × columns × planes of levels, how much of each is clipped, and a guide for the motion.

    Chroma is counted from neutral. The guide's mean and contrast are the same in every picture.
    """

    levels: np.ndarray
    clipped: np.ndarray
    guide: np.ndarray

    @classmethod
    def of(cls, picture: Picture) -> "Thumbnail":
        height, width = picture.shape
        scale = min((FIT.pixels / (height * width)) ** 0.5, 1) / FIT.cell
        size = FIT.cell * max(round(width * scale), 1), FIT.cell * max(round(height * scale), 1)
        planes = [picture.levels(plane) for plane in range(picture.layout.colours)]
        levels = np.dstack([reduced(plane, size) for plane in planes])
        lights = planes if picture.layout.family == "rgb" else planes[:1]
        levels[..., len(lights) :] -= neutral_chroma(picture.layout)
        clipped = np.dstack([1 - reduced(_unclipped(plane), size) / np.float32(255) for plane in lights])
        light = levels[..., len(lights) // 2]
        return cls(levels, clipped, as_bytes(128 + 50 * (light - light.mean()) / (light.std() + 2)))


def _unclipped(plane: np.ndarray) -> np.ndarray:
    lowest, highest, _, _ = cv2.minMaxLoc(plane)
    return cv2.inRange(plane, lowest + 0.5, highest - 0.5)  # type: ignore[call-overload]


def exposure_step(before: Thumbnail, after: Thumbnail) -> np.ndarray:
    """Planes × `TERMS`: the change from one picture to the next, by motion-compensated robust regression.

    With m the mean of the two pictures, which favours neither, each plane is fitted as

        after − before = surface(x, y) · m_light + gain · m_chroma + offset

    by iteratively reweighted least squares with Tukey's biweight. The surface is bilinear between
    `NODES`. The light is the plane itself, or for chroma the luma, since a dye that varies shifts
    the colour of bright things most. A row holds the nodes, the gain and the offset.
    """
    flow = estimate_flow(before.guide, after.guide, finest_level=0, stride=5, smoothing=1, descents=8)
    first, second = before.levels, np.atleast_3d(warp(after.levels, flow))
    clipped = before.clipped + np.atleast_3d(warp(after.clipped, flow, interpolation=cv2.INTER_LINEAR))
    clipped += ~in_view(flow, before.guide.shape)[..., None]
    usable = np.maximum(1 - 8 * _cells(clipped), 1e-3)
    means, changes = _cells(first + second) / 2, _cells(second - first)
    # Where the motion fails, the difference varies within a cell.
    unevenness = np.maximum(_cells((second - first) ** 2) - changes**2, 0)
    weights = usable / (unevenness + np.median(unevenness, axis=1, keepdims=True) + 0.05)
    grid = first.shape[0] // FIT.cell, first.shape[1] // FIT.cell
    step, inliers = np.zeros((len(means), TERMS), np.float32), np.ones(means.shape[1])
    for plane, (mean, change, weight) in enumerate(zip(means, changes, weights, strict=True)):
        light, chroma = (mean, None) if plane < len(usable) else (means[0], mean)
        rounds = FIT.later_rounds if plane else FIT.rounds
        step[plane], kept = _fit(light, chroma, change, weight * inliers, grid, rounds)
        inliers = inliers if plane else kept + 1e-3
    return step


def _cells(values: np.ndarray) -> np.ndarray:
    """Planes × cells."""
    means = cv2.resize(values, None, fx=1 / FIT.cell, fy=1 / FIT.cell, interpolation=cv2.INTER_AREA)
    return means.reshape(-1, values.shape[2]).T.astype(np.float64, order="C")


def _fit(
    light: np.ndarray,
    chroma: np.ndarray | None,
    change: np.ndarray,
    weights: np.ndarray,
    grid: tuple[int, int],
    rounds: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The terms, and how far each cell agreed with them, from 0 to 1."""
    weights = weights / weights.sum()
    surface, roughness = _surface(grid)
    design = np.vstack([surface * light, 0 * light if chroma is None else chroma, np.ones_like(light)])
    # An even picture cannot tell a gain from an offset. Light has no offset, and colour no gain.
    prior = np.diag([1e-6] * len(surface) + [0.5, 2e-4])
    stiffness = FIT.stiffness if chroma is None else FIT.chroma_stiffness
    prior[:-2, :-2] += stiffness * max(weights @ light, 8.0) ** 2 * roughness
    line = np.vstack([light, design[-1]])
    plain = np.linalg.solve((line * weights) @ line.T + np.diag([1e-3, 5e-4]), (line * weights) @ change)
    residual = change - plain @ line
    for _ in range(rounds):
        spread = 1.48 * _weighted_median(np.abs(residual), weights) + 0.1
        kept = np.maximum(1 - (residual / (FIT.tukey * spread)) ** 2, 0) ** 2
        weighted = design * (weights * kept)
        terms = np.linalg.solve(weighted @ design.T + prior, weighted @ change)
        residual = change - terms @ design
    return terms, kept


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    passed = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(passed, passed[-1] / 2)]])


@cache
def _surface(grid: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that spreads the nodes' values over the cells, and one that measures their roughness."""
    units = np.eye(TERMS - 2).reshape(-1, *NODES)
    surface = np.stack([cv2.resize(unit, grid[::-1]).ravel() for unit in units])
    steps = np.hstack([np.diff(units, axis=axis).reshape(len(units), -1) for axis in (1, 2)])
    return surface, steps @ steps.T


def step_matrices(steps: np.ndarray, has_chroma: bool) -> np.ndarray:
    """Steps × nodes × the matrix that takes a picture's levels, followed by a 1, to the next picture's."""
    count, planes, _ = steps.shape
    rates = np.zeros((count, TERMS - 2, planes + 1, planes + 1))
    for plane in range(planes):
        rates[..., plane, plane] = steps[:, plane, -2:-1].clip(-1.6, 1.6)
        rates[..., plane, 0 if has_chroma else plane] += steps[:, plane, :-2].clip(-1.6, 1.6)
        rates[..., plane, -1] = steps[:, plane, -1:]
    unit = np.eye(planes + 1)
    return np.linalg.solve(unit - rates / 2, unit + rates / 2)
