"""Split Bregman iteration, which is ADMM, for any priors, with or without a blur."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import cv2
import numpy as np

from vidrestore.solvers.base import Solver
from vidrestore.solvers.priors import Prior
from vidrestore.solvers.proximal import Fidelity

if TYPE_CHECKING:
    from vidrestore.solvers.blur import Blur


class SplitSolver(Solver):
    """Minimises fidelity(H(u₁ + u₂ + …)) + prior₁(u₁) + prior₂(u₂) + …

    Every step has a closed form. Without a blur it is the fidelity's proximal map. With one, z = Hu
    is split off too: z is then the proximal map, and u a division in the Fourier domain.
    """

    def __init__(self, start: np.ndarray, priors: Sequence[Prior], blur: "Blur | None" = None) -> None:
        self._priors, self._blur = priors, blur
        # The penalties on the two splits set the speed of convergence, not the minimum.
        self._mu = priors[0].weight / (priors[0].threshold * (1 if blur else 3))
        self._closeness = 0.35 * self._mu**0.5
        self._inside = blur.inside if blur else np.s_[:, :]
        self._whole = np.array(blur.extend(start) if blur else start, np.float32, order="C")
        self._fitted = blur.apply(self._whole) if blur else self._whole
        self.layers = [self._whole, *(np.zeros_like(self._whole) for _ in priors[1:])]
        self._multipliers = [prior.begin(layer) for prior, layer in zip(priors, self.layers, strict=True)]
        self._data_multipliers = np.zeros(start.shape, np.float32)

    @property
    def image(self) -> np.ndarray:
        return self._whole[self._inside]

    @property
    def fitted(self) -> np.ndarray:
        return self._fitted[self._inside]

    def penalty(self) -> float:
        return sum(prior.value(layer) for prior, layer in zip(self._priors, self.layers, strict=True))

    def step(self, fidelity: Fidelity) -> float:
        parts = zip(self._priors, self.layers, self._multipliers, strict=True)
        targets = [prior.target(layer, multipliers, self._mu) for prior, layer, multipliers in parts]
        wanted, before = sum(targets[1:], targets[0]), self.image
        self._whole, self._fitted = self._fit(fidelity, wanted, len(targets) / self._mu)
        if len(targets) == 1:
            self.layers = [self._whole]
        else:
            share = (self._whole - wanted) / np.float32(len(targets))
            self.layers = [target + share for target in targets]
        return cv2.norm(self.image, before) / before.size**0.5

    def _fit(self, fidelity: Fidelity, wanted: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
        if self._blur is None:
            image = fidelity.proximal(wanted, step)
            return image, image
        multipliers = self._data_multipliers
        multipliers += self.fitted
        split = fidelity.proximal(multipliers, step * self._closeness)
        multipliers -= split
        blurred = self._fitted.copy()
        blurred[self._inside] = split - multipliers
        return self._blur.solve(blurred, wanted, self._closeness)
