"""Multi-frame super-resolution."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from vidrestore.analysis.motion.tracker import Tracker
from vidrestore.core.planes import plane_order, snapshots
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.inpaint.reconstruction import Schedule, reconstruct
from vidrestore.inpaint.sampling import WidePixels

_SCHEDULE = Schedule(
    rounds=10, pictures=7, first=40, last=9, step=1.6, memory=0.6, pooling=1.0, stiffness=0.4, tilt=-0.8
)
_SCHEDULES = {
    "fast": _SCHEDULE._replace(rounds=4, pictures=5, first=18),
    "balanced": _SCHEDULE,
    "best": _SCHEDULE._replace(rounds=20, pictures=9),
}


class Upscale(Stage):
    name = "upscale"
    phase = Phase.SIZE
    rewrites = True
    reach = 3

    def output_shape(
        self, shape: tuple[int, int], settings: Settings, plans: Sequence[Any]
    ) -> tuple[int, int]:
        return shape[0] * settings.upscale, shape[1] * settings.upscale

    def process(self, shot: Shot) -> None:
        factor, schedule = shot.settings.upscale, _SCHEDULES[shot.settings.quality]
        positions = shot.around_own(self.reach)
        small = snapshots(shot)

        def enlarged_luma(position: int) -> np.ndarray:
            return cv2.resize(
                small[position].luma(), None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC
            )

        tracker = Tracker(enlarged_luma, shot.settings.quality)
        if len(positions) < 3:  # Nothing can undo the aliasing, so only the sensor's blur is taken out.
            schedule = schedule._replace(first=6, last=6, tilt=1)
        for turn, plane in enumerate(plane_order(shot.pictures[0].layout)):
            samplings = {
                position: WidePixels(small[position].levels(plane), factor) for position in positions
            }
            for position, levels in reconstruct(samplings, shot.own, tracker, schedule, leads=not turn):
                shot.pictures[position].rewrite(plane, levels)
