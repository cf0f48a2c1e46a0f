"""How strong the noise is at each brightness and frequency, and how long it lasts.

Noise is what differs between aligned pictures. Blocks are chosen by how flat the sum of the two
is, and measured by their difference, so that the choice does not favour quiet noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vidrestore.analysis.motion.resample import aligned_rows
from vidrestore.core.levels import CELL, cell_means
from vidrestore.inpaint.shrinkage import Noise
from vidrestore.inpaint.strips import Layer

_MOST_BLOCKS = 1500
_FLAT_SHARE = 0.25
_FEWEST_BLOCKS = 24
_DRIFT = 1.05  # Even white noise seems to grow by this much with distance, as the alignment worsens.
_LEVELS = np.arange(12, 256, 24.0)
_COSINES = np.cos(np.pi * np.outer(np.arange(CELL), np.arange(CELL) + 0.5) / CELL).astype(np.float32)
_COSINES /= np.linalg.norm(_COSINES, axis=1, keepdims=True)
_RING = np.maximum(*np.indices((CELL, CELL))).ravel()
_COARSE = (_RING > 0) & (_RING < 4)


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """`variances` are those at even steps of brightness; `spectrum` has a mean of 1."""

    sigma: float
    variances: np.ndarray
    spectrum: np.ndarray
    persistence: float = 0.0

    def of(self, plane: np.ndarray, strength: float = 1.0) -> Noise:
        """The noise in each cell of a plane, its deviation times `strength`."""
        variance = np.interp(cell_means(plane), _LEVELS, self.variances) * strength**2
        return Noise(variance, self.spectrum, self.persistence)


class _Blocks(NamedTuple):
    """For each block: its brightness, its detail's energy, and the energies of its noise by frequency."""

    level: np.ndarray
    detail: np.ndarray
    near: np.ndarray
    far: np.ndarray


def measure_noise(views: Sequence[Sequence[Layer]]) -> NoiseModel:
    """Each view is a plane, then the nearest and a farther picture's; or the plane alone."""
    if min(views[0][0].plane.shape) < CELL:
        return NoiseModel(0.0, np.zeros(len(_LEVELS)), np.ones((CELL, CELL)))
    blocks = _Blocks(*map(np.concatenate, zip(*map(_blocks, views), strict=True)))
    blocks = _without_blanks(blocks)
    flat = _flattest(blocks, np.arange(len(blocks.level)))
    near, far = _spectrum(blocks.near[flat]), _spectrum(blocks.far[flat])
    spectrum = np.clip(far / _DRIFT, near, 1.6 * near)
    # Noise that a codec has carried forward has only half faded by the farther picture.
    persistence = min(2 * (1 - near.mean() / spectrum.mean()), 0.55)
    variance = spectrum.mean()
    variances = variance * _by_level(blocks, near, flat)
    sigma = np.sqrt(np.interp(blocks.level, _LEVELS, variances).mean())
    return NoiseModel(float(sigma), variances, (spectrum / variance).reshape(CELL, CELL), float(persistence))


def _blocks(view: Sequence[Layer]) -> _Blocks:
    plane = view[0].plane
    height, width = plane.shape
    # An odd step, which no codec's grid of blocks can keep pace with.
    step = max(height * width // (_MOST_BLOCKS * CELL), CELL) | 1
    rows = (np.arange(0, height - CELL + 1, step)[:, None] + np.arange(CELL)).ravel()
    own = _spectra(plane[rows], width)
    level = own[:, 0] / CELL
    if len(view) == 1:
        return _Blocks(level, *_split_by_frequency(own))
    unit = np.random.default_rng(0).standard_normal(plane.shape, np.float32)
    others, energies = [], []
    for other, motion in view[1:]:
        assert motion is not None
        others.append(_spectra(aligned_rows(other, motion, rows), width))
        # Resampling softens noise, by as much as it softens this known noise.
        softening = np.square(_spectra(aligned_rows(unit, motion, rows), width)).mean(axis=0)
        energies.append(np.square(own - others[-1]) / (1 + np.minimum(softening, 1)))
    detail = np.square(own + others[0])[:, _COARSE].mean(axis=1) / 2
    return _Blocks(level, detail, energies[0], energies[-1])


def _split_by_frequency(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In one picture, coarse frequencies choose the blocks, and are taken to be as noisy as finer ones."""
    energies = np.square(spectra)
    detail = energies[:, _COARSE].mean(axis=1)
    energies[:, _RING < 4] = energies[:, (_RING == 4) | (_RING == 5)].mean(axis=1, keepdims=True)
    return detail, energies, energies


def _spectra(rows: np.ndarray, width: int) -> np.ndarray:
    blocks = rows[:, : width - width % CELL].reshape(len(rows) // CELL, CELL, -1, CELL).swapaxes(1, 2)
    return (_COSINES @ blocks @ _COSINES.T).reshape(-1, CELL * CELL)


def _without_blanks(blocks: _Blocks) -> _Blocks:
    """Bars, graphics and clipped areas have no noise, and say nothing about the picture's."""
    live = (blocks.near[:, 1:].mean(axis=1) > 0.01) & (blocks.detail > 0.01)
    return _Blocks(*(part[live] for part in blocks)) if live.mean() > 0.2 else blocks


def _flattest(blocks: _Blocks, among: np.ndarray) -> np.ndarray:
    """The flattest of some blocks, less those in which something moved otherwise than it was thought to."""
    count = max(round(_FLAT_SHARE * len(among)), _FEWEST_BLOCKS)
    flat = among[np.argsort(blocks.detail[among], kind="stable")[:count]]
    energy = blocks.near[flat, 1:].mean(axis=1)
    return flat[energy <= 4 * np.median(energy)]


def _spectrum(energies: np.ndarray) -> np.ndarray:
    """The coarsest frequencies also hold changes of light and shade, so the next ones bound them."""
    spectrum = energies.mean(axis=0, dtype=float) + 1e-4
    for ring in (2, 1, 0):
        bound = 1.3 * spectrum[ring + 1 == _RING].max()
        np.minimum(spectrum, bound, out=spectrum, where=ring == _RING)
    return spectrum


def _by_level(blocks: _Blocks, spectrum: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """The variance at each of `_LEVELS`, as a multiple of that in the `flat` blocks.

    Where a level has only detail to show, its measure is an upper bound, and the flat levels stand in.
    """
    whitened = (blocks.near / spectrum)[:, _RING > 1].mean(axis=1)
    coarse = spectrum[_COARSE].mean()
    bins = np.abs(blocks.level[:, None] - _LEVELS).argmin(axis=1)
    bounds, sure = np.full(len(_LEVELS), np.inf), np.zeros(len(_LEVELS), bool)
    for step in np.flatnonzero(np.bincount(bins) >= 2 * _FEWEST_BLOCKS):
        chosen = _flattest(blocks, np.flatnonzero(bins == step))
        bounds[step] = whitened[chosen].mean()
        sure[step] = np.median(blocks.detail[chosen]) < 2.5 * coarse * bounds[step]
    guess = np.interp(_LEVELS, _LEVELS[sure], bounds[sure]) if sure.any() else whitened[flat].mean()
    return np.minimum(guess, bounds)
