"""What the convex solvers have in common."""

from abc import ABC, abstractmethod

import numpy as np

from vidrestore.solvers.proximal import Fidelity


class Solver(ABC):
    """Minimises fidelity(Hu) + penalty(u). It keeps its place, so a second call starts warm."""

    steps = 0

    @property
    @abstractmethod
    def image(self) -> np.ndarray:
        """The estimate u. The next step may write into it."""

    @property
    def fitted(self) -> np.ndarray:
        """Hu, which is what the data term sees."""
        return self.image

    @abstractmethod
    def penalty(self) -> float:
        """The weighted regularisation term at the estimate."""

    @abstractmethod
    def step(self, fidelity: Fidelity) -> float:
        """Takes one iteration, and returns the root mean square of the estimate's change."""

    def minimise(self, fidelity: Fidelity, iterations: int, tolerance: float = 0.0) -> None:
        """Iterates until a step is no longer than `tolerance`. The first may only prime the multipliers."""
        for done in range(iterations):
            self.steps += 1
            if self.step(fidelity) <= tolerance and done:
                return
