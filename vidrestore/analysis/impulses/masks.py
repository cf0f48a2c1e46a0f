"""The classic detectors that give a first guess at which samples are impulses."""

import cv2
import numpy as np

from vidrestore.analysis.impulses.estimate import Impulses
from vidrestore.core.jit import kernel
from vidrestore.core.levels import as_bytes

_ACWMF_OFFSETS = (40.0, 25.0, 10.0, 5.0)


def first_mask(levels: np.ndarray, impulses: Impulses) -> np.ndarray:
    """The likely impulses, by the detector that suits their kind."""
    if impulses.kind == "salt-and-pepper":
        return extreme_mask(levels, impulses)
    if impulses.kind == "random-valued":
        # The rarer the impulses, the likelier it is that a sample which stands out is detail.
        rarity = 0.1 / max(impulses.ratio, 1e-5)
        margin = impulses.sigma + 6 * max(float(np.log(1.5 * rarity)), 0)
        return acwmf_mask(levels, margin, leniency=min(0.35 * rarity**0.5, 3))
    return np.zeros(levels.shape, bool)


def extreme_mask(levels: np.ndarray, impulses: Impulses) -> np.ndarray:
    """The samples at the salt or pepper level, but for those where the picture itself has that level.

    There the level is commoner than the noise could make it. Unlike AMF this holds at any ratio.
    """
    mask = np.zeros(levels.shape, bool)
    extremes = {impulses.pepper, impulses.salt}
    hits = [np.abs(levels - np.float32(level)) <= 0.5 for level in extremes]
    total = sum(np.count_nonzero(hit) for hit in hits)
    for hit in hits:
        rate = min(np.count_nonzero(hit) / levels.size, impulses.ratio)
        if len(hits) == 2 and total > 1.05 * impulses.ratio * levels.size:
            rate = min(rate, max(impulses.ratio / 2, impulses.ratio - total / levels.size + rate))
        mask |= hit & ~_crowded(hit, rate, impulses.ratio)
    return mask


def _crowded(hit: np.ndarray, rate: float, ratio: float) -> np.ndarray:
    """Where more than half of the samples that the noise spared seem to be hits as well."""
    side = 3 if ratio < 0.02 else 2 * round(2.5 / (1 - min(ratio, 0.97))) + 1
    share = cv2.blur(hit.astype(np.float32), (side, side))
    return share > (0.3 if side == 3 else rate + 0.6 * (1 - ratio) + 1 / side**2)


def amf_mask(levels: np.ndarray, widest: int = 19) -> np.ndarray:
    """The adaptive median filter of Hwang and Haddad, for salt and pepper.

    Each sample's window grows until its median lies strictly between its extremes. The sample is
    an impulse if it is one of those extremes, and is also the darkest or brightest of the plane.
    """
    grey = as_bytes(levels)
    undecided = (grey == grey.min()) | (grey == grey.max())
    mask = np.zeros(grey.shape, bool)
    for side in range(3, widest + 1, 2):
        window = np.ones((side, side), np.uint8)
        median = cv2.medianBlur(grey, side)
        decided = (cv2.erode(grey, window) < median) & (median < cv2.dilate(grey, window))
        mask |= undecided & (decided | ((side == widest) & (grey != median)))
        undecided &= ~decided
        if not undecided.any():
            break
    return mask


def acwmf_mask(levels: np.ndarray, margin: float = 0.0, *, leniency: float = 0.3) -> np.ndarray:
    """The adaptive centre-weighted median filter of Chen and Wu, for random-valued impulses.

    A sample is an impulse if it is too far from any of four 3 × 3 medians that count it 1, 3, 5 and
    7 times. The thresholds grow with the window's median deviation, by `leniency`, and by `margin`.
    """
    padded = cv2.copyMakeBorder(levels.astype(np.float32, copy=False), 1, 1, 1, 1, cv2.BORDER_REFLECT_101)
    mask = np.empty(levels.shape, bool)
    offsets = np.array(_ACWMF_OFFSETS, np.float32) + np.float32(margin)
    _acwmf(padded, offsets, np.float32(leniency), mask)
    return mask


@kernel
def _acwmf(padded: np.ndarray, offsets: np.ndarray, leniency: np.float32, mask: np.ndarray) -> None:
    """Sorts a whole row's windows at once, which vectorises.

    The median that counts the centre 2k + 1 times is the centre clamped to the ranks 4 - k and 4 + k.
    The median deviation is under a bound if five of the nine deviations are.
    """
    height, width = mask.shape
    ranks = np.empty((9, width), np.float32)
    slack = np.empty(width, np.float32)
    within = np.empty(width, np.int32)
    for y in range(height):
        centre, middle = padded[y + 1, 1:], ranks[4]
        for n in range(9):
            source, target = padded[y + n // 3, n % 3 :], ranks[n]
            for x in range(width):
                target[x] = source[x]
        for last in range(8, 0, -1):
            for n in range(last):
                low, high = ranks[n], ranks[n + 1]
                for x in range(width):
                    low[x], high[x] = min(low[x], high[x]), max(low[x], high[x])
        for x in range(width):
            slack[x], within[x] = -1.0, 0
        for k in range(4):
            low, high = ranks[4 - k], ranks[4 + k]
            for x in range(width):
                slack[x] = max(slack[x], max(low[x] - centre[x], centre[x] - high[x]) - offsets[k])
        for n in range(9):
            value = ranks[n]
            for x in range(width):
                within[x] += leniency * abs(value[x] - middle[x]) < slack[x]
        for x in range(width):
            mask[y, x] = within[x] >= 5


def rold_mask(levels: np.ndarray, ratio: float) -> np.ndarray:
    """The `ratio` of the samples with the largest rank-ordered logarithmic difference (Dong, Chan, Xu).

    The statistic sums, over the most similar half of the neighbours, a logarithm of the difference
    that is 0 up to 8 levels. The window is 3 × 3 up to a ratio of 25%, and 5 × 5 above.
    """
    reach = 1 if ratio <= 0.25 else 2
    padded = np.pad(levels.astype(np.float32, copy=False), reach, mode="reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, (2 * reach + 1, 2 * reach + 1))
    scores = np.empty(levels.shape, np.float32)
    for top in range(0, len(levels), 64):
        rows = slice(top, top + 64)
        gaps = np.abs(windows[rows].reshape(*levels[rows].shape, -1) - levels[rows, :, None])
        nearest = np.sort(gaps, axis=2)[..., 1 : gaps.shape[2] // 2 + 1]
        scores[rows] = np.log2(np.maximum(nearest / 8, 1)).sum(axis=2)
    return scores > np.quantile(scores, 1 - ratio)
