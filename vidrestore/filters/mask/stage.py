"""Damage that a mask marks."""

import cv2
import numpy as np

from vidrestore.core.findings import Damage, Spot
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.inpaint.boxes import boxes_around
from vidrestore.inpaint.holes import FARTHEST, fill_shot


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
