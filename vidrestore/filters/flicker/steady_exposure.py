"""Separates flicker from fades and real changes of light."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from vidrestore.filters.flicker.exposure_steps import step_matrices


@dataclass(frozen=True)
class TrendModel:
    """Each cost is minus the log of a prior probability."""

    frames_around: int = 24  # On each side. A pipe must be able to look further ahead than this.
    costs_by_degree: tuple[float, ...] = (0.0, 4.0, 8.0, 11.0, 14.0)
    cost_of_event: float = 11.0  # Of a jump, or a fade's start or end, at one given time.
    most_bends: float = 2.7  # The largest correction, in median second or third differences.


MODEL = TrendModel()


@dataclass(frozen=True)
class ExposureSeries:
    """A shot's survey. For each picture: its frame, the step that led to it, and its planes' mean levels."""

    frames: np.ndarray
    steps: np.ndarray
    means: np.ndarray
    has_chroma: bool

    def around(self, row: int) -> slice:
        """The rows on which a picture's correction rests."""
        frame, reach = self.frames[row], MODEL.frames_around
        return slice(*np.searchsorted(self.frames, [frame - reach, frame + reach + 1]).tolist())

    def correction(self, row: int) -> np.ndarray:
        """Nodes × planes × (planes + 1): what to add to a picture, as a matrix on its levels and a 1.

        The steps are chained, to show how this picture would look at each neighbour's exposure.
        The correction is the `trend` of those looks.
        """
        near = self.around(row)
        steps = step_matrices(self.steps[near][1:], self.has_chroma)
        unit = np.broadcast_to(np.eye(steps.shape[-1]), steps.shape[1:])
        looks = [unit]
        for step in steps[row - near.start :]:
            looks.append(step @ looks[-1])
        for step in np.linalg.inv(steps[: row - near.start])[::-1]:
            looks.insert(0, step @ looks[0])
        # Brightness, contrast and the unevenness of each flicker by different amounts.
        basis = 100 * np.eye(steps.shape[-1])
        basis[:, -1] = *self.means[row], 1
        changes = (np.array(looks) - unit)[:, :, :-1] @ basis
        even = changes.mean(axis=1, keepdims=True)
        series = np.hstack([even, changes - even]).reshape(len(looks), -1)
        trends, varies = np.zeros(series.shape[1]), np.abs(series).max(axis=0) > 1e-3
        trends[varies] = trend(series[:, varies], tuple((self.frames[near] - self.frames[row]).tolist()))
        trends = trends.reshape(-1, *changes.shape[2:])
        return (trends[0] + trends[1:]) @ np.linalg.inv(basis)

    def flicker(self) -> float:
        """The deviation, in levels, of the white noise that would make the worst plane this unsteady.

        It must show both along the motion and in the plain means. The first alone may be an error
        of the motion, and the second alone something that passes.
        """
        gains = self.steps[1:, :, :-2].mean(axis=2)
        means = (self.means[1:] + self.means[:-1]) / 2
        along = gains * (means[:, :1] if self.has_chroma else means)
        along += self.steps[1:, :, -2] * means + self.steps[1:, :, -1]
        # The lower third is deaf to a few jumps and flashes. For noise of deviation 1 it is 1.93.
        roughness = [
            np.quantile(np.abs(np.diff(s, 2, axis=0)), 1 / 3, axis=0)
            for s in (along, np.diff(self.means, axis=0))
        ]
        return float(np.minimum(*roughness).max() / 1.93)


def trend(values: np.ndarray, times: tuple[int, ...]) -> np.ndarray:
    """What each column of `values` would be at time 0 without flicker, by Bayesian model averaging.

    The model is value(t) = light(t) + white noise. The light is a polynomial, or has one jump, or
    starts or stops fading at one time. Each is fitted by weighted least squares, and counts by its
    posterior probability. What a series does smoothly is never flicker, so the answer stays within
    a few times its roughness of the value that was measured.
    """
    place = times.index(0)
    if len(times) < 3:
        return values[place]
    roots, polynomials, events, costs = _models(times)
    centred = (values - roots**2 @ values / (roots @ roots)) * roots[:, None]
    by_degree, by_event = polynomials @ centred, events @ centred
    explained = np.vstack([np.cumsum(by_degree**2, axis=0), by_event**2])
    fits = np.vstack(
        [np.cumsum(by_degree * polynomials[:, place, None], axis=0), by_event * events[:, place, None]]
    )
    count = roots @ roots
    misfits = np.maximum((centred**2).sum(axis=0) - explained, 0) + 1e-3 * count
    scores = -(count - 1) / 2 * np.log(misfits) - costs[:, None]
    chances = np.exp(np.maximum(scores - scores.max(axis=0), -50))
    change = (chances * fits).sum(axis=0) / chances.sum(axis=0) - centred[place]
    most = np.maximum(_most_flicker(values, times), _spike(values, place))
    return values[place] + np.clip(change, -most, most)


def _most_flicker(values: np.ndarray, times: tuple[int, ...]) -> np.ndarray:
    """A bound on the flicker that could bend a series this much, and this unevenly.

    For white noise, the two terms are 4.5 and 8 deviations.
    """
    bends = np.diff(np.diff(values, axis=0) / np.diff(times)[:, None], axis=0)
    bends /= np.subtract(times[2:], times[:-2])[:, None] / 2
    most = np.median(np.abs(bends), axis=0)
    if len(bends) >= 4:
        most = np.minimum(most, np.median(np.abs(np.diff(bends, axis=0)), axis=0))
    return MODEL.most_bends * most


def _spike(values: np.ndarray, place: int) -> np.ndarray:
    """How far a value lies beyond both of its neighbours."""
    if not 0 < place < len(values) - 1:
        return np.zeros(values.shape[1])
    return np.abs(values[place] - np.median(values[place - 1 : place + 2], axis=0))


@lru_cache(maxsize=256)
def _models(times: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The root of each picture's weight, orthonormal polynomials, unit events, and every model's cost."""
    time = np.array(times, float) / (np.abs(times).max() + 1.5)
    roots = np.sqrt(1 - time**4)
    costs = MODEL.costs_by_degree[: len(times) // 3 + 1]
    polynomials = np.linalg.qr(np.vander(time, len(costs), increasing=True) * roots[:, None])[0].T
    since = time - time[1:, None]
    events = np.vstack([np.maximum(since[:-1], 0), np.minimum(since[:-1], 0), since >= 0]) * roots
    events -= np.outer(events @ polynomials[0], polynomials[0])
    events /= np.linalg.norm(events, axis=1, keepdims=True)
    return roots, polynomials, events, np.array([*costs, *[MODEL.cost_of_event] * len(events)])
