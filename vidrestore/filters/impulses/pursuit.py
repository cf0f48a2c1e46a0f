"""Adaptive outlier pursuit with an autoregressive prior in space and time.

The loop is that of Yan's AOP, in `inpaint.aop`. The prior is that each sample is a weighted sum of
those around it, in its own picture and in the aligned ones, plus an error from Student's t. The
weights are fitted to each neighbourhood, so they follow its edges and texture, and lean on the other
pictures just as far as the motion holds. The mask is a probability.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from vidrestore.analysis.impulses.estimate import Impulses
from vidrestore.core.levels import CELL
from vidrestore.core.simd import SIMD_WIDTH, simd_zeros
from vidrestore.filters.impulses import outlier_sweeps as kernels
from vidrestore.filters.impulses.least_squares import fit_cells
from vidrestore.filters.impulses.outlier_sweeps import BASE, ESTIMATE, OBSERVED, ODDS, REACH, TRUST
from vidrestore.inpaint.aop import pursue_outliers
from vidrestore.inpaint.strips import Layer, Strip, strips

NEVER = 1e-30
ALWAYS = 1e3
CROWDED = 0.33

# Samples on opposite sides share a weight. These are the steps down and across to one of them.
_PAIRS = ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (2, 1), (1, -2), (2, -1), (2, 2), (2, -2))
_RIDGE = 1000.0
_SURE = 0.7
_NOISE_FROM_MEDIAN = 0.7  # The mean distance of unit Gaussian noise from its 3 × 3 median.


class Round(NamedTuple):
    """How many `pairs` of samples predict one, in its picture and in each of the `others`.

    They add up to an even number. The weights are fitted anew for each count of `sweeps`.
    """

    pairs: int
    others: tuple[int, ...]
    sweeps: tuple[int, ...]

    def among(self, available: int) -> "Round":
        """The same with no more other pictures than there are."""
        others = self.others[:available]
        if others == self.others:
            return self
        return Round(len(_PAIRS) - sum(others) % 4, others, self.sweeps)


# One sweep that predicts by the mean of the four nearest samples.
UNFITTED = Round(2, (), (1,))


def impulse_odds(ratio: float) -> float:
    """The `odds` of `pursue` where this ratio of the samples take any level."""
    return ratio / (1 - ratio) / 256


def switching_median(observed: np.ndarray, found: Impulses, leniency: float = 1.0) -> np.ndarray:
    """A first estimate. It has some `leniency` in texture, as detail thrown out now seldom comes back.

    A second pass judges each sample by what the first has left, which catches impulses in clusters.
    The rarer they are, the likelier it is that a sample which stands out is detail.
    """
    grey, ratio = cv2.convertScaleAbs(observed), found.ratio
    median = cv2.medianBlur(grey, 3) if ratio < CROWDED else _local_mode(grey, ratio)
    distance = cv2.absdiff(grey, median)
    usual = cv2.blur(cv2.medianBlur(distance, 3), (5, 5))
    limit = cv2.convertScaleAbs(usual, alpha=7 * leniency * (1 - ratio) ** 2, beta=18)
    cleaned = cv2.copyTo(grey, cv2.compare(distance, limit, cv2.CMP_LE), median)
    median = cv2.medianBlur(cleaned, 3)
    usual = cv2.blur(
        cv2.convertScaleAbs(cv2.absdiff(cleaned, median), alpha=12), (7, 7)
    )  # Saturates at 21 levels.
    texture = cv2.subtract(usual, 12 * _NOISE_FROM_MEDIAN * found.sigma)  # type: ignore[call-overload]
    limit = cv2.convertScaleAbs(
        texture, alpha=leniency / (3 * min(ratio, 0.25) ** 0.5), beta=6 + 2.5 * found.sigma
    )
    kept = cv2.compare(cv2.absdiff(grey, median), limit, cv2.CMP_LE)
    return cv2.copyTo(observed, kept, median.astype(np.float32))


def _local_mode(grey: np.ndarray, ratio: float) -> np.ndarray:
    """Crowded impulses drag a median towards grey. This moves it to where the samples cluster."""
    levels, mode = grey.astype(np.float32), cv2.medianBlur(grey, 5).astype(np.float32)
    for tolerance in (45, 33, 24, 18):
        weights = cv2.exp(-0.5 * np.square(np.minimum(np.abs(levels - mode) / tolerance, 6)))
        total, count = (cv2.GaussianBlur(part, (0, 0), 3 * ratio) for part in (weights * levels, weights))
        mode = total / count
    return cv2.convertScaleAbs(mode)


def pursue(
    estimate: np.ndarray,
    observed: np.ndarray,
    odds: np.ndarray,
    others: Sequence[Layer],
    plan: Round,
    share: float = 1.0,
) -> np.ndarray:
    """A better estimate of a plane, which keeps the `observed` samples that are surely undamaged.

    `odds` are each sample's prior odds of being an impulse, times an impulse's density per level:
    from `NEVER` to `ALWAYS`; one row may stand for all. `others` are estimates of the pictures nearby,
    nearest first. Only a `share` of the plane is worked on, where it is roughest.
    """
    plan = plan.among(len(others))
    height, width = estimate.shape
    result = np.empty_like(estimate) if share == 1 else estimate.copy()
    state = None
    for strip in _roughest(list(strips(height, CELL + REACH)), estimate, share):
        dealt = strip.deal([Layer(estimate), Layer(observed), Layer(odds), *others[: len(plan.others)]])
        for column in (0, 1, width + 2 * CELL - 2, width + 2 * CELL - 1):
            dealt[ODDS, :, column % CELL, column // CELL] = 0
        if state is None:
            state = simd_zeros(BASE + 1, *dealt.shape[1:])
        pursue_outliers(_PredictivePrior(dealt, state, plan), len(plan.sweeps))
        strip.collect(dealt[ESTIMATE], result)
    return result


def _roughest(candidates: list[Strip], estimate: np.ndarray, share: float) -> list[Strip]:
    if share < 1:
        candidates.sort(key=lambda strip: -np.square(np.diff(estimate[strip.own][::CELL])).mean())
    return candidates[: round(share * len(candidates))]


class _PredictivePrior:
    """The two steps of the pursuit, on a strip as `outlier_sweeps` lays it out."""

    def __init__(self, dealt: np.ndarray, state: np.ndarray, plan: Round) -> None:
        _, rows, _, pitch = dealt.shape
        self._dealt, self._state, self._plan = dealt, state, plan
        self._offsets, self._spatial = _offsets(plan, rows, pitch), plan.pairs - 1
        self._windows = simd_zeros(4 * CELL * pitch + 2 * SIMD_WIDTH)
        self._sweeps = iter(plan.sweeps)
        kernels.begin(dealt, state)

    def fit_picture(self) -> None:
        """Least squares for the weights, over the inliers."""
        dealt, state, offsets = self._dealt, self._state, self._offsets
        if self._plan == UNFITTED:
            self._weights = np.full((len(dealt[0]) // CELL - 1, 1, dealt.shape[3]), 0.5, np.float32)
            return
        kernels.find_trust(state)
        self._weights = fit_cells(dealt, state[TRUST], REACH, offsets, _usual_weights(self._plan), _RIDGE)
        if self._plan.others:
            kernels.predict_in_time(dealt, offsets, self._spatial, self._weights, state[BASE])

    def choose_outliers(self) -> None:
        """Each outlier moves to its prediction at once, so the next sample is judged by better neighbours."""
        for _ in range(next(self._sweeps)):
            kernels.sweep(
                self._dealt, self._state, self._offsets, self._spatial, self._weights, _SURE, self._windows
            )


@lru_cache(maxsize=32)
def _offsets(plan: Round, rows: int, pitch: int) -> np.ndarray:
    """Each term is a pair less a pair from the same picture, so no change of brightness disturbs it."""
    beside = [(ESTIMATE, 0, -1), (ESTIMATE, 0, 1)]
    terms = [[(ESTIMATE, y, x), (ESTIMATE, -y, -x), *beside] for y, x in _PAIRS[1 : plan.pairs]]
    for layer, pairs in enumerate(plan.others, ODDS + 1):
        terms += [[(layer, y, x), (layer, -y, -x), (layer, 0, 0), (layer, 0, 0)] for y, x in _PAIRS[:pairs]]
    terms.append([(OBSERVED, 0, 0), (OBSERVED, 0, 0), *beside])
    layers, down, across = np.moveaxis(np.array(terms), 2, 0)
    columns = np.arange(CELL)[:, None, None] + across
    return np.ascontiguousarray(((layers * rows + down) * CELL + columns % CELL) * pitch + columns // CELL)


def _usual_weights(plan: Round) -> np.ndarray:
    """The mean of the four nearest samples, plus some of the detail that the other pictures have there."""
    weights = [0.5] + [0.0] * (plan.pairs - 2)
    for pairs in plan.others:
        weights += [-0.3 / len(plan.others)] * 2 + [0.0] * (pairs - 2)
    return np.array(weights, np.float32)
