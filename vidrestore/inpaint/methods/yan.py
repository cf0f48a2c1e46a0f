"""The models in Yan, "Restoration of images corrupted by impulse noise ... using blind inpainting"."""

import numpy as np

from vidrestore.inpaint.aop import AtMost, ConvexPrior, OutlierRule, Priced, pursue_outliers
from vidrestore.inpaint.methods.problem import Problem, Solution
from vidrestore.inpaint.methods.solving import Effort, screened_guess, solve, tv_solver
from vidrestore.inpaint.methods.start import first_guess
from vidrestore.inpaint.methods.weights import VARIATION, pursuit_weight, robust_weight
from vidrestore.solvers.proximal import Fidelity

_LEAST_GAIN = 0.01
_MOST_ROUNDS = 10


def aop(
    problem: Problem, effort: Effort, *, weight: float | None = None, rounds: int = _MOST_ROUNDS
) -> Solution:
    """Algorithm 2: ½‖Λ(Hu − f)‖² + weight · TV(u), where Λ leaves out the detected number of samples."""
    count = round(problem.hidden_ratio * np.count_nonzero(~problem.given))
    return _pursue(problem, effort, AtMost(count), weight or pursuit_weight(problem), rounds)


def l0(
    problem: Problem,
    effort: Effort,
    *,
    weight: float | None = None,
    outlier_weight: float | None = None,
    rounds: int = _MOST_ROUNDS,
) -> Solution:
    """Algorithm 1: ½‖Hu + v − f‖² + weight · TV(u) + outlier_weight · ‖v‖₀."""
    weight = weight or pursuit_weight(problem)
    cutoff = 3.2 * weight if problem.blur is None else 2 + 3 * problem.sigma
    return _pursue(problem, effort, Priced(outlier_weight or cutoff**2 / 2), weight, rounds)


def tv_l1(problem: Problem, effort: Effort, *, weight: float | None = None) -> Solution:
    """‖Hu − f‖₁ + weight · TV(u)."""
    start = first_guess(problem)
    solver = tv_solver(problem, start, weight or robust_weight(problem, VARIATION))
    return solve(problem, start, solver, Fidelity.absolute(problem.observed, start.missing), effort)


def _pursue(problem: Problem, effort: Effort, rule: OutlierRule, weight: float, rounds: int) -> Solution:
    start = screened_guess(problem)
    solver = tv_solver(problem, start, weight)
    if not problem.hidden_ratio:
        return solve(problem, start, solver, Fidelity.squares(problem.observed, start.damaged), effort)
    known = Fidelity.squares(problem.observed, start.missing)
    # The next round carries on from this one, so each can stop sooner than a lone solve.
    tolerance = 2 * effort.tolerance_for(problem, start)
    prior = ConvexPrior(solver, known, start.suspects, rule, effort.iterations, tolerance)
    pursue_outliers(prior, rounds, _LEAST_GAIN * (1 + 10 * start.warmth**2))
    best = prior.best
    damaged = start.missing | best.outliers
    return Solution(problem.observed, best.image, best.fitted, damaged, solver.steps)
