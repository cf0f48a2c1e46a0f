"""A shot's path, and how to move each picture so that it follows a steadier one.

A path has a row for each picture: x and y in pixels, and the angle in radians. A point `w` of the
scene appears at R(angle) (w + (x, y)), counted from the middle of the frame.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from vidrestore.filters.weave import LOCKED


@dataclass(frozen=True)
class Smoothing:
    acceleration_weight: float = 10.0  # Against a step's, at equal scatter.
    unknown_scatter: float = 10.0  # Pixels. Motion that was not measured goes on as it was.
    pictures: float = 8.0  # The Gaussian's deviation at strength 2. It grows as (strength - 1)².
    furthest: float = 0.12  # Of the width and the height.
    widest_angle: float = 0.1  # Radians.


SMOOTHING = Smoothing()


class Path(NamedTuple):
    """The `poses`, and the rows that begin after a step which could not be measured."""

    poses: np.ndarray
    breaks: np.ndarray


def measured_path(motions: np.ndarray) -> Path:
    """Adds up the pictures' `global_motion`, by weighted least squares on the steps v.

    It minimises Σ (v[t] - measured step)² / scatter⁴ + λ Σ (v[t] - v[t-1] - acceleration)² / scatter⁴.
    Where the scene has depth, the steps scatter and flit between its layers, and the accelerations
    hold the path together. The error then is a bias and no noise, hence the fourth power.
    """
    weights = np.nan_to_num(motions[..., 3], nan=SMOOTHING.unknown_scatter) ** -4.0
    values = np.nan_to_num(motions[..., :3]) * weights[..., None]
    coupling = SMOOTHING.acceleration_weight * weights[:, 2]
    pull = SMOOTHING.acceleration_weight * values[:, 2]
    coupling[[0, -1]] = pull[[0, -1]] = 0
    steps = _solve_tridiagonal(
        weights[:-1, 1] + weights[1:, 0] + coupling[:-1] + coupling[1:],
        -coupling[1:-1],
        values[:-1, 1] - values[1:, 0] + pull[:-1] - pull[1:],
    )
    angles = np.cumsum(steps[:, 2])
    places = np.cumsum((steps[:, :2] @ (1, 1j)) * np.exp(-1j * angles))
    poses = np.concatenate([np.zeros((1, 3)), np.stack([places.real, places.imag, angles], axis=1)])
    return Path(poses, 1 + np.flatnonzero(np.isnan(motions[:-1, 1, 3]) & np.isnan(motions[1:, 0, 3])))


def steady_path(poses: np.ndarray, weave: np.ndarray, strength: float, shape: tuple[int, int]) -> np.ndarray:
    """The path that the output follows.

    Up to a `strength` of 1, that share of the `weave` is taken out. Above it, the camera's own motion
    is smoothed by local linear regression, which keeps an even pan to its ends, and at `LOCKED` it
    is stopped. The path gives way where it would move a picture too far out of the frame.
    """
    camera = poses - min(strength, 1) * weave
    if strength <= 1 or len(poses) < 2:
        return camera
    spread = SMOOTHING.pictures * (strength - 1) ** 2
    wanted = np.median(camera, axis=0) + 0 * camera if strength >= LOCKED else local_linear(camera, spread)
    limit = np.array([SMOOTHING.furthest * shape[1], SMOOTHING.furthest * shape[0], SMOOTHING.widest_angle])
    while (spread := spread / 1.3) > 1:
        wanted += local_linear(np.clip(wanted, camera - limit, camera + limit) - wanted, spread)
    return np.clip(wanted, camera - limit, camera + limit)


def local_linear(values: np.ndarray, spread: float) -> np.ndarray:
    """Each column's weighted straight-line fit about each row, with Gaussian weights `spread` rows wide."""
    reach = min(int(3 * spread) + 1, len(values))
    offsets = np.arange(-reach, reach + 1.0)[:, None]
    gaussian = np.exp(-0.5 * (offsets / spread) ** 2)

    def moment(columns: np.ndarray, order: int) -> np.ndarray:
        return cv2.filter2D(columns, -1, gaussian * offsets**order, borderType=cv2.BORDER_CONSTANT)

    count, first, second = (moment(np.ones((len(values), 1)), order) for order in range(3))
    second += 1e-12
    return (second * moment(values, 0) - first * moment(values, 1)) / (second * count - first**2)


def between(pose: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The 2 × 3 matrix from a point of the picture at `pose` to the same point of that at `other`."""
    turn = np.exp(1j * (other[2] - pose[2]))
    shift = np.exp(1j * other[2]) * complex(*(other[:2] - pose[:2]))
    return np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag]])


def _solve_tridiagonal(diagonal: np.ndarray, beside: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The Thomas algorithm for a symmetric matrix. SciPy's takes longer to import than this to run."""
    diagonal, solution = diagonal.copy(), right.copy()
    for row in range(1, len(diagonal)):
        factor = beside[row - 1] / diagonal[row - 1]
        diagonal[row] -= factor * beside[row - 1]
        solution[row] -= factor * solution[row - 1]
    solution /= diagonal[:, None]
    for row in range(len(diagonal) - 2, -1, -1):
        solution[row] -= beside[row] / diagonal[row] * solution[row + 1]
    return solution
