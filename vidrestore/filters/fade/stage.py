"""Faded dyes."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from vidrestore.analysis.area import picture_area
from vidrestore.analysis.colour import (
    Box,
    as_shares,
    in_plane,
    median_box,
    record_means,
    reduced,
    rgb_matrix,
    sampled,
)
from vidrestore.core.picture import Picture
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.core.survey import Advice, Observations, ShotSurvey
from vidrestore.filters.fade import UNFADE
from vidrestore.filters.fade.curves import CODES, densities, restoring_curves
from vidrestore.filters.fade.dyes import RED, Fade
from vidrestore.filters.fade.reel import POOLING, lost_cyan, stocks

_PAIRS_IN_A_SHOT = 2048
_THUMBNAIL_PIXELS = 24_000
_SHARE_OF_PICTURES = 0.25
_MARGIN = 0.07  # Of each side. A print's edges are fogged, and may hold perforations.
_LEAST_CHANGE = 0.5 / 255


class Plan(NamedTuple):
    """A shot's fade, and the picture's area in some of its frames."""

    fade: Fade
    areas: np.ndarray


class Unfade(Stage):
    """Gives each dye back the density that it lost, with one curve for all the shots of a stock."""

    name = "unfade"
    phase = Phase.COLOUR
    rewrites = True

    def observe(self, shot: Shot) -> Observations:
        """A reservoir sample of the shot's colours. Its keys follow from the frames, and not from the run."""
        observed: Observations = {}
        for position in shot.own if shot.pictures[0].layout.colours == 3 else ():
            picture = shot.pictures[position]
            rng = np.random.default_rng(picture.index)
            if rng.random() < _SHARE_OF_PICTURES or not position:
                box = shot.once(picture_area)
                keys = rng.random(_PAIRS_IN_A_SHOT, np.float32)
                observed = self.merge(
                    observed,
                    {
                        "pairs": _pairs(picture, box, rng),
                        "keys": keys,
                        "areas": as_shares(box, picture)[None],
                    },
                )
        return observed

    def merge(self, earlier: Observations, later: Observations) -> Observations:
        both = super().merge(earlier, later)
        if not both:
            return both
        kept = np.argsort(both["keys"], kind="stable")[:_PAIRS_IN_A_SHOT]
        return both | {name: both[name][kept] for name in ("pairs", "keys")}

    def plan(self, shots: Sequence[ShotSurvey]) -> list[Plan | None]:
        return [
            Plan(fade, shot.observed["areas"]) if fade else None
            for shot, fade in zip(shots, _fades(shots), strict=True)
        ]

    def advise(self, shots: Sequence[ShotSurvey]) -> list[Advice | None]:
        """Only where most of the reel has red blacks, as one shot may be a sunset or a darkroom."""
        lengths = [len(shot.frames) for shot in shots if shot.observed and lost_cyan(_sample(shot))]
        if 3 * sum(lengths) <= sum(len(shot.frames) for shot in shots):
            return [None] * len(shots)
        return [
            Advice({UNFADE.name: 1.0}, f"the cyan dye has {fade.left[RED]:.0%} of its density")
            if fade and fade.odds > POOLING.clear_odds and fade.left.argmin() == RED
            else None
            for fade in _fades(shots)
        ]

    def process(self, shot: Shot) -> None:
        for position in shot.own:
            picture = shot.pictures[position]
            record_means(picture)
            if (plan := self.planned(picture).plan) is not None:
                changes = restoring_curves(plan.fade, shot.settings[UNFADE], picture.signal.transfer) - CODES
                if np.abs(changes).max() > _LEAST_CHANGE:
                    _apply(picture, changes.astype(np.float32), median_box(plan.areas, picture))
            record_means(picture, "_after")


def _pairs(picture: Picture, box: Box, rng: np.random.Generator) -> np.ndarray:
    """Pairs × 2 × 3 densities, of random points of a thumbnail and of the points two further on."""
    small = sampled(picture, box, 200)
    scale = min((_THUMBNAIL_PIXELS / small.planes[0].size) ** 0.5, 1)
    height, width = (max(round(side * scale), 3) for side in small.shape)
    levels = np.dstack([reduced(small.levels(plane), (width, height)) for plane in range(3)])
    margins = [int(_MARGIN * side) for side in (height, width)]
    starts, stops = [*margins, 0], [height - 2 - margins[0], width - 2 - margins[1], 2]
    rows, columns, down = rng.integers(starts, stops, (_PAIRS_IN_A_SHOT, 3)).T
    pairs = np.stack([levels[rows, columns], levels[rows + 2 * down, columns + 2 - 2 * down]], axis=1)
    codes = cv2.transform(pairs, rgb_matrix(picture)[:3])
    return np.interp(codes, CODES, densities(picture.signal.transfer)).astype(np.float16)


def _sample(shot: ShotSurvey) -> np.ndarray:
    return shot.observed["pairs"].astype(np.float32)


def _fades(shots: Sequence[ShotSurvey]) -> list[Fade | None]:
    seen = [shot for shot in shots if shot.observed]
    fades = iter(stocks([_sample(shot) for shot in seen], [len(shot.frames) for shot in seen]))
    return [next(fades) if shot.observed else None for shot in shots]


def _apply(picture: Picture, changes: np.ndarray, area: Box) -> None:
    """Adds each channel's change, so that what lies beyond black or white keeps its detail."""
    planes = [picture.levels(plane) for plane in range(3)]
    insides = [levels[in_plane(area, picture, plane)] for plane, levels in enumerate(planes)]
    size, matrix = insides[0].shape[::-1], rgb_matrix(picture)
    places = cv2.transform(
        cv2.merge([cv2.resize(each, size) for each in insides]), matrix[:3] * (len(CODES) - 1)
    )
    zeros = np.zeros(insides[0].shape, np.float32)
    looked_up = [
        cv2.remap(change[None], place, zeros, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        for change, place in zip(changes, cv2.split(places), strict=True)
    ]
    for plane, change in enumerate(
        cv2.split(cv2.transform(cv2.merge(looked_up), np.linalg.inv(matrix)[:3, :3]))
    ):
        insides[plane] += cv2.resize(change, insides[plane].shape[::-1], interpolation=cv2.INTER_AREA)
        picture.rewrite(plane, planes[plane])
