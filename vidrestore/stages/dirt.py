"""Dust, hairs, blotches and stains."""

import math

import cv2
import numpy as np

from vidrestore.detect.dirt.alignment import FINE, ROUGH, STIFF
from vidrestore.detect.dirt.finder import LEAST_PICTURES, Passes, find_dirt
from vidrestore.detect.dirt.verdict import Suspects
from vidrestore.findings import Damage, Spot
from vidrestore.stages.base import Shot, Stage
from vidrestore.stages.dirt_repair import Repair
from vidrestore.stages.picture import Picture

_LEAST_SIDE = 16
_MOST_CELLS = {"fast": 180_000, "balanced": 420_000, "best": 900_000}


class Dirt(Stage):
    name = "dirt"
    reach = 3

    def process(self, shot: Shot) -> None:
        shape = shot.pictures[0].shape
        if (
            len(shot.pictures) < LEAST_PICTURES
            or min(shape) < _LEAST_SIDE
            or shot.shared.get("impulse_ratio")
        ):
            return
        quality = shot.settings.quality
        reduction = math.ceil(math.sqrt(math.prod(shape) / _MOST_CELLS[quality]))
        grids = [_reduced(picture, reduction) for picture in shot.pictures]
        if quality == "fast":
            passes = Passes(ROUGH, STIFF, thorough=False)
        else:
            passes = Passes(STIFF, FINE, thorough=reduction == 1 or quality == "best")
        grid = grids[0].shape
        for position, finding in find_dirt(grids, shot.own, passes, shot.settings.sensitivity).items():
            picture, suspects = shot.pictures[position], finding.suspects
            spots = _spots(suspects, grid[1], reduction, shape)
            if spots:
                donors = [shot.pictures[source] for source in finding.sources]
                Repair(picture, donors, suspects, grid, reduction).apply()
            picture.spots += spots
            picture.measures["dirt_spots"] = len(spots)


def _reduced(picture: Picture, reduction: int) -> np.ndarray:
    if reduction == 1:
        return np.clip(picture.luma(), -64, 512)
    planes = picture.planes if picture.layout.family == "rgb" else picture.planes[:1]
    scale = 1 / reduction
    small = tuple(cv2.resize(p, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) for p in planes)
    return np.clip(Picture(small, picture.layout).luma(), -64, 512)


def _spots(suspects: Suspects, width: int, reduction: int, shape: tuple[int, int]) -> list[Spot]:
    if not suspects.where.size:
        return []
    order = np.argsort(suspects.blob, kind="stable")
    starts = np.flatnonzero(np.diff(suspects.blob[order], prepend=0))
    places = np.array(np.divmod(suspects.where[order], width)) * reduction
    corners = np.minimum.reduceat(places, starts, axis=1).T
    sizes = np.minimum(np.maximum.reduceat(places, starts, axis=1).T + reduction, shape) - corners
    boxes = zip(corners.tolist(), sizes.tolist(), suspects.certainty[order[starts]].tolist(), strict=True)
    return [Spot(Damage.DIRT, x, y, across, down, certainty) for (y, x), (down, across), certainty in boxes]
