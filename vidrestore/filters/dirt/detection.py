"""Finds the dirt in a shot, with work in proportion to the damage.

As in adaptive outlier pursuit, the mask and the picture alternate. A first pass over reduced pictures finds
candidates, and says how dirty the shot is. The second refines the motion with the candidates hidden, and
judges the original picture again: all of a small one, or a large one around its doubtful candidates.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from vidrestore.analysis.motion.flow import resize_flow
from vidrestore.analysis.views import luma_of
from vidrestore.core.stage import Shot
from vidrestore.filters.dirt.alignment import NEIGHBOURS, match_exposure, sample
from vidrestore.filters.dirt.atlas import Sampler, box_areas, pack, padded
from vidrestore.filters.dirt.first_pass import (
    WIDE,
    Candidates,
    Effort,
    FirstPass,
    in_scene,
    one_sided,
    screen,
)
from vidrestore.filters.dirt.network import Detections, detect

_LARGEST_AT_FULL_SIZE = 40_000  # Pixels. A wider blob of a reduced picture is judged at the reduced size.
_LEAST_GATE = 0.08  # Of a pixel that only the first pass has judged.
_WIDEST_UNSEEN = 40  # Pixels. A wider blob that no neighbour shows may be part of the scene.
_GLANCED_BEYOND = 3  # The reduction beyond which a search at the fast quality first tries to clear a shot.
_LONGEST_HOLD = 6  # Frames. A transfer repeats a film's picture no more often.
_DIRTY = 0.6  # Of `Prior.dirtiness`.


@dataclass(frozen=True)
class Prior:
    """A doubtful blob is likely dirt on dirty film, and likely a glint or a bird on clean footage.

    Each pair holds a value for a clean shot and one for a dirty one.
    """

    counts: tuple[float, float] = (1.5, 7)  # Plain blobs on a usual picture.
    candidate_logits: tuple[float, float] = (1.5, -4.0)  # What the first pass must reach,
    logits: tuple[float, float] = (3.5, -1.5)  # and the second.
    odds: tuple[float, float] = (1.0, 1.5)  # The factor on the odds of each pixel's gate.
    stained: float = 0.01  # The share of a picture under sure dirt, from which it is dirty in any shot.
    patience: int = 2  # The pictures in a row without dirt after which the rest of a shot counts as clean.

    def dirtiness(self, pictures: Sequence[Candidates]) -> float:
        """From 0 for a clean shot to 1 for a dirty one. Where many blobs are seen to move, as many more
        are taken to be moving things whose tracks were lost."""
        count = np.median([max(each.plain - each.explained / 2, 0) for each in pictures])
        return float(np.interp(np.log(count + 1e-3), np.log(self.counts), (0, 1)))

    def is_busy(self, pictures: Sequence[Candidates]) -> bool:
        """Whether as many blobs are seen to move as look like dirt, as among rain or in a ball game."""
        return sum(each.explained for each in pictures) >= max(sum(each.plain for each in pictures), 1)

    def shows_dirt(self, picture: Candidates) -> bool:
        """Beside motion that the flow has lost, one blob alone is as likely a ball that was just hit."""
        least = 2 if picture.misalignment.max() > 1 and not picture.wide else 1
        return picture.plain >= least or picture.colour_marks is not None

    def is_stained(self, found: Detections) -> bool:
        """A stain comes with spatter."""
        sure = (found.certainty > 0.97) & (found.gate > 0.8)
        return bool(np.count_nonzero(sure) > self.stained * found.shape[0] * found.shape[1])


PRIOR = Prior()


class Marks(NamedTuple):
    """What to repair on the picture at `position`, which was searched reduced by `reduction`. `sources` has
    the position of the neighbour behind each view."""

    position: int
    found: Detections
    sources: list[int]
    reduction: int
    colour_only: bool = False


def find_dirt(shot: Shot) -> Iterator[Marks]:
    """The dirt on the own pictures of a shot of three or more. Repair each before asking for the next."""
    effort = Effort.of(shot.settings.quality, shot.pictures[0].shape)
    cheap = replace(Effort.of("fast", shot.pictures[0].shape), colour=True)
    if (
        shot.settings.quality == "balanced"
        and cheap.reduction > _GLANCED_BEYOND
        and _seems_clean(shot, cheap)
    ):
        return
    first, passes = FirstPass(shot, effort), []
    for position, dirtiness in _dirty_pictures(shot, first).items():
        passes.append(_SecondPass(shot, first, effort, position, dirtiness))
        if first.candidates(position).wide:
            first.realign(position)
    # Wide damage goes first, so that the neighbours are filled from repaired pictures.
    for second in sorted(passes, key=lambda each: not each.candidates.wide):
        yield from second.run()


def _seems_clean(shot: Shot, effort: Effort) -> bool:
    first = FirstPass(shot, effort)
    return first.count_spikes(_middle(shot)) < PRIOR.counts[1] and not _dirty_pictures(shot, first)


def _dirty_pictures(shot: Shot, first: FirstPass) -> dict[int, float]:
    """The positions that need repair, each with the dirtiness by which its blobs are weighed."""
    examined, dirty = _examine(shot, first), {}
    usual, busy = PRIOR.dirtiness([*examined.values()]), PRIOR.is_busy([*examined.values()])
    for position, candidates in sorted(examined.items()):
        dirtiness = 0 if candidates.jolted else 1 if PRIOR.is_stained(candidates.found) else usual
        lone = PRIOR.shows_dirt(candidates) and not (busy or one_sided(shot, position))
        if (dirtiness > 0 or lone) and not _is_held(shot, position):
            dirty[position] = dirtiness
    return dirty


def _middle(shot: Shot) -> int:
    return shot.own[len(shot.own) // 2]


def _is_held(shot: Shot, position: int) -> bool:
    """Whether the picture stays like a slide. What it shows is then meant to be seen."""
    own, *later = shot.pictures[position : position + 2]
    return any(each.index - own.index > _LONGEST_HOLD for each in later)


def _examine(shot: Shot, first: FirstPass) -> dict[int, Candidates]:
    """The first pass of every own picture of a dirty shot. In any other, a sequential test takes the
    pictures with the strongest spikes first, and ends when they no longer show dirt."""
    middle = _middle(shot)
    examined = {middle: first.candidates(middle)}
    if PRIOR.dirtiness([examined[middle]]) > 0.5:
        return {position: first.candidates(position) for position in shot.own}
    energies, clear = shot.once(screen), 0
    for position in sorted(energies, key=lambda position: -energies[position]):
        examined[position] = candidates = first.candidates(position)
        if candidates.plain > candidates.explained / 2 or candidates.wide or candidates.colour_marks:
            clear = 0
        elif not one_sided(shot, position):  # Whatever is uncovered there is a spike.
            clear += 1
        if clear >= PRIOR.patience * max(shot.settings.sensitivity, 1) ** 2:
            break
    return examined


class _SecondPass:
    def __init__(self, shot: Shot, first: FirstPass, effort: Effort, position: int, dirtiness: float) -> None:
        self._shot = shot
        self._first = first
        self._effort = effort
        self._position = position
        self._dirtiness = dirtiness
        self._shape = shot.pictures[position].shape
        self._sources = (shot.neighbours(position, NEIGHBOURS) * 2)[:NEIGHBOURS]
        self._flows: list[np.ndarray] = []
        self.candidates = first.candidates(position)

    def run(self) -> Iterator[Marks]:
        position, reduction, found = self._position, self._effort.reduction, self.candidates.found
        if self.candidates.wide or (self._effort.thorough and found.where.size):
            sources, seen = self._first.views_of_cleaned(position)
            found, self._flows = detect(seen, twice=self._effort.thorough), list(seen.flows)
            whole = found.areas() * reduction**2 >= (_LARGEST_AT_FULL_SIZE if reduction > 1 else 0)
            yield Marks(position, self._accepted(found.only(whole)), sources, reduction)
            found = found.only(~whole)
        least = self._least_logit(PRIOR.candidate_logits)
        found = found.only(found.certainty >= _probability(least))
        if self._effort.budget and (found.gate > 0.01).any():
            regions, boxes, margins, chosen = self._boxes(found)
            rest = found.only((found.gate > _LEAST_GATE) & ~np.r_[False, chosen][found.lookup(regions)])
            yield from self._at_full_size(
                found, regions, boxes[chosen], margins[chosen], np.flatnonzero(chosen) + 1
            )
        else:
            rest = found.only(found.gate > _LEAST_GATE)
        if rest.where.size:
            yield Marks(position, self._accepted(rest), (self._sources * 2)[: len(rest.weights)], reduction)
        if self.candidates.colour_marks and not self.candidates.jolted:
            yield Marks(
                position, self.candidates.colour_marks, self._sources[:2], 2 * reduction, colour_only=True
            )
        self._flows = []

    def _at_full_size(
        self,
        candidates: Detections,
        regions: np.ndarray,
        boxes: np.ndarray,
        margins: np.ndarray,
        labels: np.ndarray,
    ) -> Iterator[Marks]:
        if not len(boxes):
            return
        hidden: np.ndarray = np.zeros(candidates.shape, np.float32)
        hidden.put(candidates.where, candidates.bolder(4).gate)
        hidden = cv2.dilate(hidden, np.ones((2, 2), np.uint8))
        count = len(self._flows) or NEIGHBOURS
        sources, flows = (self._sources * 2)[:count], self._coarse_flows(count)
        exposure = match_exposure(self._first.luma(self._position), [*map(self._first.luma, sources)], flows)
        neighbours = [self._sampler(source) for source in sources]
        for atlas in pack(boxes, margins, labels, self._shape):
            picture = np.clip(luma_of(self._shot.pictures[self._position], atlas.cut), -64, 512)
            ends = one_sided(self._shot, self._position)
            seen = atlas.gather(picture, atlas.cut(hidden), neighbours, flows, exposure, one_sided=ends)
            found = detect(seen, atlas.cut(regions.astype(np.float32)) == atlas.labels)
            found = replace(found, shape=self._shape, where=atlas.in_picture(found.where))
            yield Marks(self._position, self._accepted(found), (self._sources * 2)[: len(seen.views)], 1)

    def _boxes(self, found: Detections) -> tuple[np.ndarray, ...]:
        """The labelled regions around the candidates. For each: its box at full size, its margin of context,
        and whether the second pass takes it. That gets the regions whose repair is most in doubt."""
        reduction, budget = self._effort.reduction, self._effort.budget
        mask: np.ndarray = np.zeros(found.shape, np.uint8)
        mask.put(found.where[found.gate > 0.01 * (reduction > 2)], 1)
        found = found.only(mask.take(found.where))
        if reduction < 3:
            mask = cv2.dilate(mask, np.ones((7 - 2 * reduction,) * 2, np.uint8))
        count, regions, stats, _ = cv2.connectedComponentsWithStats(mask)
        boxes = np.c_[stats[1:, :2], stats[1:, :2] + stats[1:, 2:4]].astype(np.intp) * reduction
        boxes = padded(boxes, 0, self._shape)
        region, apart = regions.take(found.where) - 1, found.lookup(self.candidates.misalignment)
        doubt = np.bincount(
            region,
            np.abs(found.change) * (apart + 1 - found.certainty),
            count - 1,
        )
        margins = np.where(np.bincount(region, apart > 1, count - 1) > 0, 14, 7)
        costs = box_areas(padded(boxes, margins, self._shape))
        order = np.argsort(-doubt / costs, kind="stable")
        order = order[costs[order] <= budget]
        chosen = (stats[1:, 4] > WIDE) & self.candidates.wide & (costs < 4 * _LARGEST_AT_FULL_SIZE)
        chosen[order[np.cumsum(costs[order]) <= budget]] = True
        return regions, boxes, margins, chosen

    def _coarse_flows(self, count: int) -> list[np.ndarray]:
        shape = self._first.luma(self._position).shape
        for source in self._sources[len(self._flows) : count]:
            self._flows.append(resize_flow(self._first.aligner.flow(self._position, source), shape))
        return self._flows[:count]

    def _sampler(self, source: int) -> Sampler:
        picture = self._shot.pictures[source]
        return lambda places, interpolation: np.clip(
            luma_of(picture, lambda plane: sample(plane, places, interpolation)), -64, 512
        )

    def _least_logit(self, logits: tuple[float, float]) -> float:
        return float(np.interp(self._dirtiness, (0, 1), logits) - 2 * np.log(self._shot.settings.sensitivity))

    def _accepted(self, found: Detections) -> Detections:
        """The blobs that are sure enough for this shot, and are not part of the scene."""
        found = found.only(found.certainty >= _probability(self._least_logit(PRIOR.logits)))
        scene = in_scene(found, self.candidates.moving)
        unseen = np.logical_and.reduce(found.out_of_view())
        scene |= (found.areas() > _WIDEST_UNSEEN) & (found.blob_means(unseen) > 0.3)
        if self._dirtiness < _DIRTY:  # A blob beside fast motion is then likely part of what moves.
            apart = cv2.dilate(self.candidates.misalignment, np.ones((5, 5), np.uint8))
            scene |= found.blob_means(found.lookup(apart)) > 0.8
        if self._dirtiness == 0:
            scene |= ~found.touching(self.candidates.firm)
        found = found.only(~scene)
        odds = (
            np.interp(self._dirtiness, (0, 1), PRIOR.odds) * self._shot.settings.sensitivity**self._dirtiness
        )
        return found.bolder(float(odds))


def _probability(logit: float) -> float:
    return float(1 / (1 + np.exp(-logit)))
