"""The stage, for the shots that are too short for the dirt stage."""

import numpy as np

from vidrestore.analysis.blobs import Blobs
from vidrestore.core.findings import Damage, Spot
from vidrestore.core.picture import fit_mask
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.filters.specks.detect import find_specks
from vidrestore.inpaint.spatial_fill import fill_holes

_LONGEST_SHOT = 2


class Despeck(Stage):
    name = "despeck"
    phase = Phase.REPAIR
    reach = _LONGEST_SHOT

    def process(self, shot: Shot) -> None:
        for position in shot.own if len(shot.pictures) <= _LONGEST_SHOT else ():
            picture = shot.pictures[position]
            mask = find_specks(picture.luma8(), shot.settings.sensitivity)
            picture.measures["speck_ratio"] = np.count_nonzero(mask) / mask.size
            picture.spots += [Spot(Damage.DIRT, x, y, w, h, 0.6) for x, y, w, h in Blobs(mask).boxes()]
            for plane, samples in enumerate(picture.planes if mask.any() else ()):
                holes = fit_mask(mask, samples.shape)
                picture.repair(plane, fill_holes(picture.levels(plane), holes), holes, Damage.DIRT)
