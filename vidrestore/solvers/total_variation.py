"""Total-variation denoising and inpainting by split Bregman iteration."""

import cv2
import numpy as np

from vidrestore.core.jit import inline, kernel
from vidrestore.solvers.base import Solver
from vidrestore.solvers.proximal import Fidelity

# The Laplacian's 4, and a damping without which the samples of a row, updated at once, would oscillate.
_DIAGONAL = 6


def gradient(image: np.ndarray) -> np.ndarray:
    """Forward differences across and down, which are 0 at the far edges."""
    slopes = np.zeros((2, *image.shape), image.dtype)
    np.subtract(image[:, 1:], image[:, :-1], out=slopes[0, :, :-1])
    np.subtract(image[1:], image[:-1], out=slopes[1, :-1])
    return slopes


def total_variation(image: np.ndarray) -> float:
    return cv2.sumElems(cv2.magnitude(*gradient(image)))[0]


class TVSolver(Solver):
    """Minimises fidelity(u) + weight · TV(u), splitting d = ∇u.

    `threshold` is weight / μ, in levels. It sets the speed of convergence, not the minimum.
    """

    def __init__(self, start: np.ndarray, weight: float, *, threshold: float = 10.0) -> None:
        self.weight, self.threshold = weight, threshold
        self._image = np.array(start, np.float32, order="C")
        self._pull = gradient(self._image)
        self._multipliers = np.zeros_like(self._pull)

    @property
    def image(self) -> np.ndarray:
        return self._image

    def penalty(self) -> float:
        return self.weight * total_variation(self._image)

    def step(self, fidelity: Fidelity) -> float:
        share, longest = fidelity.pull(self.threshold / (_DIAGONAL * self.weight))
        state = (self._image, self._multipliers, self._pull)
        moved = _step(*state, fidelity.observed, fidelity.missing, share, longest, np.float32(self.threshold))
        return float(np.sqrt(moved / self._image.size))


@kernel
def _step(
    u: np.ndarray,
    b: np.ndarray,
    pull: np.ndarray,
    f: np.ndarray,
    missing: np.ndarray,
    share: np.float32,
    longest: np.float32,
    threshold: np.float32,
) -> float:
    """One sweep down the rows of u, with the shrinkage a row behind. `pull` is d − b.

    The loops stay apart because one that touches many arrays is not vectorised.
    """
    height, width = u.shape
    rows = np.zeros((3, width + 2), np.float32)
    row, scratch, nothing = rows[0], rows[1], rows[2]
    moved = 0.0
    for y in range(height + 1):
        if y < height:
            _copy_with_rim(u[y], row)
            inflow = pull[1, y - 1] if y else nothing
            _smooth(row, u[max(y - 1, 0)], u[min(y + 1, height - 1)], pull[0, y], inflow, pull[1, y], scratch)
            moved += float(_fit(u[y], scratch, f[y], missing[y], share, longest))
        if y:
            _copy_with_rim(u[y - 1], row)
            here, after, below = row[1:], row[2:], u[min(y, height - 1)]
            _kept_shares(here, after, below, b[0, y - 1], b[1, y - 1], threshold, scratch)
            _shrink(here, after, scratch, b[0, y - 1], pull[0, y - 1])
            _shrink(here, below, scratch, b[1, y - 1], pull[1, y - 1])
    return moved


@inline
def _copy_with_rim(source: np.ndarray, row: np.ndarray) -> None:
    for x in range(len(source)):
        row[x + 1] = source[x]
    row[0], row[len(source) + 1] = source[0], source[len(source) - 1]


@inline
def _smooth(
    row: np.ndarray,
    above: np.ndarray,
    below: np.ndarray,
    across: np.ndarray,
    inflow: np.ndarray,
    outflow: np.ndarray,
    out: np.ndarray,
) -> None:
    for x in range(len(above)):
        around = row[x] + row[x + 2] + above[x] + below[x] + np.float32(_DIAGONAL - 4) * row[x + 1]
        out[x] = around + inflow[x] - outflow[x] - across[x]
    later = out[1:]
    for x in range(len(above)):
        later[x] += across[x]


@inline
def _fit(
    u: np.ndarray,
    sums: np.ndarray,
    f: np.ndarray,
    missing: np.ndarray,
    share: np.float32,
    longest: np.float32,
) -> np.float32:
    moved = np.float32(0)
    for x in range(len(u)):
        smooth = sums[x] * np.float32(1 / _DIAGONAL)
        move = min(max(share * (f[x] - smooth), -longest), longest)
        new = smooth + (np.float32(0) if missing[x] else move)
        moved += (new - u[x]) * (new - u[x])
        u[x] = new
    return moved


@inline
def _kept_shares(
    here: np.ndarray,
    after: np.ndarray,
    below: np.ndarray,
    bx: np.ndarray,
    by: np.ndarray,
    threshold: np.float32,
    kept: np.ndarray,
) -> None:
    for x in range(len(bx)):
        across, down = after[x] - here[x] + bx[x], below[x] - here[x] + by[x]
        kept[x] = threshold / np.sqrt(max(across * across + down * down, threshold * threshold))


@inline
def _shrink(here: np.ndarray, there: np.ndarray, kept: np.ndarray, b: np.ndarray, pull: np.ndarray) -> None:
    for x in range(len(b)):
        total = there[x] - here[x] + b[x]
        b[x], pull[x] = kept[x] * total, total - np.float32(2) * kept[x] * total
