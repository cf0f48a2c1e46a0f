"""The data term that every model shares, and the proximal maps."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np


@dataclass(frozen=True)
class Fidelity:
    """The sum of φ(x − observed) over the samples that are not `missing`.

    φ is a parabola of some `curvature` whose slope stops growing at `limit`. That covers squares,
    absolute values, and Huber's function, which is the least of ½(r + v)² + limit · |v| over v.
    """

    observed: np.ndarray
    missing: np.ndarray
    curvature: float = 1.0
    limit: float = math.inf

    @classmethod
    def squares(cls, observed: np.ndarray, missing: np.ndarray) -> "Fidelity":
        return cls(np.ascontiguousarray(observed, np.float32), np.ascontiguousarray(missing))

    @classmethod
    def huber(cls, observed: np.ndarray, missing: np.ndarray, limit: float) -> "Fidelity":
        return replace(cls.squares(observed, missing), limit=limit)

    @classmethod
    def absolute(cls, observed: np.ndarray, missing: np.ndarray) -> "Fidelity":
        return replace(cls.squares(observed, missing), curvature=math.inf, limit=1.0)

    def pull(self, step: float) -> tuple[np.float32, np.float32]:
        """The share of its way to the observation that `proximal` moves a sample, and the longest move."""
        return np.float32(1 / (1 + 1 / (self.curvature * step))), np.float32(min(self.limit * step, 1e30))

    def proximal(self, point: np.ndarray, step: float) -> np.ndarray:
        """The x that minimises step · fidelity(x) + ½‖x − point‖²."""
        share, longest = self.pull(step)
        move = self.observed - point
        move *= share
        np.clip(move, -longest, longest, out=move)
        move *= ~self.missing
        move += point
        return move


def shrink(coefficients: np.ndarray, multipliers: np.ndarray, thresholds: np.ndarray) -> None:
    """The d and b steps of split Bregman iteration for an ℓ1 norm, in place, band by band.

    With d the soft thresholding of c + b, `multipliers` become b + c − d and `coefficients` d − b.
    """
    for c, b, threshold in zip(coefficients, multipliers, thresholds, strict=True):
        c += b
        np.clip(c, -threshold, threshold, out=b)
        cv2.scaleAdd(b, -2, c, c)
