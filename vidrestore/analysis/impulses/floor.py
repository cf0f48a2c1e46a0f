"""The Gaussian noise that lies beneath impulses, measured where the picture is flattest."""

from functools import lru_cache

import cv2
import numpy as np

from vidrestore.analysis.impulses.sample import cells_of, lowest
from vidrestore.core.levels import CELL

_SECOND_DIFFERENCE = np.array([1, -2, 1], np.float32) / np.float32(6**0.5)
_FLAT_SHARE = 0.04
_CLIPPING_MARGIN = 24
_SPARSE_SHARE = 0.4
_AROUND = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.float32) / 8


def gaussian_sigma(sample: np.ndarray, sound: np.ndarray | None = None) -> float:
    """The noise in a mosaic's `sound` samples, or in all of them.

    Cells are chosen by their middle frequencies and measured by their highest. White noise is
    independent between the two, so choosing the flattest cells does not choose the quietest noise.
    """
    sample = sample.astype(np.float32, copy=False)
    if sound is None:
        detail = _highest_band(sample)
        flat = _flat_cells(sample, detail, sparse=False)
        return float(np.sqrt(_typical(np.square(_inner(detail, flat)).mean(axis=1), 12)))
    share = int(np.count_nonzero(sound)) / sound.size
    filled = _filled(sample, sound, share)
    detail = _highest_band(filled)
    flat = _flat_cells(filled, detail, sparse=share < _SPARSE_SHARE)
    counted = _inner(sound, flat)
    bands = (_inner(detail, flat), _gain(sound, flat, share))
    energy, unit = ((np.square(band) * counted).sum(axis=1) for band in bands)
    typical = energy <= 8 * unit * np.median(energy / np.maximum(unit, 1e-6)) + 1e-3
    return float(np.sqrt(energy[typical].sum() / max(unit[typical].sum(), 1e-6)))


def _flat_cells(picture: np.ndarray, detail: np.ndarray, *, sparse: bool) -> np.ndarray:
    """The flattest cells, leaving out blank borders and those near black or white, where noise clips.

    With `sparse` samples the two bands are no longer independent, so a cell's neighbours speak for it.
    """
    half = cv2.resize(picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    size = (half.shape[1] // 4, half.shape[0] // 4)
    bends = np.abs(cv2.Laplacian(half, cv2.CV_32F))
    roughness, level = (cv2.resize(part, size, interpolation=cv2.INTER_AREA) for part in (bends, half))
    blank = np.abs(detail[2::8, 2::8]) + np.abs(detail[5::8, 5::8]) + roughness < 0.01
    if sparse:
        roughness = cv2.filter2D(roughness, -1, _AROUND)
    roughness[np.abs(level - 127.5) > 127.5 - _CLIPPING_MARGIN] += 255
    if blank.mean() < 0.5:
        roughness[blank] = np.inf
    return lowest(roughness, _FLAT_SHARE, at_least=np.clip(roughness.size // 8, 48, 256 if sparse else 48))


def _typical(energies: np.ndarray, freedom: float) -> float:
    """The mean of chi-squared energies, from their median, which stray textured cells do not move."""
    return float(np.median(energies)) / (1 - 2 / (9 * freedom)) ** 3


def _inner(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """One row for each chosen cell, without its rim, which may touch another tile."""
    return cells_of(values, chosen)[:, 1:-1, 1:-1].reshape(int(chosen.sum()), -1)


def _highest_band(picture: np.ndarray) -> np.ndarray:
    return cv2.sepFilter2D(picture, cv2.CV_32F, _SECOND_DIFFERENCE, _SECOND_DIFFERENCE)


def _gain(sound: np.ndarray, chosen: np.ndarray, share: float) -> np.ndarray:
    """Unit noise sent the way of the chosen cells, since filling changes the filter's gain at each sample."""
    rim, side = CELL // 2, 2 * CELL
    padded = cv2.copyMakeBorder(sound.view(np.uint8), rim, rim, rim, rim, cv2.BORDER_REFLECT_101)
    patches = np.lib.stride_tricks.sliding_window_view(padded, (side, side))[::CELL, ::CELL][chosen]
    strip = np.hstack(list(patches)).view(bool)
    band = _highest_band(_filled(_unit_noise(strip.shape), strip, share)).reshape(side, -1, side)
    return band[rim + 1 : -rim - 1, :, rim + 1 : -rim - 1].swapaxes(0, 1).reshape(len(patches), -1)


def _filled(values: np.ndarray, sound: np.ndarray, share: float) -> np.ndarray:
    weights = sound.astype(np.float32)
    spread = 0.5 / max(share, 0.02) ** 0.5
    total, count = (cv2.GaussianBlur(part, (0, 0), spread, dst=part) for part in (values * weights, weights))
    np.divide(total, np.maximum(count, 1e-20, out=count), out=total)
    return cv2.copyTo(values, sound.view(np.uint8), total)


@lru_cache(maxsize=4)
def _unit_noise(shape: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(shape, np.float32)
