"""How the exposure changes from one picture to the next, measured along the motion."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from vidrestore.analysis.motion.flow import estimate_flow
from vidrestore.analysis.motion.warp import in_view, warp
from vidrestore.core.levels import as_bytes
from vidrestore.filters.flicker.steady_exposure import Exposure

_SKETCH_PIXELS = 16_000
_CELL = 4
_NODES = (4, 5)
_ROUNDS = 6
_TUKEY = 5.0


@dataclass(frozen=True)
class Sketch:
    """A picture's planes as small float32 arrays of one size, and how much of each sample is clipped."""

    planes: Sequence[np.ndarray]
    clipped: Sequence[np.ndarray]
    guide: np.ndarray

    @classmethod
    def of(cls, planes: Sequence[np.ndarray], luma: np.ndarray) -> "Sketch":
        scale = min((_SKETCH_PIXELS / luma.size) ** 0.5, 1)
        size = [_CELL * max(round(side * scale / _CELL), 1) for side in luma.shape[::-1]]

        def small(values: np.ndarray) -> np.ndarray:
            return cv2.resize(values, size, interpolation=cv2.INTER_AREA)

        extremes = ((plane <= plane.min() + 0.5) | (plane >= plane.max() - 0.5) for plane in planes)
        light = small(luma)
        guide = as_bytes(128 + 50 * (light - light.mean()) / (light.std() + 2))
        return cls([small(plane) for plane in planes], [small(e.astype(np.float32)) for e in extremes], guide)


def exposure_step(before: Sketch, after: Sketch, uneven_planes: int) -> list[Exposure]:
    """For each plane, what takes `before` to `after`. The gain of the first `uneven_planes` varies."""
    flow = estimate_flow(before.guide, after.guide, finest_level=0, smoothing=2)
    hidden = (~in_view(flow, before.guide.shape)).astype(np.float32)
    steps = []
    for plane, first in enumerate(before.planes):
        second = warp(after.planes[plane], flow)
        clipped = before.clipped[plane] + warp(after.clipped[plane], flow, interpolation=cv2.INTER_LINEAR)
        usable = np.maximum(1 - 8 * _cells(clipped + hidden), 1e-3)
        # Where the motion fails, the difference varies within a cell.
        change = second - first
        unevenness = np.maximum(_cells(change * change) - _cells(change) ** 2, 0)
        weights = usable / (unevenness + np.median(unevenness) + 0.05)
        steps.append(
            _fit(_cells(first), _cells(second), weights, _NODES if plane < uneven_planes else (1, 1))
        )
    return steps


def _cells(values: np.ndarray) -> np.ndarray:
    return cv2.resize(values, None, fx=1 / _CELL, fy=1 / _CELL, interpolation=cv2.INTER_AREA)


def _fit(first: np.ndarray, second: np.ndarray, weights: np.ndarray, nodes: tuple[int, int]) -> Exposure:
    """Robust least squares of the difference on the mean of the two, which favours neither picture."""
    mean, change = ((first + second) / 2).ravel().astype(float), (second - first).ravel().astype(float)
    weights = weights.ravel() / weights.mean()
    surface, roughness = _surface(first.shape, nodes)
    usual = max(float(np.average(mean, weights=weights)), 8.0)
    design = np.column_stack([surface * mean[:, None], np.ones_like(mean)])
    # An even picture cannot tell a gain from an offset. Light has no offset, and colour no gain.
    prior = np.diag([0.0] * surface.shape[1] + [2e-4]) if len(roughness) > 1 else np.diag([0.5, 1e-9])
    prior[:-1, :-1] += 2e-4 * usual**2 * roughness + 1e-6 * np.eye(len(roughness))
    line = np.column_stack([mean, np.ones_like(mean)])
    plain = np.linalg.solve((line.T * weights) @ line + np.diag([1.0, 0.5]), (line.T * weights) @ change)
    residual = change - line @ plain
    for _ in range(_ROUNDS):
        spread = 1.48 * _weighted_median(np.abs(residual), weights) + 0.1
        weighted = design.T * (weights * np.maximum(1 - (residual / (_TUKEY * spread)) ** 2, 0) ** 2)
        fit = np.linalg.solve(weighted @ design + len(mean) * prior, weighted @ change)
        residual = change - design @ fit
    half = np.clip(fit[:-1].reshape(nodes) / 2, -0.8, 0.8)
    return Exposure((1 + half) / (1 - half), fit[-1] / (1 - half))


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    passed = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(passed, passed[-1] / 2)]])


@cache
def _surface(shape: tuple[int, int], nodes: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that spreads the nodes' values over the cells, and one that measures their roughness."""
    units = np.eye(nodes[0] * nodes[1]).reshape(-1, *nodes)
    surface = np.stack([cv2.resize(unit, shape[::-1]).ravel() for unit in units], axis=1)
    steps = np.hstack([np.diff(units, axis=axis).reshape(len(units), -1) for axis in (1, 2)])
    return surface, steps @ steps.T
