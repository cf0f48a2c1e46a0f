"""The stage: it finds the marks in the survey, and takes them out in each run."""

from collections.abc import Sequence
from typing import TypeVar

import cv2
import numpy as np

from vidrestore.analysis.blobs import Blobs
from vidrestore.analysis.motion.flow import shrink
from vidrestore.core.findings import Damage, Spot
from vidrestore.core.picture import Picture, fit_mask
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.core.survey import Advice, Observations, ShotSurvey
from vidrestore.filters.lasting import LASTING
from vidrestore.filters.lasting.masks import NO_MARKS, Marks, dust_in, encoded, marks_of_reel, merged
from vidrestore.filters.lasting.opacity import fit_opacity, present
from vidrestore.filters.lasting.pursuit import LIMITS, find_marks, lasting_contrast, lone_suspects
from vidrestore.inpaint.holes import FARTHEST, fill_shot
from vidrestore.inpaint.spatial_fill import WarmStart, fill_holes

Item = TypeVar("Item")

# The pictures of a run that are compared, and the rounds of the pursuit: on request, and for advice.
_THOROUGH, _QUICK = (5, 2), (3, 1)
_ADVICE_INTERVAL = 64  # Frames. For advice, only the runs at these steps and at cuts are looked at.
_FITTED_PICTURES = 12
_OPAQUE = (
    0.6  # From this opacity on, dividing by what shows through would amplify more error than a fill has.
)
_CLEAR = 0.02
_WIDE = np.ones((5, 5), np.uint8)
_GREY = 128.0
_CONTEXT_REPAIRED = 2


class Lasting(Stage):
    """Unmixes translucent marks, and fills opaque ones from the pictures that see behind them."""

    name = "lasting"
    phase = Phase.REPAIR
    before = ("dirt",)
    reach = FARTHEST

    def observe(self, shot: Shot) -> Observations:
        is_sampled = any(shot.pictures[position].index % _ADVICE_INTERVAL == 0 for position in shot.own)
        if not (shot.settings[LASTING] or is_sampled or shot.own.start == 0):
            return {}
        count, rounds = _THOROUGH if shot.settings[LASTING] else _QUICK
        pictures = [_reduced(picture) for picture in _spread(shot.pictures, 2 * count - 1)]
        contrasts = {sign: lasting_contrast(pictures, sign) for sign in (1, -1)}
        suspects = lone_suspects(contrasts[1]).astype(np.int8) - lone_suspects(contrasts[-1])
        marks = np.empty(0, np.int32)
        if len(pictures) >= 3 and (shot.settings[LASTING] or (suspects < 0).any()):
            marks = encoded(
                find_marks(_spread(pictures, count), contrasts, rounds, shot.settings.sensitivity)
            )
        return {
            "shape": np.array(suspects.shape),
            "runs": np.array(1),
            "marks": marks,
            "votes": np.ones_like(marks),
            "suspects": encoded(suspects),
        }

    def merge(self, earlier: Observations, later: Observations) -> Observations:
        return merged(earlier, later) if earlier and later else earlier or later

    def plan(self, shots: Sequence[ShotSurvey]) -> list[Marks]:
        reel = zip(shots, _marks(shots), strict=True)
        return [marks if shot.settings[LASTING] == "all" else dust_in(marks)[0] for shot, marks in reel]

    def advise(self, shots: Sequence[ShotSurvey]) -> list[Advice | None]:
        advice = Advice({LASTING.name: "dust"}, "dust or hairs that stay in place")
        return [advice if len(marks.proven) and dust_in(marks)[1] else None for marks in _marks(shots)]

    def process(self, shot: Shot) -> None:
        first = shot.pictures[shot.own.start]
        marks: Marks = self.planned(first).plan
        if not len(marks.carried):
            return
        fitted = _spread(shot.pictures, _FITTED_PICTURES)
        matte = present(marks, [_resized(picture.luma8(), marks.shape, cv2.INTER_AREA) for picture in fitted])
        matte = _resized(matte, first.shape, cv2.INTER_NEAREST_EXACT)
        if not (mask := matte != 0).any():
            return
        black, white = (0, 255) if first.signal.full_range else (16, 235)
        level = np.where(matte > 0, np.float32(white), np.float32(black))
        opacity = np.zeros(mask.shape, np.float32)
        opacity[mask] = fit_opacity((picture.luma() for picture in fitted), mask, level[mask])
        for plane in range(first.layout.colours):
            _unmix(shot, fitted, plane, opacity, level)
        _fill(shot, opacity >= _OPAQUE)
        _record(shot, opacity > _CLEAR)


