"""Lost blocks and tape dropouts."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from vidrestore.analysis.views import byte_planes, is_noisy, without_impulses
from vidrestore.core.findings import Damage, Spot
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.filters.dropouts.lost_blocks import LostBlocks
from vidrestore.filters.dropouts.patches import Patch, beside
from vidrestore.filters.dropouts.streaks import find_streaks

_SMALLEST_SIDE = 16
_LONGEST_HOLD = 4


class Dropouts(Stage):
    """Finds blocks lost to a flat colour and streaks along scan lines, and fills them along the motion."""

    name = "dropouts"
    phase = Phase.REPAIR
    reach = 2

    def process(self, shot: Shot) -> None:
        shape = shot.pictures[0].shape
        found = _find(shot) if len(shot.pictures) > 1 and min(shape) >= _SMALLEST_SIDE else {}
        holes = {position: _union(patches, shape) for position, patches in found.items() if patches}
        if holes:
            from vidrestore.inpaint.holes import fill_shot  # Undamaged footage need not load it.

            fill_shot(shot, holes, Damage.DROPOUT, without_impulses)
        for position in shot.own:
            picture, hole = shot.pictures[position], holes.get(position)
            picture.measures["dropout_ratio"] = 0.0 if hole is None else np.count_nonzero(hole) / hole.size
            picture.spots += [Spot(Damage.DROPOUT, *p.bounds, p.certainty) for p in found.get(position, ())]


def _find(shot: Shot) -> dict[int, list[Patch]]:
    """The damage by position. The context is searched only if the own pictures have some."""
    pictures, sensitivity = shot.pictures, shot.settings.sensitivity
    planes = lru_cache(8)(lambda position: byte_planes(pictures[position]))
    blocks = LostBlocks(planes, len(pictures), sensitivity)

    def damage(position: int) -> list[Patch]:
        if _is_held(shot, position):
            return []
        before, after = (planes(q)[0] for q in beside(position, len(pictures)))
        streaks = find_streaks(planes(position)[0], before, after, sensitivity)
        return blocks.at(position) + ([] if streaks and is_noisy(pictures[position]) else streaks)

    found = {position: damage(position) for position in shot.own}
    if any(found.values()):
        found |= {position: damage(position) for position in range(len(pictures)) if position not in found}
    return found


def _is_held(shot: Shot, position: int) -> bool:
    """Whether a picture, or one beside it, stays like a slide. What it shows is then meant to be seen."""
    indices = [picture.index for picture in shot.pictures[max(position - 1, 0) : position + 3]]
    return bool(np.diff(indices).max() > _LONGEST_HOLD)


def _union(patches: Sequence[Patch], shape: tuple[int, int]) -> np.ndarray:
    hole = np.zeros(shape, bool)
    for patch in patches:
        hole[patch.box] |= patch.mask
    return hole
