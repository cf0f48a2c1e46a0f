"""How strong the noise is at each brightness and frequency, and how long it lasts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vidrestore.core.levels import CELL
from vidrestore.filters.noise.blocks import COEFFICIENTS, Neighbour, spectra

LEVELS = np.arange(12, 256, 24.0)
DOWN, ACROSS = np.indices((CELL, CELL)).reshape(2, -1)
RING = np.maximum(DOWN, ACROSS)
_COARSE = (RING > 0) & (RING < 4)


@dataclass(frozen=True)
class _Rules:
    blocks: int = 5000  # Sampled from all the pictures together.
    flat_share: float = 0.25  # Of the blocks, which the noise is read from.
    fewest_blocks: int = 24
    far_lag: int = 3  # Pictures.
    drift: float = 1.05  # Even white noise seems to grow by this factor with the lag, as alignment worsens.
    most_frozen: float = 1.6  # The variance at the far lag, as a multiple of that between neighbours.
    plain_pulse: float = 1.15  # A picture's variance over the usual one, beyond the error of measuring it.
    most_pulse: float = 3.0


_RULES = _Rules()


@dataclass(frozen=True, eq=False)
class NoiseProfile:
    """The noise in one plane, with white at 255.

    A coefficient of an 8 × 8 cosine transform has the variance `variances` at its block's brightness,
    one of `LEVELS`, times its own factor in `spectrum`, whose mean is 1. `sigma` is the deviation over
    the whole plane. `persistence` is the correlation from one picture to the next, and `pulses` has
    each measured picture's variance as a multiple of the usual. `quantised` noise is a codec's error.
    `coverage` is the share of the picture, less its black and white, in which any noise was seen.
    """

    sigma: float
    variances: np.ndarray
    spectrum: np.ndarray = field(default_factory=lambda: np.ones(COEFFICIENTS))
    persistence: float = 0.0
    pulses: Sequence[float] = ()
    quantised: bool = False
    coverage: float = 1.0

    @classmethod
    def even(cls, sigma: float, *, quantised: bool = False) -> "NoiseProfile":
        """The same deviation at every brightness and frequency."""
        return cls(sigma, np.full(len(LEVELS), sigma**2), quantised=quantised)

    def summary(self) -> dict[str, float]:
        """Deviations by brightness and by frequency, for people. `streaks` is above 1 along the lines."""
        shadows, midtones, highlights = np.sqrt(np.interp((40, 120, 200), LEVELS, self.variances))
        coarse, fine = (self.sigma * np.sqrt(self.spectrum[band].mean()) for band in (RING < 4, RING >= 4))
        across, down = (
            self.spectrum[(fast >= 4) & (slow < 4)].mean() for fast, slow in ((ACROSS, DOWN), (DOWN, ACROSS))
        )
        return {
            "shadows": float(shadows),
            "midtones": float(midtones),
            "highlights": float(highlights),
            "coarse": float(coarse),
            "fine": float(fine),
            "streaks": float(np.sqrt(down / across)),
            "persistence": self.persistence,
        }


class Blocks(NamedTuple):
    """For each block: its brightness, its detail's energy, and the energies of its noise by frequency."""

    level: np.ndarray
    detail: np.ndarray
    near: np.ndarray
    far: np.ndarray


def sample_blocks(
    plane: np.ndarray,
    neighbours: Sequence[Neighbour],
    brightness: np.ndarray | None = None,
    pictures: int = 1,
) -> Blocks:
    """One of so many `pictures`' share of the sample. A chroma plane needs the `brightness` at its size."""
    height, width = plane.shape
    # An odd step, which no codec's grid of blocks can keep pace with.
    step = max(int(np.sqrt(height * width * pictures / _RULES.blocks)), 5) | 1
    corners = np.mgrid[: max(height - CELL, 0) + 1 : step, : max(width - CELL, 0) + 1 : step]
    corners = np.ascontiguousarray(corners.reshape(2, -1).T)
    own = spectra(plane, corners)
    level = (own if brightness is None else spectra(brightness, corners))[:, 0] / CELL
    if not neighbours:
        return Blocks(level, *_split_by_frequency(own))
    near, far = (
        spectra(other.plane, corners, other.flow)
        for lag in (1, _RULES.far_lag)
        for other in [min(neighbours, key=lambda each: abs(abs(each.lag) - lag))]
    )
    differences = [own - near, own - far]
    for difference in differences:
        difference[:, 0] -= np.median(difference[:, 0])  # A change of exposure is no noise.
    detail = np.square(own + near)[:, _COARSE].mean(axis=1) / 2
    return Blocks(level, detail, *(np.square(difference) / 2 for difference in differences))


