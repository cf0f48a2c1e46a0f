"""Dust, hairs, blotches and stains."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import cv2
import numpy as np

from vidrestore.detect.dirt.alignment import FINE, NEIGHBOURS, STIFF
from vidrestore.detect.dirt.closeups import Tiling, look_closer
from vidrestore.detect.dirt.finder import LEAST_PICTURES, Finding, Passes, find_dirt
from vidrestore.detect.dirt.hints import find_hints
from vidrestore.detect.dirt.trust import IN_TILES, IN_WHOLE_PICTURES
from vidrestore.detect.dirt.verdict import Suspects
from vidrestore.findings import Damage, Spot
from vidrestore.stages.base import Shot, Stage
from vidrestore.stages.dirt_repair import Repair
from vidrestore.stages.picture import Picture

_LEAST_SIDE = 16
_MOST_HINT_CELLS = 600_000


@dataclass(frozen=True)
class _Effort:
    """A picture of over `whole` pixels is searched at `cells` or fewer, and then in tiles at full size."""

    whole: int
    cells: int
    tiling: Tiling
    two_passes: bool


_EFFORTS = {
    "fast": _Effort(180_000, 36_000, Tiling(24, 320, by_network=False), two_passes=False),
    "balanced": _Effort(450_000, 140_000, Tiling(24, 560, by_network=True), two_passes=False),
    "best": _Effort(1_000_000, 600_000, Tiling(40, 1500, by_network=True), two_passes=True),
}


class Dirt(Stage):
    name = "dirt"
    reach = 3

    def process(self, shot: Shot) -> None:
        shape, effort = shot.pictures[0].shape, _EFFORTS[shot.settings.quality]
        if (
            len(shot.pictures) < LEAST_PICTURES
            or min(shape) < _LEAST_SIDE
            or shot.shared.get("impulse_ratio")
        ):
            return
        reduction = 1 if math.prod(shape) <= effort.whole else _reduction_to(effort.cells, shape)
        grids = [_reduced(picture, reduction) for picture in shot.pictures]
        chromas = [partial(_chroma_at, picture, reduction) for picture in shot.pictures]
        thorough = effort.two_passes or (reduction == 1 and shot.settings.quality != "fast")
        sensitivity = shot.settings.sensitivity
        findings = find_dirt(grids, chromas, shot.own, Passes(STIFF, FINE, thorough), sensitivity)
        closer, specks = _Closeups(reduction, effort.tiling), {}
        for position, finding in findings.items():
            suspects = finding.suspects
            sure = suspects.certainty >= IN_WHOLE_PICTURES.least_certainty(finding.dirtiness, sensitivity)
            if reduction > 1:
                areas = np.bincount(suspects.blob, suspects.gate > 0.5)[suspects.blob] * reduction**2
                sure &= (areas > effort.tiling.side**2 / 4) & (suspects.certainty > 0.5)
            _repair(shot, position, finding.sources, suspects.only(sure), grids[position].shape, reduction)
            if reduction > 1 and (found := closer.look(shot, position, finding)):
                specks[position] = found
        dustiness = IN_TILES.dirtiness(specks.values())
        for position, found in specks.items():
            least = IN_TILES.least_certainty(max(findings[position].dirtiness, dustiness), sensitivity)
            _repair(
                shot, position, findings[position].sources, found.only(found.certainty >= least), shape, 1
            )


class _Closeups:
    """Looks for small specks at full size, and keeps the neighbours' brightness from picture to picture."""

    def __init__(self, reduction: int, tiling: Tiling) -> None:
        self._reduction = reduction
        self._tiling = tiling
        self._cached_lumas = lru_cache(2 * NEIGHBOURS)(self._lumas)

    def look(self, shot: Shot, position: int, finding: Finding) -> Suspects | None:
        full, small = self._lumas(shot.pictures[position])
        donors = [self._cached_lumas(shot.pictures[source]) for source in finding.sources[:NEIGHBOURS]]
        fulls, smalls = zip(*donors, strict=True)
        hints = find_hints(small, smalls[:2], finding.chart) * _reduction_to(_MOST_HINT_CELLS, full.shape)
        return look_closer(hints, finding.chart, self._reduction, full, fulls, self._tiling)

    @staticmethod
    def _lumas(picture: Picture) -> tuple[np.ndarray, np.ndarray]:
        full = picture.luma8()
        scale = 1 / _reduction_to(_MOST_HINT_CELLS, full.shape)
        return full, cv2.resize(full, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def _reduction_to(cells: int, shape: tuple[int, ...]) -> int:
    return math.ceil(math.sqrt(math.prod(shape) / cells))


def _repair(
    shot: Shot, position: int, sources: Sequence[int], dirt: Suspects, grid: tuple[int, int], reduction: int
) -> None:
    picture, spots = shot.pictures[position], []
    if dirt.where.size:
        Repair(picture, [shot.pictures[source] for source in sources], dirt, grid, reduction).apply()
        spots = _spots(dirt, grid[1], reduction, picture.shape)
    picture.spots += spots
    picture.measures["dirt_spots"] = picture.measures.get("dirt_spots", 0) + len(spots)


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
