"""PSNR, SSIM and ISNR, added up frame by frame."""

import math
from dataclasses import astuple, dataclass, replace

import cv2
import numpy as np

from vidrestore.core.frame import Frame

_WHITE = 255
_WINDOW_RADIUS, _WINDOW_SIGMA = 5, 1.5
_STEADY_MEANS, _STEADY_VARIANCES = (0.01 * _WHITE) ** 2, (0.03 * _WHITE) ** 2


@dataclass(frozen=True)
class Score:
    """Sums over all colour samples, with white at 255. The scores of frames add up to their clip's."""

    frames: int = 0
    samples: int = 0
    squared_error: float = 0.0
    similarity: float = 0.0
    squared_damage: float = 0.0

    def __add__(self, other: "Score") -> "Score":
        return Score(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))

    @property
    def psnr(self) -> float:
        return _decibels(_WHITE**2 * self.samples, self.squared_error)

    @property
    def ssim(self) -> float:
        return self.similarity / self.samples

    @property
    def isnr(self) -> float:
        """How much nearer to the original the result is than the damaged input was."""
        return _decibels(self.squared_damage, self.squared_error)


def score(original: Frame, result: Frame, damaged: Frame | None = None) -> Score:
    """One frame's score. The frames have planes of the same sizes; alpha is left out."""
    total = Score(frames=1)
    for plane in range(original.layout.colours):
        truth, levels = _levels(original, plane), _levels(result, plane)
        error = cv2.norm(truth, levels, cv2.NORM_L2SQR)
        damage = 0.0 if damaged is None else cv2.norm(truth, _levels(damaged, plane), cv2.NORM_L2SQR)
        total += Score(0, truth.size, error, truth.size * (ssim(truth, levels) if error else 1), damage)
    return total


def ssim(first: np.ndarray, second: np.ndarray) -> float:
    """The mean structural similarity (Wang et al., 2004) of two float32 planes with white at 255."""

    def local_mean(values: np.ndarray) -> np.ndarray:
        side = 2 * _WINDOW_RADIUS + 1
        return cv2.GaussianBlur(values, (side, side), _WINDOW_SIGMA, borderType=cv2.BORDER_REFLECT)

    first_mean, second_mean = local_mean(first), local_mean(second)
    product, squares = first_mean * second_mean, first_mean**2 + second_mean**2
    covariance = local_mean(first * second) - product
    variances = local_mean(first**2 + second**2) - squares
    similarity = (2 * product + _STEADY_MEANS) * (2 * covariance + _STEADY_VARIANCES)
    similarity /= (squares + _STEADY_MEANS) * (variances + _STEADY_VARIANCES)
    if min(first.shape) > 2 * _WINDOW_RADIUS:
        similarity = similarity[_WINDOW_RADIUS:-_WINDOW_RADIUS, _WINDOW_RADIUS:-_WINDOW_RADIUS]
    return float(similarity.mean(dtype=np.float64))


def _levels(frame: Frame, plane: int) -> np.ndarray:
    """Linear light is measured as it is stored, as other tools do."""
    return replace(frame.layout, linear=False).to_levels(frame.planes[plane])


def _decibels(signal: float, noise: float) -> float:
    if signal and noise:
        return 10 * math.log10(signal / noise)
    return math.inf if signal else -math.inf if noise else 0.0
