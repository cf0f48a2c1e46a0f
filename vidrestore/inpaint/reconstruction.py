"""Rebuilds planes from too few measures, with the help of the pictures around them.

This is split Bregman with `shrinkage` as the prior's step and a threshold that falls. Each picture
is kept true to its own measures, and what they hold passes along the motion to its neighbours.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import cv2
import numpy as np

from vidrestore.analysis.motion.resample import aligned, motion_for
from vidrestore.analysis.motion.tracker import Tracker, flow_step, gradients
from vidrestore.core.levels import CELL
from vidrestore.inpaint.sampling import Sampling
from vidrestore.inpaint.shrinkage import Effort, Noise, shrink
from vidrestore.inpaint.strips import layers_along, nearest

_FREQUENCY = (1 + np.hypot(*np.indices((CELL, CELL)))) / 4
_DAMPING = 0.25
_MOST_CORRECTIONS = 5
_LAST_EFFORT = Effort(4, guided=2, sides=True)


class Schedule(NamedTuple):
    """Over the `rounds`, the prior takes ever less for noise: from the `first` deviation to the `last`.

    The deviations grow with frequency to the power `tilt`. A round adds `step` times the misfit to
    the multipliers and keeps `memory` of the old ones. A flow is corrected from the measures within
    `pooling` cells, after a blur over `stiffness` cells.
    """

    rounds: int
    pictures: int
    first: float
    last: float
    step: float
    memory: float
    pooling: float
    stiffness: float
    tilt: float = 0.0


def reconstruct(
    samplings: Mapping[int, Sampling], own: range, tracker: Tracker, schedule: Schedule, *, leads: bool
) -> Iterator[tuple[int, np.ndarray]]:
    """The planes at the positions `own`, from the samplings at consecutive positions.

    The plane that `leads` also corrects the tracker's flows, for itself and for the later planes.
    """
    solver = _Solver(samplings, tracker, schedule)
    deviations = np.geomspace(schedule.first, schedule.last, schedule.rounds)
    corrections = range(0, schedule.rounds - 2, max(schedule.rounds // _MOST_CORRECTIONS, 2))
    for turn, deviation in enumerate(deviations[:-1]):
        for position in sorted(samplings, reverse=bool(turn % 2)):
            if leads and turn in corrections:
                solver.correct_motion(position)
            solver.advance(position, solver.filtered(position, deviation, Effort(2), turn))
    for position in own:
        yield position, samplings[position].fitted(solver.filtered(position, deviations[-1], _LAST_EFFORT, 0))


class _Solver:
    """`_targets` are the estimates with their multipliers added, which is what the prior's step takes."""

    def __init__(self, samplings: Mapping[int, Sampling], tracker: Tracker, schedule: Schedule) -> None:
        self._samplings, self._tracker, self._schedule = samplings, tracker, schedule
        self._positions = range(min(samplings), max(samplings) + 1)
        self._targets = {position: sampling.guess() for position, sampling in samplings.items()}
        self._multipliers = {position: np.zeros_like(each.values) for position, each in samplings.items()}

    def filtered(self, position: int, deviation: float, effort: Effort, turn: int) -> np.ndarray:
        members = nearest(self._positions, position, self._schedule.pictures)
        layers = layers_along(self._targets.__getitem__, self._tracker, position, members)
        noise = Noise(deviation**2, _FREQUENCY ** (2 * self._schedule.tilt))
        return shrink(layers, members.index(position), noise, effort, turn + position - self._positions.start)

    def advance(self, position: int, estimate: np.ndarray) -> None:
        sampling, multipliers = self._samplings[position], self._multipliers[position]
        multipliers *= self._schedule.memory
        multipliers += self._schedule.step * (sampling.values - sampling.measure(estimate))
        self._targets[position] = sampling.shifted(estimate, multipliers)

    def correct_motion(self, position: int) -> None:
        """Fits each neighbour's estimate to this picture's measures, which no earlier flow has tainted."""
        for other in nearest(self._positions, position, self._schedule.pictures):
            if other != position:
                flow = cv2.GaussianBlur(
                    self._tracker.coarse_flow(position, other), (0, 0), self._schedule.stiffness
                )
                estimate = self._samplings[other].shifted(self._targets[other], -self._multipliers[other])
                self._tracker.correct(position, other, flow + self._flow_step(position, estimate, flow))

    def _flow_step(self, position: int, other: np.ndarray, flow: np.ndarray) -> np.ndarray:
        sampling = self._samplings[position]
        moved = aligned(other, motion_for(flow, other.shape))
        x, y = map(sampling.measure, gradients(moved))
        error = sampling.values - sampling.measure(moved)
        xx, xy, yy, *pull = (
            cv2.GaussianBlur(sampling.cell_means(first * second, flow.shape), (0, 0), self._schedule.pooling)
            for first, second in ((x, x), (x, y), (y, y), (error, x), (error, y))
        )
        return flow_step((xx + _DAMPING, xy, yy + _DAMPING), pull, other.shape)
