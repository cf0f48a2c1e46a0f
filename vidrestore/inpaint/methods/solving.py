"""Sets a solver to work on a problem, whatever the model."""

from dataclasses import dataclass, replace

import numpy as np

from vidrestore.inpaint.methods.problem import Problem, Solution
from vidrestore.inpaint.methods.start import Start, first_guess
from vidrestore.inpaint.methods.weights import SCREENING, robust_weight
from vidrestore.solvers.base import Solver
from vidrestore.solvers.blur import Blur
from vidrestore.solvers.frames import Framelets
from vidrestore.solvers.priors import Prior, Sparse, Variation
from vidrestore.solvers.proximal import Fidelity
from vidrestore.solvers.splitting import SplitSolver
from vidrestore.solvers.total_variation import TVSolver

# TV moves a sample by about this much a step. From a cold start, impulses have far to go.
_COLD_THRESHOLD, _WARM_THRESHOLD = 60.0, 8.0
_SCREENING_STEPS = 30


@dataclass(frozen=True)
class Effort:
    """At most `iterations`, and fewer once a step moves the damaged samples by `tolerance` levels."""

    iterations: int = 150
    tolerance: float = 0.1

    def tolerance_for(self, problem: Problem, start: Start) -> float:
        """The tolerance over a whole plane, in which little but the damage moves unless it is deblurred.

        It is wider for a warm start, which knows things that the last small steps would only erase.
        """
        if problem.blur is not None:
            return self.tolerance * 0.3 * (1 + 2 * start.warmth**2)
        return self.tolerance * float(start.damaged.mean() or 0.1) ** 0.5 * (1 + 3 * start.warmth**2)


def split_solver(problem: Problem, start: Start, *priors: Prior) -> SplitSolver:
    blur = None if problem.blur is None else Blur(problem.blur, start.image.shape, wrap=problem.wrap)
    return SplitSolver(start.image, priors, blur)


def tv_solver(problem: Problem, start: Start, weight: float) -> Solver:
    if problem.blur is None:
        threshold = _COLD_THRESHOLD + start.warmth * (_WARM_THRESHOLD - _COLD_THRESHOLD)
        return TVSolver(start.image, weight, threshold=threshold)
    return split_solver(problem, start, Variation(weight))


def solve(problem: Problem, start: Start, solver: Solver, fidelity: Fidelity, effort: Effort) -> Solution:
    """Runs a convex model. A robust fidelity also finds damage: the samples that it declines to fit."""
    solver.minimise(fidelity, effort.iterations, effort.tolerance_for(problem, start))
    damaged = fidelity.missing
    if problem.hidden_ratio and np.isfinite(fidelity.limit):
        damaged = damaged | (np.abs(solver.fitted - problem.observed) > _outlier_residual(problem))
    return Solution(problem.observed, solver.image, solver.fitted, damaged, solver.steps)


def screened_guess(problem: Problem, detector: str = "auto") -> Start:
    """A first guess for a model that trusts its mask.

    One bad sample that the mask misses would ring through a whole deblurred neighbourhood. So under a
    blur, the suspects are the samples that a quick, robust fit cannot explain as blurred light.
    """
    start = first_guess(problem, detector)
    if problem.blur is None or detector != "auto" or not (problem.hidden_ratio or problem.given.any()):
        return start
    solver = split_solver(problem, start, Sparse(Framelets(), robust_weight(problem, SCREENING)))
    solver.minimise(Fidelity.absolute(problem.observed, start.missing), _SCREENING_STEPS)
    unexplained = np.abs(solver.fitted - problem.observed) > 2 + 3 * problem.sigma
    return replace(start, image=solver.image, suspects=unexplained & ~start.missing)


def _outlier_residual(problem: Problem) -> float:
    """The rarer the impulses, the further a sample must lie from the model to be taken for one."""
    return 6 + 1.5 * problem.sigma + 10 * max(float(np.log(0.05 / problem.hidden_ratio)), 0)
