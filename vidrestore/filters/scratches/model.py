"""What a scratch keeps from picture to picture, and how it is taken out with the scene and grain intact."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vidrestore.filters.scratches.shape import Shape, Strip, across, along, bell

_OFFSETS = np.linspace(-7, 7, 141, dtype=np.float32)
_LOBES = 1.2 * np.arange(-3, 4, dtype=np.float32)
_LEAST_LOBE = 0.04
_SMOOTHING = (1 / 5, 1 / 14, 1 / 40)
_ROWS_ALIKE = 3.0
_FAINTEST = 0.7
_LEAST_SHOWING = 0.35


@dataclass(frozen=True)
class Tone:
    """A line changes a scene at the level `usual` by `depth`, and hides the share `opacity` of it."""

    depth: float
    opacity: float
    usual: float

    def on(self, scene: np.ndarray) -> np.ndarray:
        return np.float32(self.depth) - np.float32(self.opacity) * (scene - np.float32(self.usual))


class LineFit:
    """A scratch in one plane of one picture. `table` is its profile, if that is not a plain bell."""

    def __init__(self, shape: Shape, strip: Strip, table: np.ndarray | None = None) -> None:
        self.strip = strip
        self.offsets = shape.offsets(strip.columns)
        if table is None:
            self.profile = bell(self.offsets)
        else:
            self.profile = np.interp(self.offsets, _OFFSETS, table).astype(np.float32)
        depths, precision = strip.depths(self.profile, strip.weights(0 * self.profile))
        rough = along(depths * precision, 9) / along(precision, 9)
        self.weights = strip.weights(rough[:, None] * self.profile)
        self.depths, self.precision = strip.depths(self.profile, self.weights)

    def strength(self, tone: Tone) -> np.ndarray:
        """How strong the line is in each row, about 1. Each finer variation is kept as far as it is sure."""
        contrast = tone.on(self.strip.behind)
        evidence, precision = self.depths * contrast * self.precision, contrast**2 * self.precision + 1e-9
        strength = np.full_like(contrast, evidence.sum() / precision.sum())
        for share in _SMOOTHING:
            rows = share * len(contrast)
            weight = along(precision, rows)
            change = along(evidence - strength * precision, rows) / weight
            strength += change * np.maximum(1 - _ROWS_ALIKE / (change * change * weight + 1e-9), 0)
        return np.where(strength > 0.15 * strength.max(initial=0), strength, np.float32(0))

    def remove(self, tone: Tone, strength: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The strip without the line, and where that differs. Where it is opaque, the sides fill in."""
        levels = self.strip.levels
        cover = strength[:, None] * self.profile
        ramp = np.linspace(-0.5, 0.5, levels.shape[1], dtype=np.float32)
        sides = self.strip.behind[:, None] + ramp * (levels[:, -2:-1] - levels[:, 1:2])
        showing = 1 - np.float32(tone.opacity) * cover
        gain = np.maximum(showing, 0) / np.maximum(showing, np.float32(_LEAST_SHOWING)) ** 2
        scene = sides + gain * (levels - sides - cover * tone.on(sides))
        return scene, np.abs(scene - levels) > _FAINTEST


def first_tone(fits: Sequence[LineFit], sign: int) -> Tone:
    """A guess at the tone: a film of black, or of clear white."""
    depths, behind, precision = _pooled(fits)
    usual = float(np.average(behind, weights=precision))
    depth = sign * max(sign * float(np.average(depths, weights=precision)), 0.1)
    return Tone(depth, min(abs(depth) / max(255 - usual if sign > 0 else usual, 1), 1), usual)


def fit_tone(fits: Sequence[LineFit], strengths: Sequence[np.ndarray], opacity: float) -> Tone:
    """The tone that best explains every row. `opacity` holds where the scene is too even to tell."""
    depths, behind, precision = _pooled(fits)
    strength = np.concatenate(strengths)
    weights = precision * strength * strength + 1e-12
    usual = float(np.average(behind, weights=weights))
    depth = float((precision * strength) @ depths / weights.sum())
    prior = 30 * weights.sum()
    falling = prior * opacity - (precision * strength * (behind - usual)) @ depths
    return Tone(depth, float(np.clip(falling / (prior + weights @ (behind - usual) ** 2), 0, 1.5)), usual)


def fit_profile(fits: Sequence[LineFit], strengths: Sequence[np.ndarray], tone: Tone) -> np.ndarray | None:
    """A table of the profile, if it clearly has shoulders or the side lobes that sharpening leaves."""
    normal, evidence = np.zeros((len(_LOBES), len(_LOBES))), np.zeros(len(_LOBES))
    for fit, strength in zip(fits, strengths, strict=True):
        height = (strength * tone.on(fit.strip.behind))[:, None]
        lobes = np.stack([across(height * _lobe(fit.offsets, at)).ravel() for at in _LOBES])
        weighted = lobes * fit.weights.ravel()
        normal += weighted @ lobes.T
        evidence += weighted @ (fit.strip.slopes - across(height * fit.profile)).ravel()
    ridge = 0.03 * np.trace(normal) / len(_LOBES) + 500
    extra = np.linalg.solve(normal + ridge * np.eye(len(_LOBES)), evidence) @ _lobe(_OFFSETS, _LOBES[:, None])
    return bell(_OFFSETS) + extra if np.abs(extra).max() > _LEAST_LOBE else None


def _lobe(offsets: np.ndarray, at: np.ndarray) -> np.ndarray:
    return bell((offsets - at) * np.float32(1.4))


def _pooled(fits: Sequence[LineFit]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows = ((fit.depths, fit.strip.behind, fit.precision) for fit in fits)
    depths, behind, precision = (np.concatenate(part).astype(np.float64) for part in zip(*rows, strict=True))
    return depths, behind, precision
