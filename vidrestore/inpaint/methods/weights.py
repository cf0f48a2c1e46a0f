"""The weight of a prior, from the noise and the blur. The laws were fitted to the best weights found."""

from dataclasses import dataclass, replace

import numpy as np

from vidrestore.inpaint.methods.problem import Problem


@dataclass(frozen=True)
class WeightLaw:
    """A prior's weight against Gaussian noise and against impulses, and how each falls with a blur.

    The impulses' weight is `sparse` + `per_ratio` · ratio. A blur lowers it less, by `crowding`, the
    more impulses there are.
    """

    gaussian: float
    blur_power: float
    sparse: float
    per_ratio: float
    crowding: float = 1.1


VARIATION = WeightLaw(gaussian=0.19, blur_power=1.05, sparse=0.5, per_ratio=0.9)
FRAMELETS = WeightLaw(gaussian=0.075, blur_power=0.65, sparse=0.34, per_ratio=0.4)
FRAMELETS_AFTER_DETECTION = replace(FRAMELETS, sparse=0.3, per_ratio=0.35, crowding=0)
SCREENING = replace(FRAMELETS, gaussian=0.15, sparse=0.8, per_ratio=0.9, crowding=0)


def gaussian_weight(problem: Problem, law: WeightLaw) -> float:
    """Beside a sum of squares."""
    return float(law.gaussian * _sharpness(problem) ** law.blur_power * problem.sigma**1.5)


def robust_weight(problem: Problem, law: WeightLaw) -> float:
    """Beside a sum of absolute values: enough that fitting an impulse costs more than leaving it."""
    unblurred = (law.sparse + law.per_ratio * problem.hidden_ratio) * (1 + problem.sigma / 100)
    against_impulses = unblurred * _sharpness(problem) ** (2 - law.crowding * problem.hidden_ratio)
    return max(against_impulses, gaussian_weight(problem, law) / problem.sigma)


def pursuit_weight(problem: Problem) -> float:
    """For TV in outlier pursuit: enough that an impulse which the mask missed leaves a residual."""
    against_impulses = (0.35 + 2.2 * problem.hidden_ratio) * _sharpness(problem) ** 3
    return float(np.hypot(against_impulses, 0.85 * gaussian_weight(problem, VARIATION)))


def _sharpness(problem: Problem) -> float:
    """The share of white noise that the blur lets through, which is 1 for no blur."""
    return 1.0 if problem.blur is None else min(float(np.linalg.norm(problem.blur)), 1.0)
