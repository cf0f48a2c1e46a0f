"""Noise and grain, taken out along the motion."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vidrestore.analysis.motion.fine_tracker import FineTracker
from vidrestore.core.planes import snapshots
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.filters.noise.estimate import NoiseModel, measure_noise
from vidrestore.inpaint.shrinkage import Effort, shrink
from vidrestore.inpaint.strips import layers_along, nearest


class _Plan(NamedTuple):
    pictures: int
    brightness: Effort
    colour: Effort


_PLANS = {
    "fast": _Plan(5, Effort(2, guided=2), Effort(2, guided=1)),
    "balanced": _Plan(9, Effort(2, guided=2, sides=True), Effort(2, guided=2)),
    "best": _Plan(11, Effort(8, guided=4, sides=True), Effort(8, guided=4, sides=True)),
}
_ALONE = Effort(8, guided=2)
_MEASURED_PICTURES = 3
_FAR = 3
_FAINT = 2.1


class Denoise(Stage):
    name = "denoise"
    phase = Phase.NOISE
    rewrites = True
    reach = 4

    def process(self, shot: Shot) -> None:
        plan = _PLANS[shot.settings.quality]
        tracker = _tracker(shot)
        everything = range(len(shot.pictures))
        for plane in range(len(shot.pictures[0].planes)):
            levels = _reader(shot, plane, plan.pictures)
            model = _measure(shot, plane, levels, tracker)
            effort, strength = plan.colour, shot.settings.denoise
            if not plane or shot.pictures[0].layout.family != "yuv":
                effort, strength = plan.brightness, strength * _confidence(model.sigma * strength)
            for position in shot.own:
                members = nearest(everything, position, plan.pictures)
                layers = layers_along(levels, tracker, position, members)
                noise = model.of(levels(position), strength)
                quiet = shrink(layers, members.index(position), noise, effort if len(members) > 2 else _ALONE)
                shot.pictures[position].rewrite(plane, quiet)

    def measure(self, shot: Shot) -> None:
        if shot.settings.denoise or "noise_sigma" in shot.pictures[shot.own.start].measures:
            return
        tracker = _tracker(shot)
        for plane in range(len(shot.pictures[0].planes)):
            _measure(shot, plane, _reader(shot, plane, 1), tracker)


def _confidence(sigma: float) -> float:
    """Aliasing and motion blur make even clean footage seem faintly noisy, so the filter fades out there."""
    return float(np.sqrt(sigma**6 / (sigma**6 + _FAINT**6)))


def _tracker(shot: Shot) -> FineTracker:
    """Motion between the pictures as they are now, before any is denoised."""
    before = snapshots(shot)
    return FineTracker(lambda position: before[position].luma(), shot.settings.quality)


def _reader(shot: Shot, plane: int, kept: int) -> Callable[[int], np.ndarray]:
    samples, layout = [picture.planes[plane] for picture in shot.pictures], shot.pictures[0].layout
    return lru_cache(kept)(lambda position: layout.to_levels(samples[position]))


def _measure(shot: Shot, plane: int, levels: Callable[[int], np.ndarray], tracker: FineTracker) -> NoiseModel:
    views = []
    for position in shot.own[:: -(-len(shot.own) // _MEASURED_PICTURES)]:
        others = shot.neighbours(position, 2 * _FAR - 1)
        far = min(others, key=lambda other: abs(abs(other - position) - _FAR), default=None)
        members = [position] if far is None else [position, others[0], far]
        views.append(layers_along(levels, tracker, position, members))
    model = measure_noise(views)
    for position in shot.own:
        picture = shot.pictures[position]
        suffix = f"_{picture.layout.family[plane]}" if plane else ""
        picture.measures[f"noise_sigma{suffix}"] = model.sigma
    return model
