"""Dust, hairs, blotches and stains."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import cv2
import numpy as np

from vidrestore.detect.dirt.alignment import FINE, NEIGHBOURS, ROUGH, STIFF
from vidrestore.detect.dirt.closeups import Tiling, look_closer
from vidrestore.detect.dirt.finder import LEAST_PICTURES, Passes, find_dirt
from vidrestore.detect.dirt.verdict import Suspects
from vidrestore.findings import Damage, Spot
from vidrestore.stages.base import Shot, Stage
from vidrestore.stages.dirt_repair import Repair
from vidrestore.stages.picture import Picture

_LEAST_SIDE = 16
_MOST_CELLS = {"fast": 180_000, "balanced": 420_000, "best": 900_000}
_TILINGS = {"fast": Tiling(16, 320, 2), "balanced": Tiling(24, 600, 3), "best": Tiling(40, 1500, 3)}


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
        chromas = [partial(_chroma_at, picture, reduction) for picture in shot.pictures]
        findings, least = find_dirt(grids, chromas, shot.own, passes, shot.settings.sensitivity)
        luma8 = lru_cache(2 * NEIGHBOURS)(Picture.luma8)
        for position, finding in findings.items():
            picture, suspects = shot.pictures[position], finding.suspects
            donors = [shot.pictures[source] for source in finding.sources]
            grid, tiling = grids[position].shape, _TILINGS[quality]
            wide = suspects.certainty >= least
            if reduction > 1:
                areas = np.bincount(suspects.blob, suspects.gate > 0.5)[suspects.blob] * reduction**2
                wide &= areas > tiling.side**2 / 2
            spots = _repair(picture, donors, suspects.only(wide), grid, reduction)
            if reduction > 1:
                lumas = [luma8(donor) for donor in donors[:NEIGHBOURS]]
                small = look_closer(suspects.only(~wide), grid[1], reduction, picture.luma8(), lumas, tiling)
                spots += _repair(picture, donors, small.only(small.certainty >= least), shape, 1)
            picture.spots += spots
            picture.measures["dirt_spots"] = len(spots)


def _repair(
    picture: Picture, donors: Sequence[Picture], dirt: Suspects, grid: tuple[int, int], reduction: int
) -> list[Spot]:
    if not dirt.where.size:
        return []
    Repair(picture, donors, dirt, grid, reduction).apply()
    return _spots(dirt, grid[1], reduction, picture.shape)


def _reduced(picture: Picture, reduction: int) -> np.ndarray:
    if reduction == 1:
        return np.clip(picture.luma(), -64, 512)
    planes = picture.planes if picture.layout.family == "rgb" else picture.planes[:1]
    scale = 1 / reduction
    small = tuple(cv2.resize(p, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) for p in planes)
    return np.clip(Picture(small, picture.layout).luma(), -64, 512)


def _chroma_at(picture: Picture, reduction: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The two colour differences, in levels about 0, in the middle of some cells."""
    layout = picture.layout
    if layout.family == "grey":
        return np.zeros((2, len(rows)), np.float32)
    places = (np.array([rows, columns]) * reduction + reduction // 2) // np.array(layout.subsampling[::-1])[
        :, None
    ]
    where = np.ravel_multi_index(tuple(places), picture.planes[1].shape, mode="clip")
    first, second, third = (layout.to_levels(plane.take(where)) for plane in picture.planes)
    return (
        np.array([third - second, first - second]) / 2
        if layout.family == "rgb"
        else np.array([second, third]) - 128
    )


def _spots(suspects: Suspects, width: int, reduction: int, shape: tuple[int, int]) -> list[Spot]:
    order = np.argsort(suspects.blob, kind="stable")
    starts = np.flatnonzero(np.diff(suspects.blob[order], prepend=0))
    places = np.array(np.divmod(suspects.where[order], width)) * reduction
    corners = np.minimum.reduceat(places, starts, axis=1).T
    sizes = np.minimum(np.maximum.reduceat(places, starts, axis=1).T + reduction, shape) - corners
    boxes = zip(corners.tolist(), sizes.tolist(), suspects.certainty[order[starts]].tolist(), strict=True)
    return [Spot(Damage.DIRT, x, y, across, down, certainty) for (y, x), (down, across), certainty in boxes]
