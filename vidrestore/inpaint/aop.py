"""Blind inpainting by adaptive outlier pursuit (Ming Yan, 2013), and its twin with an ℓ0 penalty."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Protocol

import numpy as np

from vidrestore.solvers.base import Solver
from vidrestore.solvers.proximal import Fidelity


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


def pursuit_rounds(
    solver: Solver,
    known: Fidelity,
    outliers: np.ndarray,
    rule: OutlierRule,
    *,
    iterations: int,
    tolerance: float,
) -> Iterator[Round]:
    """Alternates without end: inpaint the outliers, then choose them afresh from the residual.

    What `known` marks as missing stays so, and is never counted among the outliers.
    """
    while True:
        solver.minimise(Fidelity.squares(known.observed, known.missing | outliers), iterations, tolerance)
        costs = np.square(solver.fitted - known.observed) * ~known.missing / 2
        outliers, price = rule.choose(costs)
        misfit = float((costs * ~outliers).sum(dtype=np.float64))
        yield Round(solver.image.copy(), solver.fitted.copy(), outliers, misfit + solver.penalty() + price)


def settle(rounds: Iterator[Round], most: int, least_gain: float) -> Round:
    """The best round, once one lowers the objective by less than the share `least_gain`."""
    best = next(rounds)
    for latest in islice(rounds, most - 1):
        if latest.objective >= (1 - least_gain) * best.objective:
            return min(best, latest, key=lambda found: found.objective)
        best = latest
    return best
