"""The tight-frame analysis model for pictures with missing samples, which is also Dong's (2.3)."""

from dataclasses import replace
from typing import Any

from vidrestore.inpaint.methods.problem import Problem, Solution
from vidrestore.inpaint.methods.solving import Effort, screened_guess, solve, split_solver
from vidrestore.inpaint.methods.weights import (
    FRAMELETS,
    FRAMELETS_AFTER_DETECTION,
    gaussian_weight,
    robust_weight,
)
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
    reweight: int = 0,
) -> Solution:
    """Detects the damage, then minimises ‖Λ(Hu − f)‖ᵖ / p + weight · ‖Wu‖₁ over what Λ leaves.

    Unless it is set, p is 1 where the mask is likely to miss samples, and otherwise 2. The paper does not
    `reweight`: each such further solve spares the edges that the last one found.
    """
    cautious = p != 2 and detector == "auto" and problem.hidden_ratio > 0 and problem.blur is None
    start = screened_guess(_understated(problem) if cautious else problem, detector)
    leaky = problem.hidden_ratio > 0 or (problem.blur is None and problem.given.any())
    if p == 1 or (p is None and leaky):
        fidelity = Fidelity.absolute(problem.observed, start.damaged)
        weight = weight or robust_weight(problem, FRAMELETS_AFTER_DETECTION)
    else:
        fidelity = Fidelity.squares(problem.observed, start.damaged)
        weight = weight or gaussian_weight(problem, FRAMELETS)
    prior = Sparse(Framelets(levels), weight)
    solver = split_solver(problem, start, prior)
    for _ in range(reweight):
        solve(problem, start, solver, fidelity, effort)
        prior.adapt(solver.layers[0])
    return solve(problem, start, solver, fidelity, effort)


def _understated(problem: Problem) -> Problem:
    """Has the detector flag only what is sure. With p = 1, a missed impulse costs less than lost detail."""
    return replace(problem, impulses=replace(problem.impulses, ratio=problem.impulses.ratio / 5))


def auto(problem: Problem, effort: Effort, *, reweight: int = 1, **parameters: Any) -> Solution:
    """What the default method does about a blur or an overlay."""
    return two_phase(problem, effort, reweight=reweight, **parameters)
