"""Takes the impulses that a survey found out of a shot, one plane at a time."""

from collections.abc import Iterator
from functools import lru_cache

import cv2
import numpy as np

from vidrestore.detect.impulse_masks import extreme_mask
from vidrestore.detect.impulses import Impulses
from vidrestore.findings import Damage
from vidrestore.motion.fine_tracker import FineTracker
from vidrestore.restore.blocks import inpaint_blocks
from vidrestore.restore.impulse_removal import ALWAYS, NEVER, Round, impulse_odds, pursue, switching_median
from vidrestore.restore.reconstruction import Schedule, reconstruct
from vidrestore.restore.sampling import Survivors
from vidrestore.restore.strips import layers_along
from vidrestore.stages.base import Shot
from vidrestore.stages.impulse_survey import DENSE

REACH = 3
_IN_VIDEO = {
    "fast": (Round(4, (), (2,)),),
    "balanced": (Round(4, (2, 2), (2,)), Round(8, (4, 4), (1, 2))),
    "best": (Round(8, (4, 4), (2,)), Round(12, (6, 6, 4, 4), (1, 1)), Round(12, (6, 6, 4, 4, 2, 2), (1, 1))),
}
_ALONE = {"fast": (Round(8, (), (2, 2)),), "balanced": (Round(12, (), (2, 2, 2)),)}
_ALONE["best"] = _ALONE["balanced"]
_HEAVY = 0.45
_LOSS = Schedule(rounds=14, pictures=7, first=38, last=7.5, step=2.1, memory=0.9, pooling=3, stiffness=2)
_LOSS_SCHEDULES = {
    "fast": _LOSS._replace(rounds=7, pictures=5, first=28),
    "balanced": _LOSS,
    "best": _LOSS._replace(rounds=30, pictures=9),
}
_SPIKE = 20.0


class Repair:
    """Repairs the `wanted` pictures well, and those in `context` roughly. The first plane leads the motion."""

    def __init__(self, shot: Shot, wanted: range, context: range) -> None:
        self._shot, self._wanted, self._context = shot, wanted, context
        self._tracker: FineTracker | None = None

    def apply(self, plane: int, found: dict[int, Impulses]) -> None:
        shot = self._shot
        work = _Plane(shot, plane, found)
        leads = self._tracker is None
        near = range(max(self._wanted.start - REACH, 0), min(self._wanted.stop + REACH, len(shot.pictures)))
        kinds = [found[position] for position in self._wanted if position in found]
        lost = [each for each in kinds if each.kind == "salt-and-pepper" and each.ratio > _HEAVY]
        if self._tracker is None:
            self._tracker = FineTracker(work.estimate, shot.settings.quality)
        if lost and all(each.kind == "salt-and-pepper" for each in found.values()):
            results = self._reconstructed(work, near, max(lost, key=lambda each: each.ratio), leads)
        else:
            results = self._pursued(work, max((each.ratio for each in kinds), default=0))
        for position, levels in results:
            work.commit(position, levels)
        for position in found.keys() & set(self._context) - set(self._wanted):
            work.commit(position, work.estimate(position))

    def _reconstructed(
        self, work: "_Plane", near: range, worst: Impulses, leads: bool
    ) -> Iterator[tuple[int, np.ndarray]]:
        assert self._tracker is not None
        samplings = {position: Survivors(work.observed(position), work.lost(position)) for position in near}
        schedule, kept = _LOSS_SCHEDULES[self._shot.settings.quality], max(1 - worst.ratio, 0.1)
        last = max(schedule.last * (0.1 / kept) ** 0.4, worst.sigma)
        schedule = schedule._replace(step=kept ** (-1 / 3), last=last)
        if leads:
            self._tracker = FineTracker(lambda p: samplings[p].guess(), self._shot.settings.quality)
        return reconstruct(samplings, self._wanted, self._tracker, schedule, leads=leads)

    def _pursued(self, work: "_Plane", ratio: float) -> Iterator[tuple[int, np.ndarray]]:
        """With a warm start, each picture draws on what its round has just made of the one before."""
        assert self._tracker is not None
        shot = self._shot
        rounds = (_IN_VIDEO if len(shot.pictures) > 1 else _ALONE)[shot.settings.quality]
        if ratio > 0.33:
            rounds = (_ALONE["fast"][0], *rounds, rounds[-1])
        for number, plan in enumerate(rounds, 1):
            spare, held = min(len(rounds) - number, 1), {}
            for position in sorted(
                work.found.keys() & range(self._wanted.start - spare, self._wanted.stop + spare)
            ):
                if number == 1 and shot.settings.warm_start:
                    work.warm(position)
                neighbours = shot.neighbours(position, len(plan.others))
                others = layers_along(work.estimate, self._tracker, position, neighbours)
                better = pursue(
                    work.estimate(position), work.observed(position), work.odds(position), others, plan
                )
                (work.estimates if shot.settings.warm_start else held)[position] = better
                if not spare:
                    yield position, better
                    work.forget_before(position - 2 * len(plan.others))
            work.estimates.update(held)


