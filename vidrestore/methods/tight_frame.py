"""The tight-frame analysis model for pictures with missing samples, which is also Dong's (2.3)."""

from vidrestore.methods.problem import Problem, Solution
from vidrestore.methods.solving import Effort, screened_guess, solve, split_solver
from vidrestore.methods.weights import FRAMELETS, FRAMELETS_AFTER_DETECTION, gaussian_weight, robust_weight
from vidrestore.solvers.frames import Framelets
from vidrestore.solvers.priors import Sparse
from vidrestore.solvers.proximal import Fidelity


def two_phase(
    problem: Problem,
    effort: Effort,
    *,
    weight: float | None = None,
    p: int | None = None,
    detector: str = "auto",
    levels: int = 1,
) -> Solution:
    """Detects the damage, then minimises ‖Λ(Hu − f)‖ᵖ / p + weight · ‖Wu‖₁ over what Λ leaves.

    Unless it is set, p is 1 where the mask is likely to miss samples, and otherwise 2.
    """
    start = screened_guess(problem, detector)
    leaky = problem.hidden_ratio > 0 or (problem.blur is None and problem.given.any())
    if p == 1 or (p is None and leaky):
        fidelity = Fidelity.absolute(problem.observed, start.damaged)
        weight = weight or robust_weight(problem, FRAMELETS_AFTER_DETECTION)
    else:
        fidelity = Fidelity.squares(problem.observed, start.damaged)
        weight = weight or gaussian_weight(problem, FRAMELETS)
    solver = split_solver(problem, start, Sparse(Framelets(levels), weight))
    return solve(problem, start, solver, fidelity, effort)
