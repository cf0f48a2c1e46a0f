"""What kind of impulse noise a plane has, how much, and how much Gaussian noise lies beneath."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from vidrestore.analysis.impulses.floor import gaussian_sigma
from vidrestore.analysis.impulses.sample import cells_of, lowest, mosaic
from vidrestore.core.levels import CELL, as_bytes, cell_means

_RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)
_CROSS = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.uint8)
_LONE_MARGIN = 32
_FEWEST_SPIKES = 4
_DENSE_RATIO = 0.02
_LEAST_CLIMB = 0.25


@dataclass(frozen=True)
class Impulses:
    """`ratio` of the samples are impulses, and the rest carry Gaussian noise of `sigma` levels.

    `pepper` and `salt` are the two levels that salt-and-pepper impulses take.
    """

    kind: Literal["none", "salt-and-pepper", "random-valued"] = "none"
    ratio: float = 0.0
    sigma: float = 0.0
    pepper: float = 0.0
    salt: float = 255.0


def estimate_impulses(levels: np.ndarray) -> Impulses:
    """Surveys a plane, uint8 or float with white at 255. At most 512 × 512 samples are looked at.

    An impulse owes nothing to its neighbours, while a lens spreads every real detail, and every
    speck of dust, over several samples. So the evidence is samples that stand wholly alone.
    """
    if min(levels.shape) < CELL:
        return Impulses()
    sample = mosaic(levels)
    return _find(sample) or Impulses(sigma=gaussian_sigma(sample))


def has_impulses(levels: np.ndarray) -> bool:
    """Whether `estimate_impulses` finds any. On a clean plane this is several times as quick."""
    return min(levels.shape) >= CELL and _find(mosaic(levels)) is not None


def _find(sample: np.ndarray) -> Impulses | None:
    grey = as_bytes(sample)
    top, bottom = cv2.dilate(grey, _RING), cv2.erode(grey, _RING)
    excess = cv2.max(cv2.subtract(grey, top), cv2.subtract(bottom, grey))
    lone = excess > _LONE_MARGIN
    if np.count_nonzero(lone) < _FEWEST_SPIKES:
        return None
    at = np.flatnonzero(lone)
    values, highest, least, heights = (part.take(at).astype(int) for part in (grey, top, bottom, excess))
    spikes = heights > 24 + 3 * (highest - least)
    spikes[spikes] = _in_the_open(grey, at[spikes], heights[spikes])
    sparse = np.count_nonzero(spikes) >= _FEWEST_SPIKES + len(at) // 50
    dense = len(at) > 0.002 * grey.size
    # An impulse lands anywhere between its neighbours and black or white. Stars and the tails of
    # clipped noise crowd at the near end.
    room = np.where(values > highest, 255 - highest, least)
    climbs = (heights - _LONE_MARGIN) / (room - _LONE_MARGIN)
    witnesses = [chosen for chosen, enough in ((slice(None), dense), (spikes, sparse)) if enough]
    for chosen in witnesses:
        if np.median(climbs[chosen]) > _LEAST_CLIMB:
            if peaks := _two_levels(values[chosen]):
                return _salt_and_pepper(sample, grey, peaks)
            return _random_valued(sample, grey, lone, bool(sparse))
    return None


def _in_the_open(grey: np.ndarray, at: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Which spikes have nothing like them within three samples, as the dots of small print do have."""
    rows, columns = np.divmod(at, grey.shape[1])
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(grey, 3, mode="reflect"), (7, 7))
    around = np.delete(windows[rows, columns].reshape(-1, 49), 24, axis=1)
    return np.ptp(around, axis=1) < 0.6 * heights


def _two_levels(values: np.ndarray) -> list[int]:
    """The dark level, the bright one or both, if most of the lone samples take them."""
    counts = np.bincount(values, minlength=256)
    dark, bright = int(counts[:64].argmax()), 255 - int(counts[:191:-1].argmax())
    peaks = [level for level in (dark, bright) if counts[level] >= max(0.05 * len(values), 2)]
    return peaks if counts[peaks].sum() >= 0.5 * len(values) else []


def _salt_and_pepper(sample: np.ndarray, grey: np.ndarray, peaks: list[int]) -> Impulses | None:
    pepper, salt = peaks[0], peaks[-1]
    sound = (grey != pepper) & (grey != salt)
    ratio = sum(_share_at(level, grey, sound) for level in peaks)
    dithered = ratio > _DENSE_RATIO and sound.mean() < 0.002
    if ratio == 0 or dithered or (ratio < _DENSE_RATIO and all(_drawn(grey == level) for level in peaks)):
        return None
    return Impulses("salt-and-pepper", min(ratio, 0.999), gaussian_sigma(sample, sound), pepper, salt)


