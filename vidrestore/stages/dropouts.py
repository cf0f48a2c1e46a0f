"""Lost blocks and tape dropouts."""

from collections.abc import Sequence
from functools import partial

import cv2
import numpy as np

from vidrestore.detect.lost_blocks import Samples, find_lost_blocks
from vidrestore.detect.patches import Patch
from vidrestore.detect.streaks import find_streaks
from vidrestore.findings import Damage, Spot
from vidrestore.stages.base import Shot, Stage
from vidrestore.stages.holes import fill_shot
from vidrestore.stages.picture import Picture
from vidrestore.stages.views import NOISY, brightest_first, impulse_ratio_of, to_bytes, without_impulses

_BEYOND_A_MEDIAN = 0.45


class Dropouts(Stage):
    """Finds blocks lost to a flat colour and streaks along scan lines, and fills them along the motion."""

    name = "dropouts"
    reach = 2

    def process(self, shot: Shot) -> None:
        found = _find(shot) if len(shot.pictures) > 1 else [[]]
        holes = {p: _union(patches, shot.pictures[p].shape) for p, patches in enumerate(found) if patches}
        if holes:
            fill_shot(shot, holes, Damage.DROPOUT, without_impulses)
        for position in shot.own:
            picture, hole = shot.pictures[position], holes.get(position)
            picture.measures["dropout_ratio"] = 0.0 if hole is None else np.count_nonzero(hole) / hole.size
            picture.spots += [
                Spot(Damage.DROPOUT, *patch.bounds, patch.certainty) for patch in found[position]
            ]


def _find(shot: Shot) -> list[list[Patch]]:
    sensitivity = shot.settings.sensitivity
    convert = partial(to_bytes, shot.pictures[0].layout)
    planes = [brightest_first(picture) for picture in shot.pictures]
    found = find_lost_blocks([Samples(colours, convert) for colours in planes], sensitivity)
    impulse_ratio = impulse_ratio_of(shot.pictures[shot.own.start])
    if impulse_ratio < NOISY:
        more = find_streaks([colours[0] for colours in planes], convert, sensitivity)
    elif impulse_ratio < _BEYOND_A_MEDIAN:
        medians = [[cv2.medianBlur(convert(plane), 5) for plane in colours] for colours in planes]
        more = find_lost_blocks([Samples(colours, np.asarray) for colours in medians], sensitivity)
        more = [_under_impulses(*each) for each in zip(more, planes, medians, strict=True)]
    else:
        return found
    return [blocks + others for blocks, others in zip(found, more, strict=True)]


def _under_impulses(patches: list[Patch], planes: list[np.ndarray], medians: list[np.ndarray]) -> list[Patch]:
    return []


def _union(patches: Sequence[Patch], shape: tuple[int, int]) -> np.ndarray:
    hole = np.zeros(shape, bool)
    for patch in patches:
        hole[patch.box] |= patch.mask
    return hole
