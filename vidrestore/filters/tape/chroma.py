"""How far the colour lies from the edges that it belongs to."""

from collections.abc import Sequence

import cv2
import numpy as np

LAGS = 8  # Chroma samples to each side.

_LEAST_CORRELATION = 0.1
_LEAST_GAIN = 1.04  # How much better than no shift the best one must fit.


def edge_correlations(luma: np.ndarray, chromas: Sequence[np.ndarray]) -> np.ndarray:
    """The cross-correlation of the edges in float32 planes of one size, across and down. These add up.

    Each row holds the products at the lags from -LAGS to LAGS, and then both planes' energies.
    """
    sums = np.zeros((2, 2 * LAGS + 3))
    for row, planes in zip(sums, ([luma, *chromas], [each.T for each in (luma, *chromas)]), strict=True):
        if planes[0].shape[1] <= 4 * LAGS:
            continue
        edges, colour = _edges(planes[:1]), _edges(planes[1:])
        inner = edges[:, LAGS:-LAGS]
        width = inner.shape[1]
        row[:-2] = [np.einsum("ij,ij", inner, colour[:, lag : lag + width]) for lag in range(2 * LAGS + 1)]
        row[-2:] = [np.einsum("ij,ij", each, each) for each in (inner, colour[:, LAGS:-LAGS])]
    return sums


def shift_of(sums: np.ndarray, least_gain: float = _LEAST_GAIN) -> tuple[float, float]:
    """The chroma samples by which colour lies to the right and below: the peak of the correlation.

    Each is 0 unless its peak is clear.
    """
    across, down = (_peak(row[:-2] / (np.sqrt(row[-2] * row[-1]) + 1e-6), least_gain) for row in sums)
    return across, down


def moved_back(plane: np.ndarray, across: float, down: float) -> np.ndarray:
    matrix = np.array([[1, 0, across], [0, 1, down]], np.float32)
    flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(plane, matrix, plane.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)


def _edges(planes: Sequence[np.ndarray]) -> np.ndarray:
    """The slope's magnitude, less its local mean. The root keeps a border or a caption from deciding."""
    slopes = [cv2.Sobel(np.ascontiguousarray(plane), -1, 1, 0, scale=1 / 8) for plane in planes]
    strength = np.sqrt(np.sqrt(sum(slope * slope for slope in slopes) + 1))
    return strength - cv2.blur(strength, (2 * LAGS + 1, 1))


def _peak(correlations: np.ndarray, least_gain: float) -> float:
    best = int(correlations.argmax())
    if best in (0, 2 * LAGS) or correlations[best] < max(_LEAST_CORRELATION, least_gain * correlations[LAGS]):
        return 0.0
    before, peak, after = correlations[best - 1 : best + 2]
    return float(best - LAGS + (after - before) / (2 * (2 * peak - before - after)))
