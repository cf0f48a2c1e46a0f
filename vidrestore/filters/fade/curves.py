"""Between a file's code values and the densities of a print, and the curves that undo a fade."""

from functools import cache

import numpy as np

from vidrestore.filters.fade.dyes import MODEL, Fade

CODES = np.linspace(0, 1, 1024)

# Code points of ITU-T H.273. DPX and Cineon scans in printing density come as the first logarithmic one.
_LOGARITHMIC, _PQ, _HLG = (9, 10), 16, 18
_GAMMA = 2.2
_TOE, _SHOULDER = 0.04, 0.95  # Code values beyond which a curve bends so as not to clip.


@cache
def densities(transfer: int) -> np.ndarray:
    """The density of each of `CODES`: −log of the light, over a display's gamma. Diffuse white is 0."""
    if transfer in _LOGARITHMIC:
        # Cineon's convention: white at 685, 0.002 of density to a code, and a negative's gamma of 0.6.
        return (685 - 1023 * CODES) * 0.002 / 0.6 * np.log(10) / _GAMMA
    values = CODES
    if transfer == _PQ:
        root = CODES ** (1 / 78.84375)
        nits = 10_000 * (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** (16384 / 2610)
        values = (nits / 203) ** (1 / _GAMMA)
    elif transfer == _HLG:
        light = np.where(
            CODES <= 0.5, CODES**2 / 3, (np.exp((CODES - 0.55991073) / 0.17883277) + 0.28466892) / 12
        )
        values = (light / 0.265) ** (1.2 / _GAMMA)
    return -np.log(MODEL.print_black + (1 - MODEL.print_black) * values)


def restoring_curves(fade: Fade, strength: float, transfer: int) -> np.ndarray:
    """Red, green and blue × `CODES`: the restored code values. Each curve rises, and stays within 0 and 1."""
    table = densities(transfer)
    restored = Fade(fade.left**strength, fade.stain * strength).undo(table[:, None]).T
    codes = np.interp(-restored, -table, CODES)
    # Past its ends the table goes on straight, so that the toe and the shoulder have something to bend.
    codes += np.minimum(np.exp(-restored) - np.exp(-table[0]), 0)
    codes += np.maximum(table[-1] - restored, 0) * CODES[1] / (table[-2] - table[-1])
    return np.array([1 - _bent(1 - _bent(curve, _SHOULDER), 1 - _TOE) for curve in codes])


def _bent(curve: np.ndarray, knee: float) -> np.ndarray:
    """A hyperbola above the knee, just steep enough to bring the curve's top down to 1."""
    over = np.maximum(curve - knee, 0)
    return curve - over + over / (1 + over * (1 / (1 - knee) - 1 / max(over.max(), 1 - knee)))
