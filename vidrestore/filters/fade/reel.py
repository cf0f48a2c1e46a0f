"""Pools a reel's shots, since a fade belongs to the stock and not to the scene."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vidrestore.filters.fade.dyes import GREEN, MODEL, RED, Fade, estimate_fade


@dataclass(frozen=True)
class Pooling:
    """Values run from 0 to 1, as displayed."""

    pairs: int = 4096  # In the pool of a whole reel.
    fewest_pairs: int = 64
    least_colour: float = 0.006  # RMS value that green does not predict. Monochrome, even tinted, has less.
    stray_share: float = 0.04  # Of a monochrome picture: stains, and perforations that show.
    red_black: float = 0.07  # By which red's black exceeds green's in a shot that has clearly lost cyan.
    too_dark: float = 0.7  # Share of a stock's darkest value, below which a shot is on another stock.
    clear_odds: float = 4.0  # Log odds of a fade, for `--auto`.


POOLING = Pooling()


def stocks(samples: Sequence[np.ndarray], lengths: Sequence[int]) -> list[Fade | None]:
    """Each shot's fade, given its sample of densities and its number of pictures. None leaves it alone.

    The shots that have clearly faded, or else all of them, give one estimate. It holds for every
    shot but those with a deeper black than a print so faded can show, which get one of their own.
    """
    blacks = [_black(sample) for sample in samples]
    everything = list(range(len(samples)))
    faded = [shot for shot in everything if lost_cyan(samples[shot])]
    first = _pooled_fade(samples, lengths, faded or everything)
    if not faded:
        return [first] * len(samples)
    darkest = min(blacks[shot][RED] for shot in faded)
    if first is not None:
        darkest = min(darkest, np.exp(-first.stain[RED]) * MODEL.print_black ** first.left[RED])
    others = [shot for shot in everything if blacks[shot][RED] < POOLING.too_dark * darkest]
    second, apart = _pooled_fade(samples, lengths, others), set(others)
    return [second if shot in apart else first for shot in everything]


def lost_cyan(sample: np.ndarray) -> bool:
    """Whether a shot's blacks are red, which is the first sign of a faded print."""
    black = _black(sample)
    return bool(black[RED] - black[GREEN] > POOLING.red_black) and not is_monochrome(sample)


def is_monochrome(sample: np.ndarray) -> bool:
    """Whether the colours lie on one curve, as those of black-and-white, tinted and toned film do."""
    values = np.exp(-sample).reshape(-1, 3)
    powers = np.vander(np.sqrt(values[:, GREEN]), 4)
    kept = np.ones(len(values), bool)
    for _ in range(3):
        misfits = values - powers @ np.linalg.lstsq(powers[kept], values[kept])[0]
        worst = np.abs(misfits).reshape(-1, 6).max(axis=1)
        kept = np.repeat(worst <= np.quantile(worst, 1 - POOLING.stray_share), 2)
    # Colour is what both points of a pair share, and noise is not.
    return bool(misfits[kept].reshape(-1, 2, 3).prod(axis=1).mean(axis=0).max() < POOLING.least_colour**2)


def _black(sample: np.ndarray) -> np.ndarray:
    return np.exp(-np.quantile(sample.reshape(-1, 3), 1 - MODEL.tail, axis=0))


def _pooled_fade(samples: Sequence[np.ndarray], lengths: Sequence[int], shots: list[int]) -> Fade | None:
    """A long shot counts for more than a short one, but not in proportion: it is still one scene."""
    shots = [s for s in shots if len(samples[s]) >= POOLING.fewest_pairs and not is_monochrome(samples[s])]
    if not shots:
        return None
    shares = np.sqrt([lengths[shot] for shot in shots])
    counts = np.ceil(POOLING.pairs * shares / shares.sum()).astype(int)
    return estimate_fade(np.concatenate([samples[s][:count] for s, count in zip(shots, counts, strict=True)]))
