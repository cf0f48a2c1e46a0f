"""Rebuilds the frames that the survey found lost, or that the user named."""

from collections.abc import Sequence

import numpy as np

from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.core.survey import Advice, Observations, ShotSurvey
from vidrestore.filters.lost_frames import LONGEST_GAP, REBUILD, named_frames
from vidrestore.filters.lost_frames.detection import find_lost, thumbnail
from vidrestore.filters.lost_frames.interpolation import rebuild_all

_LISTED = 8


class Rebuild(Stage):
    """It follows the dirt stage, so that no speck is copied. A lost frame may pass for a flash or a cut."""

    name = "rebuild"
    phase = Phase.REPAIR
    reach = 2 * LONGEST_GAP  # A deinterlaced frame is two pictures.
    across_cuts = True

    def observe(self, shot: Shot) -> Observations:
        lost = find_lost([thumbnail(picture.luma8()) for picture in shot.pictures])
        return {"numbers": np.array([shot.pictures[p].number for p in shot.own if p in lost], np.int64)}

    def plan(self, shots: Sequence[ShotSurvey]) -> list[frozenset[int]]:
        return [frozenset(shot.observed["numbers"].tolist()) for shot in shots]

    def advise(self, shots: Sequence[ShotSurvey]) -> list[Advice | None]:
        return [Advice({REBUILD.name: "auto"}, _reason(lost)) if lost else None for lost in self.plan(shots)]

    def process(self, shot: Shot) -> None:
        text = shot.settings[REBUILD]
        numbers = self.planned(shot.pictures[shot.own.start]).plan if text == "auto" else named_frames(text)
        lost = {position for position, picture in enumerate(shot.pictures) if picture.number in numbers}
        rebuild_all(shot.pictures, lost, shot.own)


def _reason(lost: frozenset[int]) -> str:
    listed = ", ".join(map(str, sorted(lost)[:_LISTED]))
    return f"torn or blank frames: {listed}" + f" and {len(lost) - _LISTED} more" * (len(lost) > _LISTED)
