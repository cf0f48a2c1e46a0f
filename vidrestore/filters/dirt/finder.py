"""Finds the dirt in a shot. As in AOP, it alternates between the mask and the picture.

The first pass follows motion stiffly, since dirt drags a flow. The second follows it finely on the
pictures that the first has cleaned, and judges the original picture again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import cv2
import numpy as np

from vidrestore.core.levels import as_bytes
from vidrestore.filters.dirt.alignment import NEIGHBOURS, Aligner, Search
from vidrestore.filters.dirt.evidence import Chart, Evidence, features, gather
from vidrestore.filters.dirt.fill import out_of_view
from vidrestore.filters.dirt.network import answer
from vidrestore.filters.dirt.travellers import Chroma, travelling
from vidrestore.filters.dirt.trust import IN_WHOLE_PICTURES, is_stained
from vidrestore.filters.dirt.verdict import Suspects, read_verdict

LEAST_PICTURES = 3
_WIDEST_UNSEEN = 40
_BOLD_GUIDES = 4.0  # Dirt that is left in a guide bends the flow, and then passes for part of the scene.
_BOLD_IF_DIRTY = 1.5
_DIRTY = 0.6
_WIDE = 0.02  # The share of a picture from which dirt drags the flow enough to need a second pass.


@dataclass(frozen=True)
class Finding:
    """What may be dirt on one picture, and the position of the neighbour behind each view."""

    suspects: Suspects
    sources: list[int]
    chart: Chart
    dirtiness: float = 0.0


@dataclass(frozen=True)
class Passes:
    """The searches of the two passes. Unless `thorough`, only wide damage gets the second."""

    first: Search
    second: Search
    thorough: bool


def find_dirt(
    pictures: Sequence[np.ndarray], chromas: Sequence[Chroma], own: range, passes: Passes, sensitivity: float
) -> dict[int, Finding]:
    """The suspects at the positions `own`.

    `pictures` are three or more of one shot, as levels.
    """

    def moves(position: int, finding: Finding, seen: Evidence, last: bool) -> np.ndarray:
        neighbours = {source - position: pictures[source] for source in finding.sources[:NEIGHBOURS]}
        # A ball that is only dimmed is known by its whole contrast.
        suspects = finding.suspects.bolder(_BOLD_GUIDES) if passes.thorough else finding.suspects
        travels = travelling(suspects, seen, neighbours, chromas[position], last=last)
        return travels | _newly_in_view(finding.suspects, pictures[position].shape)

    reach, width = 2 * passes.thorough, pictures[0].shape[1]
    examine = _examiner(pictures, pictures.__getitem__, pictures.__getitem__, passes.first)
    found, spared = {}, {}
    for position in range(max(own.start - reach, 0), min(own.stop + reach, len(pictures))):
        finding, seen = examine(position)
        if seen.is_jolted():
            finding.chart.unrest[:] = 1
            moving = np.ones(len(finding.suspects.where), bool)
        else:
            moving = moves(position, finding, seen, last=not passes.thorough)
        found[position], spared[position] = _spare(finding, moving, width), finding.suspects.where[moving]
    usual = IN_WHOLE_PICTURES.dirtiness(finding.suspects for finding in found.values())
    dirtiness, dirt = {}, {}
    for position, finding in found.items():
        dirtiness[position] = 1.0 if is_stained(finding.suspects, pictures[position].size) else usual
        least = IN_WHOLE_PICTURES.least_certainty(dirtiness[position], sensitivity)
        dirt[position] = finding.suspects.only(finding.suspects.certainty >= least).bolder(_BOLD_GUIDES)

    @lru_cache(2 * NEIGHBOURS)
    def cleaned(position: int) -> np.ndarray:
        picture = pictures[position].copy()
        if position in dirt:
            picture.ravel()[dirt[position].where] += dirt[position].change
        return picture

    examine = _examiner(
        pictures, cleaned, cleaned if passes.thorough else pictures.__getitem__, passes.second
    )

    def final(position: int) -> Finding:
        widest = np.bincount(dirt[position].blob).max(initial=0)
        if widest <= (0 if passes.thorough else _WIDE * pictures[position].size):
            return found[position]
        finding, seen = examine(position)
        moving = finding.suspects.share_of_blob(np.isin(finding.suspects.where, spared[position])) > 0.3
        return _spare(finding, moving | moves(position, finding, seen, last=True), width)

    return {p: _weighed(replace(final(p), dirtiness=dirtiness[p]), width, sensitivity) for p in own}


def _newly_in_view(suspects: Suspects, shape: tuple[int, int]) -> np.ndarray:
    """Wide blobs where the neighbours' pictures end. Nothing says that they are not part of the scene."""
    outside = (
        suspects.weights * out_of_view(suspects.where, shape, suspects.paths.take(suspects.route, axis=2))
    ).sum(axis=0)
    wide = np.bincount(suspects.blob, suspects.gate > 0.5)[suspects.blob] > _WIDEST_UNSEEN
    return wide & (suspects.share_of_blob(outside) > 0.3)


def _weighed(finding: Finding, width: int, sensitivity: float) -> Finding:
    """Bolder on dirty film. Where dirt is rare, a blob beside fast motion is likely part of what moves."""
    if finding.dirtiness > _DIRTY:
        return replace(finding, suspects=finding.suspects.bolder(_BOLD_IF_DIRTY * sensitivity))
    suspects, chart = finding.suspects, finding.chart
    unrest = cv2.dilate(chart.unrest, np.ones((7, 7), np.uint8)).take(
        chart.places(*np.divmod(suspects.where, width))
    )
    return replace(finding, suspects=suspects.only(suspects.share_of_blob(unrest) < 0.8))


def _spare(finding: Finding, moving: np.ndarray, width: int) -> Finding:
    """Drops what moves, and marks its place on the chart so that no closer look takes it for dirt."""
    chart = finding.chart
    chart.unrest.put(chart.places(*np.divmod(finding.suspects.where[moving], width)), 1)
    return replace(finding, suspects=finding.suspects.only(~moving))


def _hidden(picture: np.ndarray, guide: np.ndarray) -> np.ndarray | None:
    """The wide patches in which a cleaned guide has replaced the picture."""
    if guide is picture:
        return None
    replaced = (cv2.absdiff(picture, guide) > 25).view(np.uint8)
    return cv2.dilate(cv2.erode(replaced, np.ones((9, 9), np.uint8)), np.ones((15, 15), np.uint8)).view(bool)


def _examiner(
    pictures: Sequence[np.ndarray],
    guide: Callable[[int], np.ndarray],
    donor: Callable[[int], np.ndarray],
    search: Search,
) -> Callable[[int], tuple[Finding, Evidence]]:
    """Judges `pictures` against the donors, along the motion of the guides."""
    aligner = Aligner(lru_cache(2 * NEIGHBOURS)(lambda position: as_bytes(guide(position))), search)

    def examine(position: int) -> tuple[Finding, Evidence]:
        others = sorted(set(range(len(pictures))) - {position}, key=lambda p: (abs(p - position), p))
        sources, flows = aligner.views(
            position, others[:NEIGHBOURS], _hidden(pictures[position], guide(position))
        )
        one_sided = position in (0, len(pictures) - 1)
        seen = gather(pictures[position], [donor(source) for source in sources], flows, one_sided=one_sided)
        outputs = answer(features(seen.picture, seen.views, seen.motion, one_sided))
        suspects = read_verdict(
            outputs, seen.picture, seen.views, lambda where: (np.arange(len(where)), seen.paths_at(where))
        )
        return Finding(suspects, sources, seen.chart()), seen

    return examine
