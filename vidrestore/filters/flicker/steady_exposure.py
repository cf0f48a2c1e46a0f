"""Separates flicker from fades and real changes of light."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

_COSTS_BY_DEGREE = (0.0, 4.0, 8.0, 11.0, 14.0)
_COST_OF_AN_EVENT = 11.0


@dataclass(frozen=True)
class Exposure:
    """A change of levels, `gain · level + offset`, on coarse grids that cover the picture."""

    gain: np.ndarray
    offset: np.ndarray

    def then(self, other: "Exposure") -> "Exposure":
        return Exposure(other.gain * self.gain, other.gain * self.offset + other.offset)

    def undone(self) -> "Exposure":
        return Exposure(1 / self.gain, -self.offset / self.gain)

    def on(self, levels: np.ndarray) -> np.ndarray:
        gain, offset = (
            cv2.resize(grid.astype(np.float32), levels.shape[::-1]) for grid in (self.gain, self.offset)
        )
        gain *= levels
        return np.add(gain, offset, out=gain)


def steady_exposure(steps: Sequence[Exposure], times: Sequence[int], level: float) -> Exposure:
    """What takes the picture at time 0, whose mean is `level`, to the exposure that it would have had.

    `steps` lead from each of the pictures at `times` to the next.
    """
    place = times.index(0)
    series = [Exposure(np.ones_like(steps[0].gain), np.zeros_like(steps[0].gain))]
    for step in steps[place:]:
        series.append(series[-1].then(step))
    for step in reversed(steps[:place]):
        series.insert(0, series[0].then(step.undone()))
    # The brightness, the contrast and the unevenness of each flicker by different amounts.
    lights = np.array([(each.gain * level + each.offset - level).ravel() for each in series])
    gains = np.array([100 * (each.gain - 1).ravel() for each in series])
    light, gain = (
        _trend_of_grid(grid, tuple(times)).reshape(steps[0].gain.shape) for grid in (lights, gains)
    )
    return Exposure(1 + gain / 100, light - level * gain / 100)


def _trend_of_grid(values: np.ndarray, times: tuple[int, ...]) -> np.ndarray:
    mean = values.mean(axis=1, keepdims=True)
    trends = trend(np.hstack([mean, values - mean]), times)
    return trends[0] + trends[1:]


def trend(values: np.ndarray, times: tuple[int, ...]) -> np.ndarray:
    """What each column of `values` would be at time 0 without flicker.

    The light may be steady, fade, swell, or jump or start to fade at any one time. Each of these courses
    is fitted, and counts by how probable it is. What a series does smoothly is never flicker, so
    the answer stays within a few times its roughness of the value that was measured.
    """
    place = times.index(0)
    if len(times) < 3:
        return values[place]
    fitters, weights, costs = _courses(times)
    fits = fitters @ values
    misfits = weights @ (values - fits) ** 2
    scores = -(weights.sum() - 1) / 2 * np.log(misfits + 1e-3 * weights.sum()) - costs[:, None]
    chances = np.exp(scores - scores.max(axis=0))
    change = (chances * fits[:, place]).sum(axis=0) / chances.sum(axis=0) - values[place]
    most = np.maximum(_most_flicker(values, times), _spike(values, place))
    return values[place] + np.clip(change, -most, most)


def _most_flicker(values: np.ndarray, times: tuple[int, ...]) -> np.ndarray:
    """A bound on the flicker that could bend a series this much, and this unevenly.

    For white noise, the two terms are 4.5 and 8 deviations.
    """
    bends = np.diff(np.diff(values, axis=0) / np.diff(times)[:, None], axis=0)
    bends /= np.subtract(times[2:], times[:-2])[:, None] / 2
    most = 2.7 * np.median(np.abs(bends), axis=0)
    if len(bends) < 4:
        return most
    return np.minimum(most, 2.7 * np.median(np.abs(np.diff(bends, axis=0)), axis=0))


def _spike(values: np.ndarray, place: int) -> np.ndarray:
    """How far a value lies beyond both of its neighbours."""
    if not 0 < place < len(values) - 1:
        return np.zeros(values.shape[1])
    return np.abs(values[place] - np.median(values[place - 1 : place + 2], axis=0))


@lru_cache(maxsize=256)
def _courses(times: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each course's least-squares matrix, each picture's weight, and minus the log of each course's prior."""
    time = np.array(times, float)
    flat = np.ones_like(time)
    courses = [
        ([time**power for power in range(degree + 1)], cost)
        for degree, cost in enumerate(_COSTS_BY_DEGREE[: len(times) // 3 + 1])
    ]
    for moment in time[1:-1]:
        courses.append(([flat, np.maximum(time - moment, 0)], _COST_OF_AN_EVENT))
        courses.append(([flat, np.minimum(time - moment, 0)], _COST_OF_AN_EVENT))
    for moment in time[1:]:
        courses.append(([flat, flat * (time >= moment)], _COST_OF_AN_EVENT))
    weights = 1 - (time / (np.abs(time).max() + 1.5)) ** 4
    root = np.sqrt(weights)
    designs = [np.column_stack(columns) for columns, _ in courses]
    fitters = [design @ np.linalg.pinv(design * root[:, None]) * root for design in designs]
    return np.array(fitters), weights, np.array([cost for _, cost in courses])
