"""Finds text and scribbles that were drawn over a picture."""

from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.analysis.impulses.estimate import estimate_impulses

_CONTRAST = 30
_SPREADS = (0, 7)  # How far an ink strays from its level: not at all, or as after compression.
_FLANK = 14
_FEWEST_SAMPLES = 24
_HAIRLINE_SHARE = 0.003
_DENSE_RATIO = 0.02
_SQUARE = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class _Scene:
    grey: np.ndarray
    background: np.ndarray
    contrast: np.ndarray
    standing: np.ndarray

    def opacity(self, ink: int) -> np.ndarray:
        """How much of `ink` over the background would give each sample."""
        reach = np.float32(ink) - self.background
        return (self.grey.astype(np.float32) - self.background) * reach / (reach**2 + 1)


def find_overlay(grey: np.ndarray, sensitivity: float = 1.0) -> np.ndarray | None:
    """A mask of the strokes in a uint8 plane, or None.

    A scene's own thin lines take all manner of levels. Ink has one, so among the samples that stand
    out from their surroundings it shows as a peak in the histogram.
    """
    background = cv2.medianBlur(grey, 2 * min(max(7, min(grey.shape) // 70), 100) + 1)
    contrast = cv2.absdiff(grey, background)
    scene = _Scene(grey, background, contrast, contrast > _CONTRAST / sensitivity**0.5)
    mask = np.zeros(grey.shape, bool)
    impulses = estimate_impulses(grey)
    noisy = impulses.ratio > _DENSE_RATIO  # Impulses pass for anything but an exact level of its own.
    taken = (impulses.pepper, impulses.salt) if noisy and impulses.kind == "salt-and-pepper" else ()
    for spread in _SPREADS[:1] if noisy else _SPREADS:
        for ink in _peaks(grey, scene.standing & ~mask, spread, 4 / sensitivity**0.5):
            mask |= ink not in taken and _strokes(scene, ink, spread)
    for ink in () if noisy else (0, 255):
        mask |= _hairlines(scene, ink, mask)
    return mask if mask.any() else None


def with_same_colours(mask: np.ndarray, planes: list[np.ndarray]) -> np.ndarray:
    """Follows the strokes through places where their ink is no brighter or darker than the scene."""
    colours = planes[0].astype(np.int32) << 16 | planes[1].astype(np.int32) << 8 | planes[2]
    inks, counts = np.unique(colours[mask], return_counts=True)
    return _grown(mask, np.isin(colours, inks[counts > max(0.02 * counts.sum(), _FEWEST_SAMPLES)]), 12)


def _peaks(grey: np.ndarray, standing: np.ndarray, spread: int, prominence: float) -> list[int]:
    """The levels that far more of the standing samples take than take any level nearby."""
    near = np.pad(grey, 1, mode="reflect").astype(np.int16)
    shifted = (near[1:-1, :-2], near[1:-1, 2:], near[:-2, 1:-1], near[2:, 1:-1])
    joined = np.logical_or.reduce([np.abs(other - grey) <= spread for other in shifted])
    exact = np.bincount(grey[standing & joined], minlength=256)
    counts = np.convolve(exact, np.ones(2 * spread + 1), "same")
    peaks = []
    for level in np.flatnonzero(counts >= _FEWEST_SAMPLES * (1 + spread)):
        distance = np.abs(np.arange(256) - level)
        flanks = counts[(distance > 2 * spread) & (distance <= 2 * spread + _FLANK)]
        if exact[level] == exact[distance <= 2 * spread].max() and counts[level] > prominence * flanks.max():
            peaks.append(int(level))
    return peaks


def _strokes(scene: _Scene, ink: int, spread: int) -> np.ndarray:
    inked = np.abs(scene.grey.astype(np.int16) - ink) <= spread
    cores, opacity = _pieces_of(inked & scene.standing, least=3), scene.opacity(ink)
    if not _crisp(cores, opacity):
        return np.zeros(cores.shape, bool)
    faint = _pieces_of(inked & (scene.contrast > 6 + spread), least=12)
    strokes = _grown(cores | faint, inked, 6)
    telling = _rim(strokes) & (np.abs(scene.background - np.float32(ink)) > _CONTRAST)
    leaning = np.sign(opacity[telling]) @ (np.abs(opacity[telling]) > 0.2)
    if not spread and leaning <= 0.12 * np.count_nonzero(telling):
        return strokes
    return _with_soft_edges(strokes, scene, ink)


def _hairlines(scene: _Scene, ink: int, found: np.ndarray) -> np.ndarray:
    """Smoothed strokes so thin that they hardly reach their level. Only a great many are told from detail."""
    opacity = scene.opacity(ink)
    cores = _pieces_of((opacity > 0.6) & (scene.contrast > 2 * _CONTRAST) & ~found, least=4)
    thin = cores & ~cv2.morphologyEx(cores.view(np.uint8), cv2.MORPH_OPEN, _SQUARE).view(bool)
    plenty = np.count_nonzero(thin) > max(_HAIRLINE_SHARE * thin.size, 0.9 * np.count_nonzero(cores))
    if not (plenty and np.median(opacity[_rim(thin)]) < 0.12):
        return np.zeros(thin.shape, bool)
    return _with_soft_edges(thin, scene, ink)


def _with_soft_edges(strokes: np.ndarray, scene: _Scene, ink: int) -> np.ndarray:
    """Adds the partly inked samples, and the dots and thin letters beside the strokes.

    Less is added for a grey ink, which much of the scene resembles.
    """
    opacity, reach = scene.opacity(ink), 12 if abs(ink - 127.5) > 100 else 1
    beside = cv2.dilate(strokes.view(np.uint8), _SQUARE, iterations=reach).view(bool)
    strokes = strokes | (beside & scene.standing & (np.abs(opacity - 1) < 0.15))
    strokes = _grown(
        strokes, (scene.contrast > _CONTRAST / 2) & (np.abs(opacity - 0.8) < 0.38), min(reach, 5)
    )
    return strokes | _rim(strokes)


def _crisp(cores: np.ndarray, opacity: np.ndarray) -> bool:
    """Whether the ink ends within a sample. A clipped highlight is flat too, but has a glow."""
    if np.count_nonzero(cores) < _FEWEST_SAMPLES:
        return False
    beyond = _rim(cores | _rim(cores))
    return bool(beyond.any() and np.median(opacity[beyond]) < 0.1)


def _pieces_of(mask: np.ndarray, least: int) -> np.ndarray:
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    return mask & (stats[:, cv2.CC_STAT_AREA] >= least).take(np.asarray(labels, np.int32))


def _rim(mask: np.ndarray) -> np.ndarray:
    return cv2.dilate(mask.view(np.uint8), _SQUARE).view(bool) & ~mask


def _grown(mask: np.ndarray, allowed: np.ndarray, steps: int) -> np.ndarray:
    for _ in range(steps):
        mask = mask | (_rim(mask) & allowed)
    return mask
