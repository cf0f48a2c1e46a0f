"""Steadies the picture: a survey measures each shot's path, and every picture is moved once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vidrestore.analysis.area import picture_area, plane_area
from vidrestore.core.picture import Picture
from vidrestore.core.planes import snapshots
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.core.survey import Advice, Observations, ShotSurvey
from vidrestore.filters.weave import STABILIZE
from vidrestore.filters.weave.path import between, measured_path, steady_path
from vidrestore.filters.weave.separation import Weave, separate_weave
from vidrestore.filters.weave.tracking import detail_of, global_motion, reduction
from vidrestore.filters.weave.warping import Neighbour, move

_LEAST_MOVE = 0.03  # Pixels. A picture that is so nearly in place keeps its samples.
_LEAST_ADVISED_SIDE = 96  # In a smaller picture, the tracked windows overlap, and agree even on noise.


class _Plan(NamedTuple):
    """The `measured` and the `steady` path, for frames of `shape`, and the `area` that is moved."""

    measured: np.ndarray
    steady: np.ndarray
    shape: tuple[int, int]
    area: tuple[int, int, int, int]


class Stabilize(Stage):
    name = "stabilize"
    phase = Phase.GEOMETRY
    rewrites = True
    reach = 2

    def observe(self, shot: Shot) -> Observations:
        rows, columns = shot.once(picture_area)
        height, width = shot.pictures[0].shape
        details = {p: detail_of(shot.pictures[p].luma8()[rows, columns]) for p in shot.around_own(1)}
        factor = reduction((rows.stop - rows.start, columns.stop - columns.start))
        centre = ((width - 1) / 2 - columns.start) / factor, ((height - 1) / 2 - rows.start) / factor
        motions = [
            global_motion(details.get(p - 1), details[p], details.get(p + 1), centre) for p in shot.own
        ]
        return {
            "motion": np.array(motions) * (factor, factor, 1, factor),
            "area": np.tile([rows.start, rows.stop, columns.start, columns.stop], (len(motions), 1)),
        }

    def plan(self, shots: Sequence[ShotSurvey]) -> list[_Plan]:
        plans = []
        for shot, (poses, weave) in zip(shots, _paths(shots), strict=True):
            steady = steady_path(poses, weave.offsets, shot.settings[STABILIZE], shot.shape)
            top, bottom, left, right = map(int, np.median(shot.observed["area"], axis=0))
            plans.append(_Plan(poses, steady, shot.shape, (top, bottom, left, right)))
        return plans

    def advise(self, shots: Sequence[ShotSurvey]) -> list[Advice | None]:
        """Where most of the footage weaves, shots that are too short or too busy to show it do as well."""
        if not shots or min(shots[0].shape) < _LEAST_ADVISED_SIDE:
            return [None] * len(shots)
        weaves = [weave for _, weave in _paths(shots)]
        lengths = [len(shot.frames) for shot in shots]
        is_reel = np.average([weave.evident for weave in weaves], weights=lengths) > 0.3
        advice: list[Advice | None] = []
        for weave in weaves:
            pixels = float(np.hypot(*weave.offsets[:, :2].std(axis=0)))
            is_needed = weave.evident >= 0.5 or (is_reel and pixels > 3 * _LEAST_MOVE)
            reason = f"weave of {pixels:.1f} pixels"
            advice.append(Advice({STABILIZE.name: 1.0}, reason) if is_needed else None)
        return advice

    def process(self, shot: Shot) -> None:
        self.measure(shot)
        before = snapshots(shot)
        for position in shot.own:
            picture = shot.pictures[position]
            plan, row = self.planned(picture)
            matrix = between(plan.steady[row], plan.measured[row])
            if np.abs(matrix[:, 2]).max() + abs(matrix[0, 1]) * max(plan.shape) / 2 < _LEAST_MOVE:
                continue
            others = []
            for other in shot.neighbours(position, 2 * self.reach):
                planned = shot.pictures[other].plans.get(self.name)
                if abs(other - position) <= self.reach and planned and planned.plan is plan:
                    others.append((before[other], between(plan.measured[row], plan.measured[planned.row])))
            for plane in range(len(picture.planes)):
                _move_plane(picture, plane, plan, matrix, others)

    def measure(self, shot: Shot) -> None:
        for picture in (shot.pictures[position] for position in shot.own):
            if self.name in picture.plans:
                plan, row = self.planned(picture)
                for suffix, (x, y, angle) in (("", plan.measured[row]), ("_after", plan.steady[row])):
                    figures = {"path_x": x, "path_y": y, "path_angle": np.degrees(angle)}
                    picture.measures |= {name + suffix: float(value) for name, value in figures.items()}


def _paths(shots: Sequence[ShotSurvey]) -> list[tuple[np.ndarray, Weave]]:
    if not shots:
        return []
    paths = [measured_path(shot.observed["motion"]) for shot in shots]
    scatters = [float(np.median(np.nan_to_num(shot.observed["motion"][:, 2, 3]))) for shot in shots]
    weaves = separate_weave(paths, scatters, shots[0].shape)
    return [(path.poses, weave) for path, weave in zip(paths, weaves, strict=True)]


def _move_plane(
    picture: Picture, plane: int, plan: _Plan, matrix: np.ndarray, others: list[tuple[Picture, np.ndarray]]
) -> None:
    """The matrices count in the frame's pixels from its middle, and the plane may be a field's chroma."""
    samples, layout = picture.planes[plane], picture.layout
    across, down = layout.subsampling if plane else (1, 1)
    down *= 1 if picture.parity is None else 2
    area = plane_area((slice(*plan.area[:2]), slice(*plan.area[2:])), across, down, plan.shape)
    if not samples[area].size:
        return
    left, top = (area[axis].start - (samples.shape[axis] - 1) / 2 for axis in (1, 0))
    to_frame = np.array([[across, 0, across * left], [0, down, down * top], [0, 0, 1]])

    def in_area(matrix: np.ndarray) -> np.ndarray:
        return np.linalg.solve(to_frame, np.vstack([matrix, (0, 0, 1)]) @ to_frame)[:2]

    neighbours = [Neighbour(other.planes[plane][area], in_area(offset)) for other, offset in others]
    moved = move(samples[area], in_area(matrix), neighbours, layout.to_levels)
    if moved.shape != samples.shape:
        moved, inside = picture.levels(plane), moved
        moved[area] = inside
    picture.rewrite(plane, moved)
