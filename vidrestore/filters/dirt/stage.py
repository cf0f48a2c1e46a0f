"""Finds the dirt in a shot and repairs it: the wide marks first, then the fine specks of large pictures."""

from functools import lru_cache, partial

import numpy as np

from vidrestore.core.findings import Damage, Spot
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.filters.dirt.alignment import NEIGHBOURS
from vidrestore.filters.dirt.closeups import look_closer
from vidrestore.filters.dirt.effort import Effort, effort_for
from vidrestore.filters.dirt.finder import LEAST_PICTURES, Finding, find_dirt
from vidrestore.filters.dirt.hints import find_hints
from vidrestore.filters.dirt.looks import chroma_at, reduced_luma, two_lumas
from vidrestore.filters.dirt.repair import Repair
from vidrestore.filters.dirt.trust import IN_TILES, IN_WHOLE_PICTURES
from vidrestore.filters.dirt.verdict import Suspects

_LEAST_SIDE = 16


class Dirt(Stage):
    name = "dirt"
    phase = Phase.REPAIR
    reach = 3

    def process(self, shot: Shot) -> None:
        shape, sensitivity = shot.pictures[0].shape, shot.settings.sensitivity
        effort = effort_for(shot.settings.quality, shape)
        too_little = len(shot.pictures) < LEAST_PICTURES or min(shape) < _LEAST_SIDE * effort.reduction
        if too_little or shot.shared.get("impulse_ratio"):
            return
        grids = [reduced_luma(picture, effort.reduction) for picture in shot.pictures]
        chromas = [partial(chroma_at, picture, effort.reduction) for picture in shot.pictures]
        findings = find_dirt(grids, chromas, shot.own, effort.passes, sensitivity)
        for position, finding in findings.items():
            least = IN_WHOLE_PICTURES.least_certainty(finding.dirtiness, sensitivity)
            dirt = finding.suspects.only(finding.suspects.certainty >= least)
            if effort.reduction > 1:
                areas = np.bincount(dirt.blob, dirt.gate > 0.5)[dirt.blob] * effort.reduction**2
                dirt = dirt.only((areas > effort.wide) & (dirt.certainty > 0.5) & (dirt.gate > 0.12))
            _repair(shot, position, finding, dirt, grids[position].shape, effort.reduction)
        if effort.reduction > 1:
            _remove_specks(shot, findings, effort)


def _remove_specks(shot: Shot, findings: dict[int, Finding], effort: Effort) -> None:
    lumas = lru_cache(2 * NEIGHBOURS)(lambda p: two_lumas(shot.pictures[p], effort.hint_reduction))
    specks = {}
    for position, finding in findings.items():
        fulls, smalls = zip(*map(lumas, [position, *finding.sources[:NEIGHBOURS]]), strict=True)
        hints = find_hints(smalls[0], smalls[1:3], finding.chart) * effort.hint_reduction
        if found := look_closer(hints, finding.chart, effort.reduction, fulls[0], fulls[1:], effort.tiling):
            specks[position] = found
    dustiness = IN_TILES.dirtiness(specks.values())
    for position, found in specks.items():
        finding, shape = findings[position], shot.pictures[position].shape
        least = IN_TILES.least_certainty(max(finding.dirtiness, dustiness), shot.settings.sensitivity)
        _repair(shot, position, finding, found.only(found.certainty >= least), shape, 1)


def _repair(
    shot: Shot, position: int, finding: Finding, dirt: Suspects, grid: tuple[int, int], reduction: int
) -> None:
    picture, spots = shot.pictures[position], []
    if dirt.where.size:
        Repair(picture, [shot.pictures[source] for source in finding.sources], dirt, grid, reduction).apply()
        spots = _spots(dirt, grid[1], reduction, picture.shape)
    picture.spots += spots
    picture.measures["dirt_spots"] = picture.measures.get("dirt_spots", 0) + len(spots)


def _spots(suspects: Suspects, width: int, reduction: int, shape: tuple[int, int]) -> list[Spot]:
    order = np.argsort(suspects.blob, kind="stable")
    starts = np.flatnonzero(np.diff(suspects.blob[order], prepend=0))
    places = np.array(np.divmod(suspects.where[order], width)) * reduction
    corners = np.minimum.reduceat(places, starts, axis=1).T
    sizes = np.minimum(np.maximum.reduceat(places, starts, axis=1).T + reduction, shape) - corners
    boxes = zip(corners.tolist(), sizes.tolist(), suspects.certainty[order[starts]].tolist(), strict=True)
    return [Spot(Damage.DIRT, x, y, across, down, certainty) for (y, x), (down, across), certainty in boxes]
