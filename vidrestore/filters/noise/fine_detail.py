"""The detail of a large picture that is too fine for the reduced one, which the Wiener filter sees."""

from collections.abc import Sequence

import cv2
import numpy as np

from vidrestore.analysis.motion.resample import motion_for
from vidrestore.core.levels import CELL, cell_means
from vidrestore.filters.noise.blocks import Neighbour
from vidrestore.filters.noise.footage import resized
from vidrestore.filters.noise.profile import LEVELS, RING, NoiseProfile
from vidrestore.inpaint.shrinkage import Effort, Noise, shrink
from vidrestore.inpaint.strips import Layer

# Multiples of the noise's variance. Fine bands hold little but noise, so more is taken than was measured.
_LUMA_MARGIN, _CHROMA_MARGIN = 1.2, 2.0
_CHROMA_WINDOW = (9, 9)


def with_fine_luma(
    coarse: np.ndarray,
    plane: np.ndarray,
    neighbours: Sequence[Neighbour],
    noise: NoiseProfile,
    strength: float,
) -> np.ndarray:
    """The plane after shrinkage of its cosine spectra, corrected so that it is `coarse` when reduced."""
    layers = {other.lag: Layer(other.plane, motion_for(other.flow, plane.shape)) for other in neighbours}
    layers[0] = Layer(plane)
    lags = sorted(layers)
    variance = np.interp(cell_means(plane), LEVELS, noise.variances) * _LUMA_MARGIN * strength**2
    model = Noise(variance, noise.spectrum.reshape(CELL, CELL) + 0.01)
    fine = shrink([layers[lag] for lag in lags], lags.index(0), model, Effort(2, guided=1))
    return cv2.add(fine, _enlarged(coarse - resized(fine, coarse.shape), plane), dst=fine)


def with_fine_chroma(
    coarse: np.ndarray, plane: np.ndarray, reduced: np.ndarray, noise: NoiseProfile, strength: float
) -> np.ndarray:
    """`coarse`, and what `reduced` lacks of the plane times a local Wiener gain, 1 - noise / energy."""
    detail = plane - _enlarged(reduced, plane)
    is_fine = CELL * len(reduced) / len(plane) - 0.5 <= RING
    variance = float(np.mean(noise.spectrum * is_fine)) * _CHROMA_MARGIN * (noise.sigma * strength) ** 2
    energy = np.maximum(cv2.blur(detail * detail, _CHROMA_WINDOW), variance + 1e-6)
    return _enlarged(coarse, plane) + detail * (1 - variance / energy)  # type: ignore[no-any-return]


def _enlarged(small: np.ndarray, like: np.ndarray) -> np.ndarray:
    return cv2.resize(small, like.shape[::-1], interpolation=cv2.INTER_CUBIC)
