"""Estimates how much each dye of a print has faded, from a sample of its colours."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

RED, GREEN, BLUE = range(3)


@dataclass(frozen=True)
class FadeModel:
    """What unfaded pictures and faded prints are usually like. Values run from 0 to 1, as displayed."""

    print_black: float = 0.02  # The value of a print's densest black, about 3.7 in optical density.
    tail: float = 0.003  # The share of a channel that counts as its black, and as its white.
    black: float = 0.02  # Usual distance of red's black from green's.
    white: float = 0.04  # The same for their whites.
    contrast: float = 0.06  # The same for the logs of their RMS contrasts.
    blue_spread: float = 1.3  # Blue strays this many times as far as red.
    grey: float = 0.025  # Distance between the channels of a thing that is grey.
    grey_share: float = 0.3  # The share of edges that are usually grey. More is hardly likelier.
    grey_weight: float = 4.0  # Log odds of a picture with plenty of grey, against one with none.
    losses: tuple[float, float, float] = (0.8, 0.12, 0.45)  # Usual −log(share left) of cyan, magenta, yellow.
    stains: tuple[float, float, float] = (0.06, 0.07, 0.13)  # Usual stain, as density. It is yellowish.
    full_white: float = 0.5  # The share of pictures whose highlights are within `white` of 1.
    unfaded: float = 0.3  # The share of reels that have not faded at all.


MODEL = FadeModel()

# The hypotheses: a channel's density is slope · green's + offset, and green has its own loss and stain.
_SLOPES, _OFFSETS = np.exp(np.arange(-40, 16) * 0.04), np.arange(-12, 24) * 0.0175
_GREEN_LOSSES, _GREEN_STAINS = np.arange(0.02, 0.5, 0.06), np.arange(0.01, 0.2, 0.025)


class Fade(NamedTuple):
    """For red, green and blue: faded density = `left` · density + `stain`, where density is −log(value).

    `odds` is the log of the odds that the print has faded at all.
    """

    left: np.ndarray
    stain: np.ndarray
    odds: float = 0.0

    def undo(self, densities: np.ndarray) -> np.ndarray:
        return (densities - self.stain) / self.left


def estimate_fade(pairs: np.ndarray) -> Fade:
    """The posterior mean of the fade, given the densities of pairs × 2 × 3 of nearby points.

    It is Bayesian colour constancy on a grid. Once restored, red and blue should each agree with
    green in their blacks, their whites (white patch) and their contrast (grey edge), and many edges
    should be grey. A scene may break any of these, so each has Student's heavy tails. The mean colour
    is no cue, which lets a forest stay green.
    """
    ends = np.quantile(pairs.reshape(-1, 3), [1 - MODEL.tail, MODEL.tail], axis=0)
    scores = {channel: _agreement(pairs, ends, channel) for channel in (RED, BLUE)}
    rough = _posterior(scores, ends[1])
    return _posterior({c: score + _greys(pairs, rough, c) for c, score in scores.items()}, ends[1])


def _as_green(densities: np.ndarray) -> np.ndarray:
    """Slopes × offsets × samples: a channel's values if it had faded only as green has."""
    return np.exp(
        (_OFFSETS[:, None] - densities).astype(np.float32) / _SLOPES[:, None, None].astype(np.float32)
    )


def _agreement(pairs: np.ndarray, ends: np.ndarray, channel: int) -> np.ndarray:
    """Slopes × offsets: the log likelihood of a channel's black, white and contrast."""
    spread = MODEL.blue_spread if channel == BLUE else 1.0
    black, white = np.moveaxis(_as_green(ends[:, channel]) - np.exp(-ends[:, GREEN]), -1, 0)
    contrast = _log_contrast(pairs[..., channel] / _SLOPES[:, None, None]) - _log_contrast(pairs[..., GREEN])
    contrast = contrast[:, None] + _OFFSETS / _SLOPES[:, None]
    misfits = black / MODEL.black, white / MODEL.white, contrast / MODEL.contrast
    return -2 * np.sum([np.log1p((misfit / spread) ** 2 / 3) for misfit in misfits], axis=0)


def _log_contrast(densities: np.ndarray) -> np.ndarray:
    values = np.exp(-densities.astype(np.float32))
    return np.log(np.mean((values[..., 0] - values[..., 1]) ** 2, axis=-1) + 1e-12) / 2


def _greys(pairs: np.ndarray, rough: Fade, channel: int) -> np.ndarray:
    """Slopes × offsets: the reward for edges at which a channel equals green, where the third about does."""
    pairs = pairs[:: -(-len(pairs) // 700)]
    values = np.exp(-rough.undo(pairs))
    weights = np.abs(values[:, 0, GREEN] - values[:, 1, GREEN]) + 0.01
    third = (values[:, 0, RED + BLUE - channel] - values[:, 0, GREEN]) / (2 * MODEL.grey)
    apart = (_as_green(pairs[:, 0, channel]) - np.exp(-pairs[:, 0, GREEN]).astype(np.float32)) / MODEL.grey
    share = (1 / (1 + apart**2)) @ (weights / weights.sum() / (1 + third**2))
    return MODEL.grey_weight * np.tanh(share / MODEL.grey_share)


def _posterior(scores: dict[int, np.ndarray], whites: np.ndarray) -> Fade:
    """Red and blue are independent given green, so each sums over its own slopes and offsets."""
    green_loss, green_stain = _GREEN_LOSSES[:, None, None, None], _GREEN_STAINS[:, None, None]
    loss, stain = green_loss - np.log(_SLOPES)[:, None], _OFFSETS + _SLOPES[:, None] * green_stain
    chances = _prior(green_loss, green_stain, GREEN, axes=(0, 1))
    white = np.exp((green_stain - whites[GREEN]) * np.exp(green_loss))
    chances *= _chance_of_white(white)
    unfaded = MODEL.unfaded / (1 - MODEL.unfaded) * _chance_of_white(np.exp(-whites[GREEN]))
    means = {GREEN: (green_loss, green_stain)}
    for channel, score in scores.items():
        likelihood = np.exp(score - score.max())
        joint = _prior(loss, stain, channel, axes=(2, 3)) * likelihood
        total = joint.sum(axis=(2, 3), keepdims=True) + 1e-300
        means[channel] = tuple(
            (joint * term).sum(axis=(2, 3), keepdims=True) / total for term in (loss, stain)
        )
        chances *= total
        unfaded *= likelihood[np.abs(_SLOPES - 1).argmin(), np.abs(_OFFSETS).argmin()]
    losses, stains = np.array([[(chances * term).sum() for term in means[c]] for c in range(3)]).T / (
        chances.sum() + unfaded
    )
    return Fade(np.exp(-losses), stains, float(np.log(chances.sum() / unfaded)))


def _prior(loss: np.ndarray, stain: np.ndarray, channel: int, axes: tuple[int, int]) -> np.ndarray:
    """A dye only loses density, and stain only adds to it."""
    chances = np.exp(-0.5 * (loss / MODEL.losses[channel]) ** 2) * (loss >= 0)
    chances = chances * (np.exp(-0.5 * (stain / MODEL.stains[channel]) ** 2) * (stain > -0.01))
    return chances / chances.sum(axis=axes, keepdims=True)


def _chance_of_white(white: np.ndarray) -> np.ndarray:
    """Highlights are either at full white or anywhere below it."""
    at_full = np.exp(-0.5 * ((white - 1 + MODEL.white / 2) / (MODEL.white / 2)) ** 2) / (1.25 * MODEL.white)
    return MODEL.full_white * at_full + (1 - MODEL.full_white) * np.where(white < 1, 2, 0.02)