def _split_by_frequency(own: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In one picture, coarse frequencies choose the blocks, and are taken to be as noisy as finer ones."""
    energies = np.square(own)
    detail = energies[:, _COARSE].mean(axis=1)
    energies[:, RING < 4] = energies[:, (RING == 4) | (RING == 5)].mean(axis=1, keepdims=True)
    return detail, energies, energies


def measure_noise(samples: Sequence[Blocks]) -> NoiseProfile:
    """Estimates the noise's power spectrum from motion-compensated differences of the flattest blocks.

    With y = x + n in two pictures, E|DCT(y₁ - y₂)|² / 2 = σ²(brightness) · S(frequency) · (1 - ρ(lag)).
    Blocks are chosen by how flat the sum of the two is, which is independent of their difference,
    so that the choice does not favour quiet noise. `samples` has `sample_blocks` of each picture.
    """
    blocks = Blocks(*map(np.concatenate, zip(*samples, strict=True)))
    pictures = np.repeat(np.arange(len(samples)), [len(sample.level) for sample in samples])
    # Bars, graphics and clipped areas have no noise, and say nothing about the picture's.
    live = (blocks.near[:, 1:].mean(axis=1) > 0.01) & (blocks.detail > 0.01)
    grey = (blocks.level > LEVELS[0] * 2) & (blocks.level < LEVELS[-2])
    coverage = float(live[grey].mean()) if grey.any() else 0.0
    if live.mean() > 0.2:
        blocks, pictures = Blocks(*(part[live] for part in blocks)), pictures[live]
    flat = _flattest(blocks, np.arange(len(blocks.level)))
    near, far = _spectrum(blocks.near[flat]), _spectrum(blocks.far[flat])
    spectrum = np.clip(far / _RULES.drift, near, _RULES.most_frozen * near)
    # Noise that a codec has carried forward has only half faded by the farther picture.
    persistence = min(2 * (1 - near.mean() / spectrum.mean()), 0.55)
    whitened = (blocks.near / near.astype(np.float32))[:, RING > 1].mean(axis=1)
    variances = spectrum.mean() * _by_level(blocks, whitened, near, flat)
    sigma = np.sqrt(np.interp(blocks.level, LEVELS, variances).mean())
    pulses = _pulses(blocks, whitened, pictures, len(samples))
    spectrum /= spectrum.mean()
    return NoiseProfile(float(sigma), variances, spectrum, float(persistence), pulses, coverage=coverage)


def _flattest(blocks: Blocks, among: np.ndarray) -> np.ndarray:
    """The flattest of some blocks, less those in which something moved otherwise than it was thought to."""
    count = max(round(_RULES.flat_share * len(among)), _RULES.fewest_blocks)
    flat = among[np.argsort(blocks.detail[among], kind="stable")[:count]]
    energy = blocks.near[flat, 1:].mean(axis=1)
    return flat[energy <= 4 * np.median(energy)]


def _spectrum(energies: np.ndarray) -> np.ndarray:
    """The coarsest frequencies also hold changes of light and shade, so the finer ones' trend bounds them."""
    spectrum = energies.mean(axis=0, dtype=float) + 1e-4
    for ring in (2, 1, 0):
        finer, finest = (spectrum[ring + step == RING].max() for step in (1, 2))
        np.minimum(spectrum, finer * np.clip(finer / finest, 1.3, 4), out=spectrum, where=ring == RING)
    return spectrum


def _by_level(blocks: Blocks, whitened: np.ndarray, spectrum: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """The variance at each of `LEVELS`, as a multiple of that in the `flat` blocks.

    Where a level has only detail to show, its measure is an upper bound, and the flat levels stand in.
    """
    coarse = spectrum[_COARSE].mean()
    bins = np.abs(blocks.level[:, None] - LEVELS).argmin(axis=1)
    bounds, sure = np.full(len(LEVELS), np.inf), np.zeros(len(LEVELS), bool)
    for step in np.flatnonzero(np.bincount(bins) >= 2 * _RULES.fewest_blocks):
        chosen = _flattest(blocks, np.flatnonzero(bins == step))
        bounds[step] = whitened[chosen].mean()
        sure[step] = np.median(blocks.detail[chosen]) < 2.5 * coarse * bounds[step]
    guess = np.interp(LEVELS, LEVELS[sure], bounds[sure]) if sure.any() else whitened[flat].mean()
    return np.minimum(guess, bounds)


def _pulses(blocks: Blocks, whitened: np.ndarray, pictures: np.ndarray, count: int) -> list[float]:
    """A key frame has fresh noise, where the pictures predicted from it have only a part."""
    among = [np.flatnonzero(pictures == picture) for picture in range(count)]
    energies = np.array([whitened[_flattest(blocks, each)].mean() if len(each) else 0 for each in among])
    ratios = energies / (np.median(energies) + 1e-6)
    return [min(float(ratio), _RULES.most_pulse) if ratio > _RULES.plain_pulse else 1.0 for ratio in ratios]
