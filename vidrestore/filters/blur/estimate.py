"""Measures a blur by the width of the picture's strong edges."""

from dataclasses import dataclass

import cv2
import numpy as np


@dataclass(frozen=True)
class Edges:
    """Widths are a Gaussian's deviation in pixels, and gradients are in levels to the pixel."""

    fine: float = 0.8
    coarse: float = 2.0
    least_gradient: float = 2.0
    strongest_share: float = 0.4
    fewest: int = 40  # Edge pixels, for a direction to count.
    natural_width: float = 0.45  # Of the edges in a sharp picture.
    sharp: tuple[float, float] = (0.75, 0.9)  # The correction fades in between these widths.
    widest: float = 2.5
    usual_ratio: float = 1.25  # By which a scene's own edges may be wider one way than another.


EDGES = Edges()
DIRECTIONS = 4
_BINS = np.linspace(0, 6, 121)


def edge_widths(levels: np.ndarray) -> np.ndarray:
    """A histogram of edge widths for gradients at 0, 45, 90 and 135 degrees.

    A step blurred by σ, seen through a Gaussian derivative of scale s, has a peak gradient that is
    proportional to 1 / √(σ² + s²). So the ratio of the gradients at two scales gives σ, whatever the
    edge's contrast.
    """
    counts = np.zeros((DIRECTIONS, len(_BINS) - 1), np.int64)
    border = int(4 * EDGES.coarse)
    if min(levels.shape) <= 2 * border:
        return counts
    fine, coarse = (
        _gradient(levels, scale)[border:-border, border:-border] for scale in (EDGES.fine, EDGES.coarse)
    )
    across, down = ((64 * part).clip(-32000, 32000).astype(np.int16) for part in (coarse.real, coarse.imag))
    least = 64 * EDGES.least_gradient
    ridges = cv2.Canny(across, down, least, least, L2gradient=True) > 0
    fine, coarse = fine[ridges], coarse[ridges]
    is_step = np.abs(np.angle(fine / coarse)) < 0.25
    directions = np.rint(np.angle(coarse) * DIRECTIONS / np.pi).astype(int) % DIRECTIONS
    ratios, strengths = np.abs(fine / coarse) ** 2, np.abs(coarse)
    variances = (EDGES.coarse**2 - ratios * EDGES.fine**2) / np.maximum(ratios - 1, 0.01)
    for direction in np.unique(directions[is_step]):
        chosen = is_step & (directions == direction)
        chosen &= strengths >= np.quantile(strengths[chosen], 1 - EDGES.strongest_share)
        counts[direction] = np.histogram(np.sqrt(variances[chosen].clip(0, _BINS[-1] ** 2)), _BINS)[0]
    return counts


def blur_covariance(counts: np.ndarray) -> np.ndarray | None:
    """The 2 × 2 covariance, in x and y, of the Gaussian blur that `edge_widths` show, or None if sharp."""
    if counts.sum() < DIRECTIONS * EDGES.fewest:
        return None
    overall = _median(counts.sum(axis=0))
    east, south_east, south, south_west = (
        (_median(row) if row.sum() >= EDGES.fewest else overall) ** 2 for row in counts
    )
    stretch, skew = (east - south) / 2, (south_east - south_west) / 2
    # Only the unevenness beyond what scenes have of their own is put down to the blur.
    uneven, usual = np.hypot(stretch, skew), overall**2 * np.tanh(np.log(EDGES.usual_ratio))
    share = max(1 - (usual / (uneven + 1e-9)) ** 2, 0)
    mean = overall**2 + share * ((east + south_east + south + south_west) / 4 - overall**2)
    variances, axes = np.linalg.eigh(mean * np.eye(2) + share * np.array([[stretch, skew], [skew, -stretch]]))
    blurs = np.clip(variances - EDGES.natural_width**2, 0, EDGES.widest**2)
    blurs *= np.interp(np.sqrt(mean), EDGES.sharp, (0, 1))
    return axes * blurs @ axes.T if blurs.max() > 0.1 else None


def _median(counts: np.ndarray) -> float:
    return float(np.interp(counts.sum() / 2, np.r_[0, np.cumsum(counts + 1e-9)], _BINS))


def _gradient(levels: np.ndarray, scale: float) -> np.ndarray:
    """The Gaussian derivative, as x + iy."""
    offsets = np.arange(-int(4 * scale), int(4 * scale) + 1)
    smooth = cv2.getGaussianKernel(len(offsets), scale).ravel()
    slope = offsets * smooth / (offsets**2 @ smooth)
    return cv2.sepFilter2D(levels, -1, slope, smooth) + 1j * cv2.sepFilter2D(levels, -1, smooth, slope)