def _marks(shots: Sequence[ShotSurvey]) -> list[Marks]:
    observed = [shot.observed for shot in shots if shot.observed]
    found = iter(marks_of_reel(observed) if observed else ())
    return [next(found) if shot.observed else NO_MARKS for shot in shots]


def _unmix(shot: Shot, fitted: list[Picture], plane: int, opacity: np.ndarray, level: np.ndarray) -> None:
    """Colour is drawn towards grey by a share of the opacity, which is measured too."""
    layout = fitted[0].layout
    if plane and layout.family == "yuv":
        opacity = _resized(opacity, fitted[0].planes[plane].shape, cv2.INTER_AREA)
        mask, level = opacity > _CLEAR, np.full_like(opacity, _GREY)
        own = fit_opacity((picture.levels(plane) for picture in _spread(fitted, 3)), mask, _GREY)
        share = own @ opacity[mask] / (opacity[mask] @ opacity[mask] + 1e-6)
        opacity = opacity * min(share, 1) * (share > 0.2)
    places = np.flatnonzero((opacity > _CLEAR) & (opacity < _OPAQUE))
    hidden, added = opacity.take(places), (opacity * level).take(places)
    for picture in shot.pictures:
        observed = layout.to_levels(picture.planes[plane].take(places))
        picture.repair_at(plane, places, (observed - added) / (1 - hidden), Damage.DIRT)
    shot.motion.forget()


def _fill(shot: Shot, opaque: np.ndarray) -> None:
    """A thin hole is filled as well from its own picture, and far sooner."""
    blobs = Blobs(opaque)
    wide = blobs.where(blobs.mean(cv2.erode(opaque.view(np.uint8), _WIDE)) > 0)
    for plane, samples in enumerate(shot.pictures[0].planes):
        holes, thin = fit_mask(opaque, samples.shape), fit_mask(opaque & ~wide, samples.shape)
        warm = WarmStart() if shot.settings.warm_start else None
        for position in shot.around_own(_CONTEXT_REPAIRED) if thin.any() else ():
            picture = shot.pictures[position]
            picture.repair(plane, fill_holes(picture.levels(plane), holes, warm), thin, Damage.DIRT)
    if wide.any():
        fill_shot(shot, dict.fromkeys(range(len(shot.pictures)), wide), Damage.DIRT)


def _record(shot: Shot, mask: np.ndarray) -> None:
    spots = [
        Spot(Damage.DIRT, x, y, width, height, 0.9)
        for x, y, width, height in Blobs(mask).boxes(LIMITS.least_area)
    ]
    for position in shot.own:
        shot.pictures[position].measures["lasting_ratio"] = np.count_nonzero(mask) / mask.size
        shot.pictures[position].spots += spots


def _spread(items: Sequence[Item], count: int) -> list[Item]:
    """At most `count` of them, evenly from the first to the last."""
    return [items[round(k)] for k in np.linspace(0, len(items) - 1, min(count, len(items)))]


def _reduced(picture: Picture) -> np.ndarray:
    return shrink(picture.luma8(), LIMITS.most_pixels)


def _resized(values: np.ndarray, shape: tuple[int, ...], interpolation: int) -> np.ndarray:
    return values if values.shape == shape else cv2.resize(values, shape[::-1], interpolation=interpolation)
