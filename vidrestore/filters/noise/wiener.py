"""The filter: learned Wiener gains on the spectra of blocks that are followed along the motion."""

from collections.abc import Sequence

import numpy as np

from vidrestore.analysis.network import run_network
from vidrestore.core.levels import CELL
from vidrestore.core.simd import simd_array
from vidrestore.filters.noise.blocks import (
    COEFFICIENTS,
    STILL,
    Neighbour,
    add_blocks,
    follow,
    lattice,
    spectra,
)
from vidrestore.filters.noise.profile import LEVELS, NoiseProfile

_BATCH = 320  # Blocks at a time, so that the network's arrays stay in the cache.
_LEAST_VARIANCE = 0.02  # Squared levels.
_LEAST_SHARE = 0.02  # Of the mean variance, at a frequency that the noise lacks.


def filter_plane(
    plane: np.ndarray,
    neighbours: Sequence[Neighbour],
    noise: NoiseProfile,
    *,
    strength: float = 1.0,
    overlap: int = 4,
    luma: np.ndarray | None = None,
    grid: tuple[int, int] = (0, 0),
) -> np.ndarray:
    """A float32 plane without its noise, by motion-compensated Wiener filtering of 8 × 8 cosine spectra.

    With Z₀ a block's spectrum and Zⱼ those of its matches in the `neighbours`, each coefficient becomes

        Y = g · F + h · (Z₀ - F),   F = Σ wⱼ Zⱼ / Σ wⱼ.

    Wiener's w and g depend on the variances of the mismatch and of the picture, which are unknown. A
    small network estimates w, g and h from the block's own energies, in units of the noise.
    `strength` multiplies the noise's deviation, and `overlap` blocks (2, 4 or 8) are averaged at each
    sample. A chroma plane takes the filtered `luma` at its size, and is drawn towards that one's edges.
    `grid` is the top and left of one of a codec's blocks.
    """
    corners = lattice(plane.shape, overlap, grid)
    sums = np.zeros((2, plane.shape[0] + 2 * CELL, plane.shape[1] + 2 * CELL), np.float32)
    for first in range(0, len(corners), _BATCH):
        batch = corners[first : first + _BATCH]
        inputs = network_inputs(plane, neighbours, noise, batch, strength, luma)
        changes, weights = run_network(__package__, "luma.onnx" if luma is None else "chroma.onnx", **inputs)
        add_blocks(changes, weights, batch, sums)
    change, weight = sums[:, CELL:-CELL, CELL:-CELL]
    return plane + change / weight


def network_inputs(
    plane: np.ndarray,
    neighbours: Sequence[Neighbour],
    noise: NoiseProfile,
    corners: np.ndarray,
    strength: float = 1.0,
    luma: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """What the network sees of some blocks, here and in training.

    A picture that is alone stands in as its own neighbour, at a lag of 0.
    """
    neighbours = neighbours or [Neighbour(plane, STILL, 0)]
    inputs = {"own": spectra(plane, corners)}
    inputs["others"] = simd_array(len(neighbours), len(corners), COEFFICIENTS)
    inputs["landings"] = np.empty((len(neighbours), len(corners), 3), np.float32)
    for other, out, landing in zip(neighbours, inputs["others"], inputs["landings"], strict=True):
        follow(other.plane, corners, other.flow, out, landing)
    if luma is not None:
        inputs["luma"] = spectra(luma, corners)
    level = inputs.get("luma", inputs["own"])[:, :1] / CELL
    variance = np.interp(level, LEVELS, noise.variances) * strength**2 + _LEAST_VARIANCE
    lags = [other.lag for other in neighbours]
    small = {
        "deviation": np.sqrt(variance),
        "spectrum": [np.sqrt(noise.spectrum + _LEAST_SHARE)],
        "lags": [[[np.log(abs(lag) or 1), abs(lag) == 1, -lag in lags, lag == 0]] for lag in lags],
        "kind": [[noise.persistence, noise.quantised, np.log(len(lags) + any(lags))]],
    }
    return inputs | {name: np.asarray(values, np.float32) for name, values in small.items()}
