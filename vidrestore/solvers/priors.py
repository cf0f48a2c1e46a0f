"""Regularisation terms, each with its own half of a splitting iteration."""

from typing import Protocol

import cv2
import numpy as np

from vidrestore.solvers.frames import TightFrame
from vidrestore.solvers.proximal import Fidelity, shrink
from vidrestore.solvers.total_variation import TVSolver, total_variation

_INNER_SWEEPS = 4
_QUIET_COEFFICIENT = 2.0


class Prior(Protocol):
    """A term weight · J(Wu) with WᵀW = I, split as d = Wu with the multipliers b.

    `threshold` is the weight / μ, in levels, at which it converges quickly.
    """

    weight: float
    threshold: float

    def value(self, layer: np.ndarray) -> float: ...

    def begin(self, layer: np.ndarray) -> np.ndarray:
        """Prepares to start from `layer`, and returns multipliers of 0."""

    def target(self, layer: np.ndarray, multipliers: np.ndarray, mu: float) -> np.ndarray:
        """Updates d and b, and returns Wᵀ(d − b), towards which the next u step is drawn."""


class Sparse:
    """weight · ‖Wu‖₁ for a tight frame W."""

    threshold = 3.0

    def __init__(self, frame: TightFrame, weight: float) -> None:
        self.frame, self.weight = frame, weight
        self._factors = frame.band_weights.astype(np.float32).reshape(-1, 1, 1)

    def value(self, layer: np.ndarray) -> float:
        return self.weight * float(
            np.sum(self._factors * np.abs(self.frame.analyse(layer)), dtype=np.float64)
        )

    def begin(self, layer: np.ndarray) -> np.ndarray:
        return np.zeros_like(self.frame.analyse(layer))

    def target(self, layer: np.ndarray, multipliers: np.ndarray, mu: float) -> np.ndarray:
        coefficients = self.frame.analyse(layer)
        shrink(coefficients, multipliers, self._factors * np.float32(self.weight / mu))
        return self.frame.synthesise(coefficients, layer.shape)

    def adapt(self, layer: np.ndarray) -> None:
        """Weighs each coefficient less where `layer` has large ones around it, keeping the term's value."""
        before = self.value(layer)
        self._factors = np.abs(self.frame.analyse(layer))
        for band, factor in zip(self._factors, self.frame.band_weights, strict=True):
            band[:] = factor / (cv2.GaussianBlur(band, (0, 0), 2) + _QUIET_COEFFICIENT)
        self._factors *= (before + 1e-9) / (self.value(layer) + 1e-9)


class Variation:
    """weight · TV(u), split as v = u. Its proximal map is a few warm sweeps of TV denoising."""

    threshold = 15.0

    def __init__(self, weight: float) -> None:
        self.weight = weight

    def value(self, layer: np.ndarray) -> float:
        return self.weight * total_variation(layer)

    def begin(self, layer: np.ndarray) -> np.ndarray:
        self._denoiser = TVSolver(layer, self.weight)
        self._nothing = np.zeros(layer.shape, bool)
        return np.zeros_like(layer)

    def target(self, layer: np.ndarray, multipliers: np.ndarray, mu: float) -> np.ndarray:
        self._denoiser.weight = self.weight / mu
        multipliers += layer
        self._denoiser.minimise(Fidelity.squares(multipliers, self._nothing), _INNER_SWEEPS)
        multipliers -= self._denoiser.image
        return self._denoiser.image - multipliers
