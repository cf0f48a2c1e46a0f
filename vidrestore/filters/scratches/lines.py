"""Thin upright lines in one picture, whether scratches or scenery.

They are sought in its *bands*: the mean brightness of each column in `BANDS` level strips.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.core.jit import kernel

BANDS = 24
_ROWS_IN_A_BAND = 12
_WIDEST = 1024
_ORDINARY_WIDTH = 560
_STEEPEST = 0.035
_FAINTEST = 0.6
_MOST_LINES = 24


@dataclass(frozen=True)
class Line:
    """A line at column `x` of the middle band, which moves `lean` columns from the top to the bottom.

    `sign` is 1 if it is bright and -1 if dark. It fades out about `radius` columns from its centre.
    `score` nears 1 if it stands far out of the grain and texture in every band.
    """

    x: float
    lean: float
    sign: int
    radius: int
    score: float


def band_means(plane: np.ndarray) -> np.ndarray:
    """A plane's bands as float32. A large plane has several columns to one of theirs."""
    height, width = plane.shape
    count = BANDS * min(height // BANDS, _ROWS_IN_A_BAND)
    rows = ((np.arange(count) + 0.5) * height / count).astype(np.intp)
    factor = columns_merged(width)
    chosen = plane[rows, : width - width % factor].reshape(BANDS, count // BANDS, -1)
    sums = chosen.sum(axis=1, dtype=np.uint16 if plane.dtype == np.uint8 else np.float32)
    means = sums * np.float32(BANDS / count)
    return cv2.resize(means, (width // factor, BANDS), interpolation=cv2.INTER_AREA)


def columns_merged(width: int) -> int:
    return -(-width // _WIDEST)


def unit_of(bands: np.ndarray) -> float:
    """The columns that count as one pixel of a standard-definition picture."""
    return max(bands.shape[-1] / _ORDINARY_WIDTH, 1.0)


def find_lines(bands: np.ndarray, height: float, least_score: float) -> list[Line]:
    """The clearest lines, best first, in the bands of a picture that is `height` columns high."""
    radii = (2, 4) if unit_of(bands) < 1.4 else (2, 5)
    farthest = max(round(_STEEPEST * height / 1.5), 1)
    leans = 1.5 * np.arange(-farthest, farthest + 1)
    shifts = np.rint(leans[:, None] * np.linspace(-0.5, 0.5, BANDS)).astype(np.int64)
    sums = np.concatenate([_sums_along(_ridge_votes(bands, radius), shifts) for radius in radii])
    lines = []
    for sign, best in ((1, sums.max(axis=0) / BANDS), (-1, -sums.min(axis=0) / BANDS)):
        peaks = (best > least_score) & (best == cv2.dilate(best[None], np.ones((1, 5), np.uint8))[0])
        columns = np.flatnonzero(peaks)
        for x, row in zip(columns.tolist(), (sign * sums[:, columns]).argmax(axis=0).tolist(), strict=True):
            size, lean = divmod(row, len(leans))
            lines.append(Line(float(x), float(leans[lean]), sign, radii[size], float(best[x])))
    return sorted(lines, key=lambda line: -line.score)[:_MOST_LINES]


def _ridge_votes(bands: np.ndarray, radius: int) -> np.ndarray:
    """From -1 to 1: how much darker or brighter each column is than both sides, against the texture."""
    smooth = cv2.blur(bands, (3, 1)) if radius > 2 else bands
    padded = cv2.copyMakeBorder(smooth, 0, 0, radius, radius, cv2.BORDER_REPLICATE)
    sides = padded[:, : -2 * radius], padded[:, 2 * radius :]
    ridge = smooth - cv2.min(cv2.max(smooth, cv2.min(*sides)), cv2.max(*sides))
    size = np.abs(ridge)
    return ridge / (size + 1.5 * cv2.blur(size, (12 * radius + 9, 1)) + np.float32(_FAINTEST))


@kernel
def _sums_along(votes: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    width = votes.shape[1]
    sums = np.zeros((len(shifts), width), np.float32)
    for lean in range(len(shifts)):
        for band in range(len(votes)):
            shift = shifts[lean, band]
            source, target = votes[band, max(shift, 0) :], sums[lean, max(-shift, 0) :]
            for x in range(width - abs(shift)):
                target[x] += source[x]
    return sums
