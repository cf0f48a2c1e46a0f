"""Finds the dirt in a shot and repairs it."""

import numpy as np

from vidrestore.core.findings import Damage, Spot
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.filters.dirt.detection import Marks, find_dirt
from vidrestore.filters.dirt.repair import Repair

_LEAST_PICTURES = 3
_LEAST_SIDE = 16
_WIDEST_ASPECT = 100


class Dirt(Stage):
    name = "dirt"
    phase = Phase.REPAIR
    reach = 3

    def process(self, shot: Shot) -> None:
        shape = shot.pictures[0].shape
        too_small = min(shape) < max(_LEAST_SIDE, max(shape) / _WIDEST_ASPECT)
        if len(shot.pictures) < _LEAST_PICTURES or too_small or shot.shared.get("impulse_ratio"):
            return
        for position in shot.own:
            shot.pictures[position].measures.setdefault("dirt_spots", 0)
        for marks in find_dirt(shot):
            if not marks.found.where.size:
                continue
            picture = shot.pictures[marks.position]
            repair = Repair(picture, [shot.pictures[p] for p in marks.sources], marks.found, marks.reduction)
            if marks.colour_only:
                repair.apply_to_colour()
            else:
                repair.apply()
            spots = _spots(marks, picture.shape)
            picture.spots += spots
            picture.measures["dirt_spots"] += len(spots)


def _spots(marks: Marks, shape: tuple[int, int]) -> list[Spot]:
    found, reduction = marks.found, marks.reduction
    order = np.argsort(found.blob, kind="stable")
    starts = np.flatnonzero(np.diff(found.blob[order], prepend=0))
    places = np.array(np.divmod(found.where[order], found.shape[1])) * reduction
    corners = np.minimum.reduceat(places, starts, axis=1).T
    sizes = np.minimum(np.maximum.reduceat(places, starts, axis=1).T + reduction, shape) - corners
    boxes = zip(corners.tolist(), sizes.tolist(), found.certainty[order[starts]].tolist(), strict=True)
    return [Spot(Damage.DIRT, x, y, across, down, certainty) for (y, x), (down, across), certainty in boxes]
