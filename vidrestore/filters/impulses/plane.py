"""One plane of every picture in a shot, while its impulses are being pursued."""

from functools import lru_cache

import cv2
import numpy as np

from vidrestore.analysis.impulses.estimate import Impulses
from vidrestore.analysis.impulses.masks import extreme_mask
from vidrestore.core.findings import Damage
from vidrestore.core.stage import Shot
from vidrestore.filters.impulses.detect import DENSE
from vidrestore.filters.impulses.pursuit import ALWAYS, NEVER, impulse_odds, switching_median
from vidrestore.inpaint.blocks import inpaint_blocks

_SPIKE = 16.0
_UNMOVED_BY_CHANCE, _MANY_UNMOVED = 0.002, 0.025
_UNMOVED_ODDS = 30
_RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)
_NEARBY = np.ones((7, 7), np.uint8)


class PlaneHistory:
    """By position: what was `found`, the levels as `observed`, and the `estimates` so far."""

    def __init__(self, shot: Shot, plane: int, found: dict[int, Impulses]) -> None:
        self._shot, self._plane, self.found = shot, plane, found
        samples, layout = [picture.planes[plane] for picture in shot.pictures], shot.pictures[0].layout
        self.observed = observed = lru_cache(2)(lambda position: layout.to_levels(samples[position]))
        self._peaks = lru_cache(4)(lambda position: _peaks(observed(position)))
        self.estimates: dict[int, np.ndarray] = {}
        self._staying: dict[int, np.ndarray] = {}

    def estimate(self, position: int) -> np.ndarray:
        if position not in self.estimates:
            self.estimates[position] = self._first_estimate(position)
        return self.estimates[position]

    def forget_before(self, position: int) -> None:
        self.estimates = {other: levels for other, levels in self.estimates.items() if other >= position}

    def lost(self, position: int) -> np.ndarray:
        """The samples that salt or pepper has taken."""
        levels, found = self.observed(position), self.found.get(position)
        return np.zeros(levels.shape, bool) if found is None else extreme_mask(levels, found)

    def odds(self, position: int) -> np.ndarray:
        """Where impulses are rare, only those that show are worth the risk to an undamaged sample."""
        found, sensitivity = self.found[position], self._shot.settings.sensitivity
        rare = found.ratio < DENSE
        if found.kind == "salt-and-pepper":
            suspects = self.lost(position) & ~self._lasting(position) if rare else self.lost(position)
            return np.where(suspects, np.float32(0.01 if rare else ALWAYS), np.float32(NEVER))
        levels, odds = self.observed(position), impulse_odds(found.ratio) * sensitivity**2
        if position in self._staying:
            return np.where(self._staying[position], np.float32(odds * _UNMOVED_ODDS), np.float32(odds))
        if not rare:
            return np.full_like(levels[:1], odds)
        suspects = cv2.absdiff(levels, cv2.medianBlur(levels, 3)) > _SPIKE / sensitivity
        return np.where(suspects & ~self._lasting(position), np.float32(odds), np.float32(NEVER))

    def warm(self, position: int) -> None:
        """Samples that the picture before rejected, and that have not changed, start as they ended there.

        If they are many, they also stay suspects. A few may be the fine detail of a still scene.
        """
        if position - 1 not in self.estimates or self.found[position].ratio < DENSE:
            return
        planes = self.estimates[position - 1], self.observed(position - 1), self.observed(position)
        share = _unmoved(_SPIKE, *(plane[::16] for plane in planes)).mean()
        if share > _UNMOVED_BY_CHANCE:
            cv2.copyTo(planes[0], _unmoved(_SPIKE, *planes).view(np.uint8), self.estimate(position))
        if share > _MANY_UNMOVED:
            self._staying[position] = _unmoved(_SPIKE / 2, *planes)

    def commit(self, position: int, levels: np.ndarray) -> None:
        mask = cv2.absdiff(levels, self.observed(position)) > 0.5
        self._shot.pictures[position].repair(self._plane, levels, mask, Damage.IMPULSE)

    def _first_estimate(self, position: int) -> np.ndarray:
        found, levels = self.found.get(position), self.observed(position)
        if found is None:
            return levels.copy()
        if found.ratio < DENSE:
            likely = self._peaks(position) if found.kind == "random-valued" else self.lost(position)
            return np.where(likely & (self.odds(position) > NEVER), cv2.medianBlur(levels, 3), levels)
        if found.kind == "salt-and-pepper":
            return inpaint_blocks(levels, self.lost(position))
        # What the start leaves in, the few sweeps of the fast quality would not take out.
        return switching_median(levels, found, 0.6 if self._shot.settings.quality == "fast" else 1)

    def _lasting(self, position: int) -> np.ndarray:
        """Where the nearest pictures have peaks too, as they do of stars and glints."""
        nearby = [
            cv2.dilate(self._peaks(p).view(np.uint8), _NEARBY) for p in self._shot.neighbours(position, 2)
        ]
        return np.all(nearby, axis=0) if nearby else np.zeros(self.observed(position).shape, bool)


def _unmoved(by: float, estimate: np.ndarray, observed: np.ndarray, observed_next: np.ndarray) -> np.ndarray:
    return (np.abs(observed - estimate) > by) & (observed == observed_next)


def _peaks(levels: np.ndarray) -> np.ndarray:
    """Samples that stand out from all their neighbours, by more than those differ."""
    top, bottom = cv2.dilate(levels, _RING), cv2.erode(levels, _RING)
    return np.maximum(levels - top, bottom - levels) > _SPIKE + (top - bottom) / 2
