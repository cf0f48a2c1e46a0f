"""The model of Farsi et al. in the Journal of AI and Data Mining 6(1), 2018."""

from vidrestore.inpaint.methods.problem import Problem, Solution
from vidrestore.inpaint.methods.solving import Effort, screened_guess, solve, split_solver
from vidrestore.inpaint.methods.weights import VARIATION, gaussian_weight
from vidrestore.solvers.priors import Variation
from vidrestore.solvers.proximal import Fidelity


def admm_tv(problem: Problem, effort: Effort, *, weight: float | None = None) -> Solution:
    """½‖Λ(Hx − f)‖² + weight · TV(v) subject to x = v, by the augmented Lagrangian."""
    start = screened_guess(problem)
    solver = split_solver(problem, start, Variation(weight or gaussian_weight(problem, VARIATION)))
    return solve(problem, start, solver, Fidelity.squares(problem.observed, start.damaged), effort)
