"""Damage that is known beforehand: what a mask marks, and frames that could not be decoded."""

import cv2
import numpy as np

from vidrestore.analysis.motion.between import flow_back_to_start
from vidrestore.analysis.motion.tracker import Tracker
from vidrestore.analysis.motion.warp import in_view, warp
from vidrestore.analysis.timeline import find_timeline
from vidrestore.core.findings import Damage, Spot
from vidrestore.core.picture import Picture
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.inpaint.holes import FARTHEST, fill_shot
from vidrestore.inpaint.temporal_fill import boxes_around


class Mask(Stage):
    """Fills what the user marked from the pictures that see it, and spatially where none does."""

    name = "mask"
    phase = Phase.REPAIR
    reach = FARTHEST

    def process(self, shot: Shot) -> None:
        given = enumerate(picture.given for picture in shot.pictures)
        holes = {p: np.ascontiguousarray(mask) for p, mask in given if mask is not None and mask.any()}
        if holes:
            fill_shot(shot, holes, Damage.GIVEN)
        for position in holes.keys() & shot.own:
            picture = shot.pictures[position]
            picture.measures["mask_ratio"] = np.count_nonzero(holes[position]) / holes[position].size
            for (rows, columns), own in boxes_around(holes[position]):
                x, y, width, height = cv2.boundingRect(own.view(np.uint8))
                picture.spots.append(
                    Spot(Damage.GIVEN, columns.start + x, rows.start + y, width, height, 1.0)
                )


def rebuild(before: Picture | None, lost: Picture, after: Picture | None, phase: float) -> None:
    """Rebuilds a picture that lies `phase` (0 to 1) of the way from `before` to `after`.

    With one neighbour, or a cut between the two, it repeats the nearer one.
    """
    nearest_first = (before, after) if phase <= 0.5 else (after, before)
    sources = [p for p in nearest_first if p is not None and (p.shape, p.layout) == (lost.shape, lost.layout)]
    if not sources:
        return
    lumas = [source.luma8() for source in sources]
    flows = []
    distance = min(phase, 1 - phase)
    if len(sources) == 2 and not find_timeline(lumas).cuts:
        motion = Tracker(lumas.__getitem__, "balanced")
        flows = [
            flow_back_to_start(motion.flow(0, 1), distance),
            flow_back_to_start(motion.flow(1, 0), 1 - distance),
        ]
    for plane in range(lost.layout.colours):
        levels = _blend(sources, plane, flows, distance) if flows else sources[0].levels(plane)
        lost.repair(plane, levels, np.ones(levels.shape, bool), Damage.LOST_FRAME)
    lost.spots.append(Spot(Damage.LOST_FRAME, 0, 0, lost.shape[1], lost.shape[0], 1.0))


def _blend(sources: list[Picture], plane: int, flows: list[np.ndarray], distance: float) -> np.ndarray:
    nearer, farther = (warp(source.levels(plane), flow) for source, flow in zip(sources, flows, strict=True))
    weights = (
        (in_view(flow, nearer.shape) + np.float32(1e-3)) * np.float32(share)
        for flow, share in zip(flows, (1 - distance, distance), strict=True)
    )
    return cv2.blendLinear(nearer, farther, *weights)