def _drawn(hits: np.ndarray) -> bool:
    """Whether more of the hits lie on thin lines than alone, as in small print with its full stops."""
    neighbours = np.bincount(cv2.filter2D(hits.view(np.uint8), -1, _RING)[hits], minlength=3)
    return bool(neighbours[1] + neighbours[2] > neighbours[0])


def _share_at(level: int, grey: np.ndarray, sound: np.ndarray) -> float:
    """How often impulses take `level`, counted away from the parts of the picture that have it."""
    hits = grey == level
    beside_hit = cv2.dilate(hits.view(np.uint8), _CROSS).view(bool)
    weight = cell_means(sound)
    distance = cell_means(np.abs(grey - np.float32(level)) * sound) / np.maximum(weight, 1e-6)
    far = (distance >= min(64, np.median(distance))) | (weight == 0)
    counted = cells_of(~beside_hit, far)
    return float(np.count_nonzero(cells_of(hits, far) & counted) / (np.count_nonzero(counted) or 1))


def _random_valued(sample: np.ndarray, grey: np.ndarray, lone: np.ndarray, sparse: bool) -> Impulses | None:
    median = cv2.medianBlur(grey, 5)
    distance = cv2.absdiff(grey, median)
    counted = _calm_samples(distance)
    distances, medians, alone = distance[counted], median[counted], lone[counted]
    low, high = float(grey.min()), float(grey.max())
    spread = _core_spread(distances, high - low)
    reach = max(40.0, 3.5 * spread)
    far = distances > reach
    levels = np.arange(256)
    beyond = np.maximum(levels - reach - low, 0) + np.maximum(high - reach - levels, 0)
    chance = np.average(beyond, weights=np.bincount(medians, minlength=256)) / (high - low)
    if chance < 0.1:
        return None
    seen = float(far.mean() / chance)
    # Dense impulses sway the median, so the calm cells do hold slightly too few.
    ratio = min(seen * (1 + 0.06 * seen), 0.95)
    scattered = np.count_nonzero(far & alone) >= 0.4 * (1 - ratio) ** 8 * np.count_nonzero(far)
    if not (sparse or (ratio > _DENSE_RATIO and scattered)):
        return None
    ratio = max(ratio if scattered else 0, _FEWEST_SPIKES / grey.size)
    return Impulses(
        "random-valued", ratio, _sigma_among(sample, distance, ratio / (high - low), ratio, spread)
    )


def _calm_samples(distance: np.ndarray) -> np.ndarray:
    """A cell's even rows decide whether its odd ones are counted, and the reverse, which adds little bias."""
    counted = np.empty(distance.shape, bool)
    for parity in (0, 1):
        size = (distance.shape[1] // CELL, len(distance) // CELL)
        roughness = cv2.resize(
            np.minimum(distance[parity::2], 32).astype(np.float32), size, interpolation=cv2.INTER_AREA
        )
        counted[1 - parity :: 2] = lowest(roughness, 0.25).repeat(CELL, axis=1).repeat(CELL // 2, axis=0)
    return counted


def _core_spread(distances: np.ndarray, span: float) -> float:
    """The width of the Gaussian in a mixture of it and a uniform density, fitted by EM."""
    counts = np.bincount(distances, minlength=256).astype(float)
    steps = np.arange(256.0)
    spread, share = 12.0, 0.25
    for _ in range(40):
        before = spread
        core = (
            (1 - share) * np.exp(-0.5 * np.minimum(steps / spread, 10) ** 2) / (spread * (2 * np.pi) ** 0.5)
        )
        inliers = counts * core / (core + share / span)
        share = min(max(1 - inliers.sum() / counts.sum(), 1e-4), 0.95)
        spread = max(float(np.sqrt(inliers @ steps**2 / max(inliers.sum(), 1e-9))), 0.5)
        if abs(spread - before) < 0.004 * spread:
            break
    return spread


def _sigma_among(
    sample: np.ndarray, distance: np.ndarray, density: float, ratio: float, spread: float
) -> float:
    """The noise in the samples near their median, less the part of the impulses that fall among them."""
    reach = int(max(2.8 * spread, 4)) + 0.5
    hidden = 2 * reach * density
    measured = gaussian_sigma(sample, distance < reach) ** 2
    variance = (measured * (1 - ratio + hidden) - hidden * reach**2 / 3) / (1 - ratio)
    return float(np.sqrt(max(variance, 0)))
