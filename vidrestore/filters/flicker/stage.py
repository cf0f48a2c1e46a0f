"""Flicker."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from vidrestore.analysis.bars import between_bars
from vidrestore.analysis.views import luma_of, without_impulses
from vidrestore.core.picture import Picture
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.filters.flicker.exposure_steps import Sketch, exposure_step
from vidrestore.filters.flicker.steady_exposure import Exposure, steady_exposure
from vidrestore.inpaint.boxes import plane_box

_FRAMES_AROUND = 12
_SMALLEST_SIDE = 32
_SAMPLED_SIDE = 300
_LEAST_CHANGE = 0.4


class Deflicker(Stage):
    """Evens out gain and offset that vary over time and across the picture.

    A picture's correction rests on the input's frames within a fixed distance, and not on the run.
    """

    name = "deflicker"
    phase = Phase.COLOUR
    rewrites = True
    reach = _FRAMES_AROUND - 1

    def process(self, shot: Shot) -> None:
        for position, corrections in _corrections(shot):
            picture = shot.pictures[position]
            box = _inside_bars([shot.pictures[q] for q in (position, *shot.neighbours(position, 4))])
            for plane, correction in corrections.items():
                levels = picture.levels(plane)
                inside = plane_box(box, picture.shape, levels.shape)
                levels[inside] = correction.on(levels)[inside]
                picture.rewrite(plane, levels)

    def measure(self, shot: Shot) -> None:
        for _ in _corrections(shot):
            pass


def _corrections(shot: Shot) -> Iterator[tuple[int, dict[int, Exposure]]]:
    """Each own position, and the corrections that its planes need. It records the `flicker` measure."""
    if min(shot.pictures[0].shape) < _SMALLEST_SIDE:
        return
    noisy = any(shot.pictures[position].measures.get("impulse_ratio") for position in shot.own)
    sketches = [_sketch(picture, noisy) for picture in shot.pictures]
    uneven_planes = 3 if shot.pictures[0].layout.family == "rgb" else 1
    steps = [exposure_step(before, after, uneven_planes) for before, after in pairwise(sketches)]
    for position in shot.own:
        picture = shot.pictures[position]
        times = [other.index - picture.index for other in shot.pictures]
        near = [place for place, time in enumerate(times) if abs(time) <= _FRAMES_AROUND]
        corrections, changes = {}, [0.0]
        for plane, levels in enumerate(sketches[position].planes if len(near) > 2 else ()):
            own_steps = [steps[place][plane] for place in near[:-1]]
            correction = steady_exposure(own_steps, [times[place] for place in near], float(levels.mean()))
            changes.append(float(np.sqrt(np.mean((correction.on(levels) - levels) ** 2))))
            if changes[-1] > _LEAST_CHANGE:
                corrections[plane] = correction
        picture.measures["flicker"] = max(changes)
        yield position, corrections


def _sketch(picture: Picture, noisy: bool) -> Sketch:
    """From the input's planes, since earlier stages repair only part of the context."""
    step = max(min(picture.shape) // _SAMPLED_SIDE, 1)
    sampled = Picture(
        tuple(np.ascontiguousarray(p[::step, ::step]) for p in picture.original), picture.layout
    )
    if noisy:
        sampled = without_impulses(sampled)
    return Sketch.of([sampled.levels(plane) for plane in range(len(sampled.planes))], sampled.luma())


def _inside_bars(pictures: list[Picture]) -> tuple[slice, slice]:
    step = max(min(pictures[0].shape) // 32, 1)
    inputs = [Picture(picture.original, picture.layout) for picture in pictures]
    rows = between_bars([luma_of(picture, lambda plane: plane[:, ::step]) for picture in inputs])
    return rows, between_bars([luma_of(picture, lambda plane: plane[::step]).T for picture in inputs])