class _Plane:
    """One plane of every picture: as it came, and as it is estimated so far."""

    def __init__(self, shot: Shot, plane: int, found: dict[int, Impulses]) -> None:
        self._shot, self._plane, self.found = shot, plane, found
        samples, layout = [picture.planes[plane] for picture in shot.pictures], shot.pictures[0].layout
        self.observed = lru_cache(2)(lambda position: layout.to_levels(samples[position]))
        self._spikes = lru_cache(4)(
            lambda position: _spikes(self.observed(position), shot.settings.sensitivity)
        )
        self.estimates: dict[int, np.ndarray] = {}

    def estimate(self, position: int) -> np.ndarray:
        if position not in self.estimates:
            self.estimates[position] = self._first_estimate(position)
        return self.estimates[position]

    def forget_before(self, position: int) -> None:
        self.estimates = {other: levels for other, levels in self.estimates.items() if other >= position}

    def lost(self, position: int) -> np.ndarray:
        levels = self.observed(position)
        return (
            extreme_mask(levels, self.found[position])
            if position in self.found
            else np.zeros(levels.shape, bool)
        )

    def odds(self, position: int) -> np.ndarray:
        found = self.found[position]
        odds = np.float32(impulse_odds(found.ratio) * self._shot.settings.sensitivity**2)
        if found.ratio < DENSE:
            odds *= 1 if found.kind == "random-valued" else 128
            return np.where(self._passing_spikes(position), odds, np.float32(NEVER))
        if found.kind == "salt-and-pepper":
            return np.where(self.lost(position), np.float32(ALWAYS), np.float32(NEVER))
        return np.full(self.observed(position).shape, odds)

    def warm(self, position: int) -> None:
        """A sample that the picture before rejected, and that has not changed, starts as it ended there."""
        if position - 1 in self.estimates and DENSE <= self.found[position].ratio:
            before, seen = self.estimates[position - 1], self.observed(position - 1)
            fixed = (cv2.absdiff(seen, self.observed(position)) < 0.5) & (cv2.absdiff(seen, before) > _SPIKE)
            cv2.copyTo(before, fixed.view(np.uint8), self.estimate(position))

    def commit(self, position: int, levels: np.ndarray) -> None:
        mask = cv2.absdiff(levels, self.observed(position)) > 0.5
        self._shot.pictures[position].repair(self._plane, levels, mask, Damage.IMPULSE)

    def _first_estimate(self, position: int) -> np.ndarray:
        found, levels = self.found.get(position), self.observed(position)
        if found is None:
            return levels.copy()
        if found.ratio < DENSE:
            return np.where(self._passing_spikes(position), cv2.medianBlur(levels, 3), levels)
        if found.kind == "salt-and-pepper":
            return inpaint_blocks(levels, self.lost(position))
        return switching_median(levels, found.ratio)

    def _passing_spikes(self, position: int) -> np.ndarray:
        """Spikes but for those, such as stars and glints, that the nearest pictures have nearby too."""
        spikes, found = self._spikes(position), self.found[position]
        if found.kind == "salt-and-pepper":
            spikes = spikes & self.lost(position)
        near = np.ones((7, 7), np.uint8)
        lasting = [
            cv2.dilate(self._spikes(p).view(np.uint8), near) for p in self._shot.neighbours(position, 2)
        ]
        return spikes & ~np.all(lasting, axis=0) if lasting else spikes


def _spikes(levels: np.ndarray, sensitivity: float) -> np.ndarray:
    """Samples that stand out from all of their neighbours."""
    ring = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)
    return np.maximum(levels - cv2.dilate(levels, ring), cv2.erode(levels, ring) - levels) > 12 / sensitivity
