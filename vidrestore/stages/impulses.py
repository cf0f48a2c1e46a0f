"""Removes impulse noise."""

import cv2

from vidrestore.detect.impulse_masks import first_mask
from vidrestore.detect.impulses import estimate_impulses
from vidrestore.findings import Damage
from vidrestore.stages.base import Shot, Stage


class Impulses(Stage):
    name = "impulses"

    def process(self, shot: Shot) -> None:
        found = estimate_impulses(shot.pictures[shot.own.start].luma8())
        if found.kind == "none":
            return
        shot.shared["impulse_ratio"] = found.ratio
        for picture in shot.pictures:
            for plane in range(len(picture.planes)):
                levels = picture.levels(plane)
                picture.repair(plane, cv2.medianBlur(levels, 3), first_mask(levels, found), Damage.IMPULSE)
        shot.motion.forget()
