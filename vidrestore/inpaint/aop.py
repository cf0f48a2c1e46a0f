"""Blind inpainting by adaptive outlier pursuit (Ming Yan, 2013), and its twin with an ℓ0 penalty.

The model is the least of ½‖Λ(Hu − f)‖² + J(u), over the picture u and over the mask Λ that leaves
out the outliers. `pursue_outliers` is the loop. `ConvexPrior` gives it Yan's J, total variation, and
`filters.impulses.pursuit` one that predicts each sample from its neighbours in space and time.
"""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from vidrestore.solvers.base import Solver
from vidrestore.solvers.proximal import Fidelity


class PursuitPrior(Protocol):
    """A prior, with the picture and the mask so far."""

    def fit_picture(self) -> None:
        """Fits the picture's model to the samples that the mask keeps."""

    def choose_outliers(self) -> float | None:
        """Chooses the mask afresh from what that model cannot explain. Returns the objective, if known."""


def pursue_outliers(prior: PursuitPrior, rounds: int, least_gain: float = 0.0) -> None:
    """Alternates for so many `rounds`, or until one lowers the objective by less than `least_gain` of it."""
    before = math.inf
    for _ in range(rounds):
        prior.fit_picture()
        if (objective := prior.choose_outliers()) is not None:
            if objective >= (1 - least_gain) * before:
                return
            before = objective


class OutlierRule(Protocol):
    def choose(self, costs: np.ndarray) -> tuple[np.ndarray, float]:
        """The best mask for these costs of fitting each sample, and what it adds to the objective."""


@dataclass(frozen=True)
class AtMost:
    """Algorithm 2: the `count` worst fitted samples are the outliers."""

    count: int

    def choose(self, costs: np.ndarray) -> tuple[np.ndarray, float]:
        kept = costs.size - self.count
        return costs > (np.partition(costs.ravel(), kept - 1)[kept - 1] if kept > 0 else 0), 0.0


@dataclass(frozen=True)
class Priced:
    """Algorithm 1: each outlier adds `price` to the objective."""

    price: float

    def choose(self, costs: np.ndarray) -> tuple[np.ndarray, float]:
        outliers = costs > self.price
        return outliers, self.price * np.count_nonzero(outliers)


@dataclass(frozen=True)
class Round:
    image: np.ndarray
    fitted: np.ndarray
    outliers: np.ndarray
    objective: float


@dataclass
class ConvexPrior:
    """The penalty that `solver` minimises, in up to `iterations` steps a round. It keeps the `best` round.

    What `known` marks as missing stays so, and is never counted among the `outliers`.
    """

    solver: Solver
    known: Fidelity
    outliers: np.ndarray
    rule: OutlierRule
    iterations: int
    tolerance: float
    best: Round = field(init=False)

    def __post_init__(self) -> None:
        self.best = Round(self.solver.image, self.solver.fitted, self.outliers, math.inf)

    def fit_picture(self) -> None:
        inliers = Fidelity.squares(self.known.observed, self.known.missing | self.outliers)
        self.solver.minimise(inliers, self.iterations, self.tolerance)

    def choose_outliers(self) -> float:
        solver = self.solver
        costs = np.square(solver.fitted - self.known.observed) * ~self.known.missing / 2
        self.outliers, price = self.rule.choose(costs)
        objective = float((costs * ~self.outliers).sum(dtype=np.float64)) + solver.penalty() + price
        if objective < self.best.objective:
            self.best = Round(solver.image.copy(), solver.fitted.copy(), self.outliers, objective)
        return objective
