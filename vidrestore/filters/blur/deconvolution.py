"""Undoes a mild blur, and leaves the grain as it is."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.special import j1

from vidrestore.solvers.blur import Blur
from vidrestore.solvers.frames import Framelets
from vidrestore.solvers.priors import Sparse
from vidrestore.solvers.proximal import Fidelity
from vidrestore.solvers.splitting import SplitSolver


@dataclass(frozen=True)
class Deconvolution:
    """Levels run to 255."""

    least_weight: float = 0.12  # Allows for a blur that is not quite the model's.
    weight_per_variance: float = 0.025
    quiet_share: float = 0.15  # Of the blocks, in which all detail is taken for noise.
    overshoot: float = 1.0  # Of its own height, by which a line or a spot may grow.
    grain_peaks: float = 0.7  # In deviations of the grain, after a slight smoothing.
    disc_share: float = 0.6  # Of the blur's variance. Defocus is a disc, and a lens adds a Gaussian.


DECONVOLUTION = Deconvolution()
_BLOCK = 16
# What the band between Gaussians of 0.8 and 1.6 pixels passes of white noise.
_BAND_GAIN = 0.237


def blur_taps(covariance: np.ndarray) -> np.ndarray:
    """A disc convolved with a Gaussian, which together have this 2 × 2 covariance in x and y."""
    reach = int(3 * np.sqrt(np.linalg.eigvalsh(covariance)[-1])) + 2
    down, across = np.meshgrid(*2 * [2 * np.pi * np.fft.fftfreq(2 * reach + 1)], indexing="ij")
    exponent = (
        covariance[0, 0] * across**2 + 2 * covariance[0, 1] * across * down + covariance[1, 1] * down**2
    )
    radius = 2 * np.sqrt(DECONVOLUTION.disc_share * np.abs(exponent)) + 1e-9
    spectrum = 2 * j1(radius) / radius * np.exp((DECONVOLUTION.disc_share - 1) * exponent / 2)
    return np.fft.fftshift(np.fft.ifft2(spectrum).real).astype(np.float32)


def grain_level(levels: np.ndarray) -> float:
    """The white noise that would explain the quietest blocks, at the frequencies that are raised."""
    band = cv2.GaussianBlur(levels, (0, 0), 0.8) - cv2.GaussianBlur(levels, (0, 0), 1.6)
    blocks = tuple(max(side // _BLOCK, 1) for side in levels.shape[::-1])
    powers = cv2.resize(band * band, blocks, interpolation=cv2.INTER_AREA)
    powers = powers[powers > 1e-4]  # Clipped highlights and blacks have lost their grain.
    return float(np.sqrt(np.quantile(powers, DECONVOLUTION.quiet_share)) / _BAND_GAIN) if powers.size else 0.0


def deconvolve(levels: np.ndarray, taps: np.ndarray, grain: float, iterations: int) -> np.ndarray:
    """Framelet deconvolution by split Bregman iteration: u minimises ½‖Hu − f‖² + λ‖Wu‖₁.

    H convolves with `taps`, and λ grows with the variance of the `grain`. The result is u + (f − Hu):
    what the sparse picture does not explain is grain, and goes back in unamplified. The result may
    leave the range of the levels around it only at a line or a spot, so an edge gets no halo.
    """
    weight = DECONVOLUTION.least_weight + DECONVOLUTION.weight_per_variance * grain**2
    solver = SplitSolver(levels, [Sparse(Framelets(), weight)], Blur(taps, levels.shape))
    solver.minimise(Fidelity.squares(levels, np.zeros(levels.shape, bool)), iterations)
    least, most = _allowed_change(levels, DECONVOLUTION.grain_peaks * grain, max(len(taps) // 2, 3) | 1)
    return levels + np.clip(solver.image - solver.fitted, least, most)


def _allowed_change(levels: np.ndarray, grain: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Down and up to the levels within a square of `size`, not counting the grain's own peaks."""
    smooth, nearby = cv2.GaussianBlur(levels, (3, 3), 0.6), np.ones((size, size), np.uint8)

    def rise(heights: np.ndarray) -> np.ndarray:
        lines = np.maximum(cv2.morphologyEx(heights, cv2.MORPH_TOPHAT, nearby) - grain, 0)
        return np.maximum(cv2.dilate(heights, nearby) - heights - grain, 0) + DECONVOLUTION.overshoot * lines

    return -rise(-smooth), rise(smooth)
