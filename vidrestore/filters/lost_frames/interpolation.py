"""Rebuilds a picture from its neighbours."""

from collections.abc import Sequence

import cv2
import numpy as np

from vidrestore.analysis.motion.between import flow_back_to_start
from vidrestore.analysis.motion.tracker import Tracker
from vidrestore.analysis.motion.warp import in_view, warp
from vidrestore.analysis.timeline import find_timeline
from vidrestore.core.findings import Damage, Spot
from vidrestore.core.picture import Picture


def rebuild_all(pictures: Sequence[Picture], lost: set[int], wanted: range) -> None:
    """Rebuilds those of the `lost` positions that are `wanted`, each from the nearest intact pictures."""
    intact = [position for position in range(len(pictures)) if position not in lost]
    for position in sorted(lost.intersection(wanted)):
        before = max((p for p in intact if p < position), default=None)
        after = min((p for p in intact if p > position), default=None)
        phase = 0.5 if before is None or after is None else (position - before) / (after - before)
        earlier, later = (None if p is None else pictures[p] for p in (before, after))
        _rebuild(earlier, pictures[position], later, phase)


def _rebuild(before: Picture | None, lost: Picture, after: Picture | None, phase: float) -> None:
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
