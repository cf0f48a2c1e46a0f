"""Finds marks that stay in place, by outlier pursuit in time.

A suspect is darker, or brighter, than its surroundings in every picture. So are the details of a
still scene, but only a mark disagrees with what the other pictures show of the same point of the
scene. Marks drag the motion towards none, so the motion and the mask are improved in turn.

Pictures are uint8 brightness. A matte is int8: −1 in dark marks, 1 in bright ones, else 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import cv2
import numpy as np

from vidrestore.analysis.blobs import Blobs
from vidrestore.analysis.motion.flow import resize_flow
from vidrestore.analysis.motion.spread import extend
from vidrestore.analysis.motion.tracker import Tracker
from vidrestore.analysis.motion.warp import warp
from vidrestore.inpaint.aop import pursue_outliers


@dataclass(frozen=True)
class Thresholds:
    """Contrasts are in levels, and sizes in pixels of a picture of at most `most_pixels`."""

    most_pixels: int = 450_000
    widest: int = 45
    faintest: float = 8.0  # Of a mark's samples.
    least_peak: float = 18.0  # Of its strongest sample.
    least_area: int = 4
    # A blob's odds are outline^1.4 · weakest^2.3 / misfit^2.9 over this: its contrast with the suspects
    # around it, its disagreement in the picture where that is least, and the disagreement around it.
    # The numbers are a logistic fit to marks drawn over moving layers of scikit-image's photographs.
    even_odds: float = 180.0
    stillness: float = 1.15  # How much better than the flow no motion at all must fit.
    least_shift: float = 1.5
    loneness: float = 4.0  # The contrast of a lone suspect over that around it.
    restlessness: float = 1.1  # How much more than its surroundings a mark and its rim may vary in time.
    plain: float = 24.0  # The contrast from which a lone suspect is left out of the first motion.


LIMITS = Thresholds()
_RING = np.ones((3, 3), np.uint8)
_WINDOW = (17, 17)


def lasting_contrast(pictures: Sequence[np.ndarray], sign: int) -> np.ndarray:
    """By how much each sample stays darker (−1) or brighter (1) than its surroundings: a top-hat.

    The ground between two marks of the other sign is a peak too, but does not depart from the local mean.
    """
    extreme = cv2.GaussianBlur(reduce(cv2.max if sign < 0 else cv2.min, pictures), (3, 3), 0.5)
    element = np.ones((LIMITS.widest, LIMITS.widest), np.uint8)
    top_hat = cv2.morphologyEx(extreme, cv2.MORPH_BLACKHAT if sign < 0 else cv2.MORPH_TOPHAT, element)
    mean = cv2.blur(extreme, (LIMITS.widest, LIMITS.widest))
    return cv2.min(top_hat, cv2.addWeighted(extreme, 3 * sign, mean, -3 * sign, 0))


def lone_suspects(contrast: np.ndarray) -> np.ndarray:
    """The suspects that stand plainly alone, as dust does and texture does not."""
    blobs = Blobs(contrast > np.maximum(cv2.dilate(contrast, _RING, iterations=3) // 2, int(LIMITS.plain)))
    blobs = Blobs(blobs.where((blobs.area < LIMITS.widest**2 / 2) & (blobs.area >= LIMITS.least_area)))
    return blobs.where(blobs.mean(contrast) > LIMITS.loneness * blobs.around(contrast)[0] + LIMITS.faintest)


def find_marks(
    pictures: Sequence[np.ndarray], contrasts: dict[int, np.ndarray], rounds: int, sensitivity: float = 1.0
) -> np.ndarray:
    """The matte, from three or more pictures that lie well apart, and the `lasting_contrast` by sign."""
    prior = _MotionPrior(pictures, contrasts, sensitivity**0.5)
    pursue_outliers(prior, rounds)
    return prior.matte


class _MotionPrior:
    """The prior is that the scene keeps its brightness along the motion."""

    def __init__(self, pictures: Sequence[np.ndarray], contrasts: dict[int, np.ndarray], gain: float) -> None:
        self._pictures, self._contrasts, self._gain = pictures, contrasts, gain
        self._lone = reduce(np.logical_or, map(lone_suspects, contrasts.values()))
        smooth = np.array([cv2.GaussianBlur(each, (3, 3), 0) for each in pictures], np.float32)
        self._variation = (smooth - smooth.mean(axis=(1, 2), keepdims=True)).std(axis=0)
        self.matte = np.zeros(self._lone.shape, np.int8)
        self._errors: list[list[np.ndarray]] = []

    def fit_picture(self) -> None:
        """Predicts each picture from each other one, along motion that the marks have no part in."""
        hidden = cv2.dilate((self._lone | (self.matte != 0)).view(np.uint8), _RING).view(bool)
        drafts = [np.where(hidden, extend(p.astype(np.float32), ~hidden), p) for p in self._pictures]
        tracker, positions = Tracker(drafts.__getitem__, "fast"), range(len(drafts))
        self._errors = []
        with tracker.reading(drafts.__getitem__, dict.fromkeys(positions, hidden)):
            for position, picture in enumerate(self._pictures):
                errors = [
                    _error(picture, self._pictures[other], tracker.coarse_flow(position, other), hidden)
                    for other in positions
                    if other != position
                ]
                self._errors.append(_ranked(errors))

    def choose_outliers(self) -> None:
        """A few views may be hidden by the mark itself, or be wrong, so ranks decide and not means."""
        self.matte[:] = 0
        for sign, contrast in self._contrasts.items():
            views = _ranked([sign * errors[1 if sign < 0 else -2] for errors in self._errors])
            usual = views[(len(views) - 1) // 2]
            evidence = np.minimum(usual, contrast).astype(np.float32)
            least = np.maximum(cv2.dilate(evidence, _RING, iterations=2) / 3, LIMITS.faintest)
            blobs = Blobs(evidence > least)
            is_strong = blobs.mean(evidence > LIMITS.least_peak / self._gain) > 0
            blobs = Blobs(blobs.where(is_strong & (blobs.area >= LIMITS.least_area)))
            misfit, texture, variation = blobs.around(np.abs(usual), contrast, self._variation)
            # A detail that drifts a little leaves a core that lasts too, but its rim keeps changing.
            is_fixed = blobs.mean(cv2.blur(self._variation, (3, 3))) < LIMITS.restlessness * variation
            outline, weakest = (
                np.maximum(blobs.mean(contrast) - texture, 0),
                np.maximum(blobs.mean(views[0]), 0),
            )
            odds = (outline + 2) ** 1.4 * (weakest + 4) ** 2.3 / (misfit + 2) ** 2.9 / LIMITS.even_odds
            self.matte[blobs.where(is_fixed & (odds * self._gain**4 > 1))] = sign


def _error(picture: np.ndarray, other: np.ndarray, flow: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """The picture less its prediction. A flow spills over onto still things, which no motion fits better.

    A slight shift only blurs a thin detail, and sees nothing behind a mark, so it counts as none.
    """
    flow = resize_flow(flow, picture.shape)
    errors, misfits = [], []
    for view in (warp(other, flow, interpolation=cv2.INTER_CUBIC), other):
        error = cv2.subtract(picture, view, dtype=cv2.CV_16S)
        errors.append(error - np.int16(np.median(error[::8, ::8])))
        misfits.append(cv2.blur(cv2.convertScaleAbs(errors[-1], alpha=8) * ~hidden, _WINDOW))
    is_still = cv2.convertScaleAbs(misfits[1], alpha=LIMITS.stillness) < misfits[0]
    is_still |= cv2.magnitude(*cv2.split(flow)) < LIMITS.least_shift
    return np.where(is_still, errors[1], errors[0])


def _ranked(planes: list[np.ndarray]) -> list[np.ndarray]:
    """Sorts at each sample, lowest first. For so few planes this is far quicker than numpy's sort."""
    for last in range(len(planes) - 1, 0, -1):
        for n in range(last):
            planes[n : n + 2] = cv2.min(planes[n], planes[n + 1]), cv2.max(planes[n], planes[n + 1])
    return planes
