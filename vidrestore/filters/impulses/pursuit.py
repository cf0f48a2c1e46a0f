"""Outlier pursuit whose picture step is a prediction from this picture and its aligned neighbours.

As in Yan's AOP, the mask and the picture are improved in turn. Here the mask is a probability, and
the prediction's weights are fitted to each neighbourhood, so they follow its edges and texture and
lean on the other pictures just as far as the motion holds.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from vidrestore.core.levels import CELL, as_bytes
from vidrestore.core.simd import SIMD_WIDTH, simd_zeros
from vidrestore.filters.impulses import outlier_sweeps as kernels
from vidrestore.filters.impulses.least_squares import fit_cells
from vidrestore.filters.impulses.outlier_sweeps import BASE, ESTIMATE, OBSERVED, ODDS, REACH, TRUST
from vidrestore.inpaint.strips import Layer, strips

NEVER = 1e-30
ALWAYS = 1e3
CROWDED = 0.33

# Samples on opposite sides share a weight. These are the steps down and across to one of them.
_PAIRS = ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (2, 1), (1, -2), (2, -1), (2, 2), (2, -2))
_RIDGE = 1000.0
_SURE = 0.7


class Round(NamedTuple):
    """How many `pairs` of samples predict one, in its picture and in each of the `others`.

    They add up to a multiple of four. The weights are fitted anew for each count of `sweeps`.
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


def impulse_odds(ratio: float) -> float:
    """The `odds` of `pursue` where this ratio of the samples take any level."""
    return ratio / (1 - ratio) / 256


def switching_median(observed: np.ndarray, ratio: float) -> np.ndarray:
    """A first estimate. It is lenient in texture, as detail that is thrown out now seldom comes back."""
    grey = as_bytes(observed)
    median = cv2.medianBlur(grey, 3) if ratio < CROWDED else _local_mode(grey, ratio)
    distance = cv2.absdiff(grey, median)
    limit = cv2.convertScaleAbs(cv2.medianBlur(distance, 5), alpha=5.4 * (1 - ratio) ** 2, beta=18)
    return cv2.copyTo(observed, cv2.compare(distance, limit, cv2.CMP_LE), median.astype(np.float32))


def _local_mode(grey: np.ndarray, ratio: float) -> np.ndarray:
    """Crowded impulses drag a median towards grey. This moves it to where the samples cluster."""
    levels, mode = grey.astype(np.float32), cv2.medianBlur(grey, 5).astype(np.float32)
    for tolerance in (45, 33, 24, 18):
        weights = cv2.exp(-0.5 * np.square(np.minimum(np.abs(levels - mode) / tolerance, 6)))
        total, count = (cv2.GaussianBlur(part, (0, 0), 3 * ratio) for part in (weights * levels, weights))
        mode = total / count
    return cv2.convertScaleAbs(mode)


def pursue(
    estimate: np.ndarray, observed: np.ndarray, odds: np.ndarray, others: Sequence[Layer], plan: Round
) -> np.ndarray:
    """A better estimate of a plane, which keeps the `observed` samples that are surely sound.

    `odds` are each sample's prior odds of being an impulse, times an impulse's density per level:
    from `NEVER` to `ALWAYS`; one row may stand for all. `others` are estimates of the pictures nearby,
    nearest first.
    """
    plan = plan.among(len(others))
    height, width = estimate.shape
    result = np.empty_like(estimate)
    state = None
    for strip in strips(height, CELL + REACH):
        dealt = strip.deal([Layer(estimate), Layer(observed), Layer(odds), *others[: len(plan.others)]])
        for column in (0, 1, width + 2 * CELL - 2, width + 2 * CELL - 1):
            dealt[ODDS, :, column % CELL, column // CELL] = 0
        if state is None:
            state = simd_zeros(BASE + 1, *dealt.shape[1:])
        _pursue_strip(dealt, state, plan)
        strip.collect(dealt[ESTIMATE], result)
    return result


def _pursue_strip(dealt: np.ndarray, state: np.ndarray, plan: Round) -> None:
    _, rows, _, pitch = dealt.shape
    windows = simd_zeros(4 * CELL * pitch + 2 * SIMD_WIDTH)
    offsets, spatial = _offsets(plan, rows, pitch), plan.pairs - 1
    kernels.begin(dealt, state)
    for sweeps in plan.sweeps:
        kernels.find_trust(state)
        weights = fit_cells(dealt, state[TRUST], REACH, offsets, _usual_weights(plan), _RIDGE)
        if plan.others:
            kernels.predict_in_time(dealt, offsets, spatial, weights, state[BASE])
        for _ in range(sweeps):
            kernels.sweep(dealt, state, offsets, spatial, weights, _SURE, windows)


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
