"""Fits a scratch's course, width and strength in one picture.

The model is `picture = scene + opacity(row) · profile(column − course(row)) · (level − scene)`. It is
fitted to differences along the rows, in which a scene is nearly white noise, and each sample counts
by how calm the scene is around it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

_NARROWEST = 0.35
_CALMEST = 2.0
_KNOTS = 24


@dataclass(frozen=True)
class Shape:
    """A Gaussian profile of deviation `width` about the column `course` of each row."""

    course: np.ndarray
    width: float

    def columns(self, margin: int, picture_width: int) -> np.ndarray:
        """Rows × the columns of the line, and `margin` more on each side."""
        half = int(2.5 * self.width + 1.5) + margin
        columns = np.rint(self.course).astype(np.intp)[:, None] + np.arange(-half, half + 1)
        return np.clip(columns, 0, picture_width - 1)

    def offsets(self, columns: np.ndarray) -> np.ndarray:
        """How many widths each of these columns lies from the line's centre."""
        return ((columns - self.course[:, None]) / self.width).astype(np.float32)


@dataclass(frozen=True)
class Strip:
    """The `levels` in some `columns` of each row, which hold a line with undamaged picture on both sides."""

    columns: np.ndarray
    levels: np.ndarray

    @cached_property
    def slopes(self) -> np.ndarray:
        return across(self.levels)

    @cached_property
    def behind(self) -> np.ndarray:
        """For each row, about what the scene is behind the line."""
        return (self.levels[:, 0] + self.levels[:, 1] + self.levels[:, -2] + self.levels[:, -1]) / 4

    def depths(self, profile: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's own estimate of the line's signed height, and the precision of that."""
        pattern = across(profile)
        weighted = weights * pattern
        precision = row_sums(weighted * pattern) + np.float32(1e-9)
        return row_sums(weighted * self.slopes) / precision, precision

    def weights(self, line: np.ndarray) -> np.ndarray:
        """One over the scene's energy around each slope, once `line` is taken out."""
        rest = self.slopes - across(line)
        return 1 / (cv2.blur(rest * rest, (7, 5)) + np.float32(_CALMEST))


def across(values: np.ndarray) -> np.ndarray:
    return values[:, 1:] - values[:, :-1]


def row_sums(values: np.ndarray) -> np.ndarray:
    return values @ np.ones(values.shape[1], np.float32)


def bell(offsets: np.ndarray) -> np.ndarray:
    return np.exp(np.maximum(np.float32(-0.5) * offsets * offsets, np.float32(-20)))


def along(values: np.ndarray, rows: float) -> np.ndarray:
    """A smooth sum over about this many rows."""
    box = (1, 2 * int(rows / 2) + 1)
    once = cv2.blur(values[:, None], box, borderType=cv2.BORDER_CONSTANT)
    return cv2.blur(once, box, borderType=cv2.BORDER_CONSTANT)[:, 0] * np.float32(box[1])


def refine(shape: Shape, strip: Strip, sign: int, rounds: int) -> Shape:
    """Gauss-Newton steps on the width and on the course, which is a parabola."""
    height = len(shape.course)
    down = np.linspace(-1, 1, height, dtype=np.float32)
    curves = np.stack([np.ones_like(down), down, down * down - np.float32(1 / 3)])
    depth = np.zeros(height, np.float32)
    for _ in range(rounds):
        offsets = shape.offsets(strip.columns)
        profile = bell(offsets)
        weights = strip.weights(depth[:, None] * profile)
        depths, precision = strip.depths(profile, weights)
        depth = along(depths * precision, height / _KNOTS * 2) / along(precision, height / _KNOTS * 2)
        depth = sign * np.maximum(sign * depth, np.float32(0))
        line = depth[:, None] * profile
        rest = strip.slopes - across(line)
        # Widening is taken at constant energy, so that it does not fight the depth.
        moved, widened = across(line * offsets), across(line * (offsets * offsets - np.float32(0.5)))
        normal = (curves * row_sums(weights * moved * moved)) @ curves.T + np.diag([2.0, 2.0, 30.0])
        move = np.linalg.solve(normal, curves @ row_sums(weights * moved * rest))
        grow = float((weights * widened * rest).sum() / ((weights * widened * widened).sum() + 10))
        course = shape.course + shape.width * (np.clip(move, -0.8, 0.8) @ curves)
        width = max(shape.width * float(np.exp(np.clip(grow, -0.4, 0.4))), _NARROWEST)
        shape = replace(shape, course=course, width=min(width, strip.columns.shape[1] / 5))
    return shape
