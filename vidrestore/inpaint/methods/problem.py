"""What a method is given, and what it returns. Pictures are float32 planes with white at 255."""

from dataclasses import dataclass, replace

import numpy as np

from vidrestore.analysis.impulses.estimate import Impulses
from vidrestore.inpaint.methods.stopband import stopband_sigma
from vidrestore.inpaint.spatial_fill import fill_holes

_ROUNDING_NOISE = 0.3


@dataclass(frozen=True, eq=False)
class Solution:
    """The model's `image`, the same `fitted` through the blur, and the samples taken for `damaged`.

    `steps` counts the solver's iterations.
    """

    observed: np.ndarray
    image: np.ndarray
    fitted: np.ndarray
    damaged: np.ndarray
    steps: int = 0


@dataclass(frozen=True, eq=False)
class Problem:
    """A plane, the noise in it, and the samples that are `given` as damaged.

    `blur` is a kernel with odd sides, applied circularly if `wrap`. `previous` is the solution for
    the frame before, or None for a cold start.
    """

    observed: np.ndarray
    impulses: Impulses
    given: np.ndarray
    blur: np.ndarray | None = None
    wrap: bool = False
    previous: Solution | None = None

    @property
    def sigma(self) -> float:
        return max(self.impulses.sigma, _ROUNDING_NOISE)

    @property
    def hidden_ratio(self) -> float:
        """The share of impulses that their value does not give away, and that a model has to find."""
        return self.impulses.ratio if self.impulses.kind == "random-valued" else 0.0


def with_stopband_noise(problem: Problem) -> Problem:
    """Raises σ to all that deblurring would amplify, where the picture is whole enough to measure that."""
    if problem.blur is None or problem.impulses.kind != "none" or problem.given.mean() > 0.02:
        return problem
    sigma = stopband_sigma(fill_holes(problem.observed, problem.given), problem.blur)
    return replace(problem, impulses=replace(problem.impulses, sigma=max(problem.impulses.sigma, sigma)))
