"""The models in Dong, Ji, Li, Shen and Xu, "Wavelet frame based blind image inpainting".

The least of ½‖r + v‖² + λ₂‖v‖₁ over the damage v is Huber's function of r, so v is not stored.
"""

from vidrestore.inpaint.methods.problem import Problem, Solution
from vidrestore.inpaint.methods.solving import Effort, solve, split_solver
from vidrestore.inpaint.methods.start import first_guess
from vidrestore.inpaint.methods.weights import FRAMELETS, robust_weight
from vidrestore.solvers.frames import Framelets, LocalDct
from vidrestore.solvers.priors import Sparse
from vidrestore.solvers.proximal import Fidelity

_TEXTURE_SHARE = 1.4


def framelet(
    problem: Problem,
    effort: Effort,
    *,
    weight: float | None = None,
    outlier_weight: float | None = None,
    levels: int = 1,
) -> Solution:
    """(2.2): ½‖Hu + v − f‖² + weight · ‖Wu‖₁ + outlier_weight · ‖v‖₁."""
    weight, outlier_weight = _weights(problem, weight, outlier_weight)
    start = first_guess(problem)
    solver = split_solver(problem, start, Sparse(Framelets(levels), weight))
    fidelity = Fidelity.huber(problem.observed, start.missing, outlier_weight)
    return solve(problem, start, solver, fidelity, effort)


def framelet_dct(
    problem: Problem,
    effort: Effort,
    *,
    weight: float | None = None,
    outlier_weight: float | None = None,
    texture_weight: float | None = None,
    levels: int = 1,
) -> Solution:
    """(2.5): ½‖H(u₁ + u₂) + v − f‖² + weight · ‖Wu₁‖₁ + outlier_weight · ‖v‖₁ + texture_weight · ‖Du₂‖₁."""
    weight, outlier_weight = _weights(problem, weight, outlier_weight)
    start = first_guess(problem)
    cartoon = Sparse(Framelets(levels), weight)
    texture = Sparse(LocalDct(), texture_weight or _TEXTURE_SHARE * weight)
    fidelity = Fidelity.huber(problem.observed, start.missing, outlier_weight)
    return solve(problem, start, split_solver(problem, start, cartoon, texture), fidelity, effort)


def framelet_l1(
    problem: Problem, effort: Effort, *, weight: float | None = None, levels: int = 1
) -> Solution:
    """(2.4): ‖Hu − f‖₁ + weight · ‖Wu‖₁."""
    start = first_guess(problem)
    prior = Sparse(Framelets(levels), weight or robust_weight(problem, FRAMELETS))
    fidelity = Fidelity.absolute(problem.observed, start.missing)
    return solve(problem, start, split_solver(problem, start, prior), fidelity, effort)


def _weights(problem: Problem, weight: float | None, outlier_weight: float | None) -> tuple[float, float]:
    """Their quotient decides what counts as damage, so either one alone sets the other."""
    quotient = robust_weight(problem, FRAMELETS)
    outlier_weight = outlier_weight or (weight / quotient if weight else 0.8 * problem.sigma)
    return weight or quotient * outlier_weight, outlier_weight
