"""Time-base correction: how far each scan line lies to the side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from vidrestore.analysis.motion.flow import resize_flow
from vidrestore.analysis.motion.resample import aligned, motion_for
from vidrestore.analysis.motion.tracker import Tracker


@dataclass(frozen=True)
class Model:
    """Lengths are in pixels and lines, and variances in pixels squared."""

    segments: int = 12  # Each line is matched in parts, so that a thing that moves is outvoted.
    noise: float = 1.0  # Levels squared that even a perfect match leaves.
    alike_samples: float = 4.0  # Neighbouring samples whose errors count as one.
    scene_variance: float = 0.02  # What a part's own motion or slant adds to its offset.
    least_jitter: float = 0.1  # Steadier lines are left alone.
    bend_lines: float = 2.5  # Offsets that are alike over so many lines are a bend.
    part_acceleration: float = 0.1  # The variance of a part's own change of speed.
    least_weight: float = 5.0  # One over the variance at which a line's acceleration counts half.
    pooled_share: float = 0.2  # Of the height, over which the scene is taken to be equally restless.
    jolt_share: float = 0.15  # Of a bend's variance, what moves the whole field.
    rounds: int = 3


MODEL = Model()


class _Offsets(NamedTuple):
    """How far each part of each line lies to the right of a reference, and one over the variance of that."""

    values: np.ndarray
    weights: np.ndarray

    def of_lines(self, parts: slice = slice(None)) -> "_Offsets":
        """The mean along each line, by iteratively reweighted least squares with Cauchy's weights."""
        values, prior = self.values[:, parts], self.weights[:, parts]
        weights = prior
        for _ in range(4):
            total = weights.sum(axis=1) + 1e-3
            mean = (weights * values).sum(axis=1) / total
            weights = prior / (1 + prior * (values - mean[:, None]) ** 2 / 4)
        return _Offsets(mean, total)

    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    def halves(self) -> tuple["_Offsets", "_Offsets"]:
        middle = self.values.shape[1] // 2
        return self.of_lines(slice(middle)), self.of_lines(slice(middle, None))


def jitter_sums(lines: np.ndarray, model: Model = MODEL) -> np.ndarray:
    """Sums from which `jitter_of` finds the jitter, for the float32 lines of one field. They add up."""
    left, right = _against_adjacent(_softened(lines), model).halves()
    weights = np.minimum(np.sqrt(left.weights * right.weights), 1 / model.scene_variance)
    products = weights * np.clip(left.values * right.values, -4, 4)
    return np.array([weights.sum(), products.sum(), (products**2).sum()], float)


def jitter_of(sums: np.ndarray) -> float:
    """The deviation of a line from the next ones, in pixels, or 0 where chance could explain it.

    A scene bends the left and the right half of a line independently, and a tape moves both alike.
    So the jitter is the covariance of the halves' offsets, which is 1.5 times a line's own variance.
    """
    weight, product, square = sums
    return float(np.sqrt(product / weight / 1.5)) if product > 5 * np.sqrt(square) else 0.0


def line_offsets(fields: Sequence[np.ndarray], quality: str, model: Model = MODEL) -> np.ndarray | None:
    """How far each line of consecutive float32 fields lies to the right, or None if they are steady.

    The model is  field[t](x, y) = scene[t](x - jitter[t, y] - bend[t, y], y).  The jitter changes from
    line to line and the bend slowly, and both change from field to field. Lucas-Kanade steps match each
    line with the lines beside it, and with the fields around it along the motion. The offsets are the
    maximum a posteriori estimate under Gaussian priors, whose variances are measured.
    """
    soft = [_softened(field) for field in fields]
    deviation = jitter_of(np.sum([jitter_sums(field, model) for field in fields], axis=0))
    if deviation < model.least_jitter:
        return None
    tracker = Tracker(lambda at: cv2.GaussianBlur(soft[at], (1, 3), 0), quality)
    matches = [
        {n: _Match.of(soft[at], soft[n], tracker.coarse_flow(at, n), model) for n in _around(at, len(fields))}
        for at in range(len(fields))
    ]
    jitter = _jitter([_against_adjacent(each, model).of_lines() for each in soft], matches, deviation, model)
    return jitter + _bends(matches, jitter, model)


def shifted(plane: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """A float32 plane with each row moved to the left by its offset."""
    flow = np.zeros((*plane.shape, 2), np.float32)
    flow[..., 0] = offsets[:, None]
    flags = cv2.INTER_LANCZOS4 | cv2.WARP_RELATIVE_MAP
    return cv2.remap(plane, flow, None, flags, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]


class _Match(NamedTuple):
    """A field's lines against another field: what the flow leaves, the flow across, and the lines met."""

    left_over: _Offsets
    lines: _Offsets
    across: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, field: np.ndarray, other: np.ndarray, flow: np.ndarray, model: Model) -> "_Match":
        left_over = _offsets(field, aligned(other, motion_for(flow, field.shape)), model)
        parts = resize_flow(flow, (len(field), flow.shape[1]))
        across = _part_means(parts[..., 0], model) * (field.shape[1] / flow.shape[1])
        rows = np.arange(len(field)) + np.median(parts[..., 1], axis=1)
        return cls(left_over, left_over.of_lines(), across, rows)

    def met(self, offsets: np.ndarray) -> np.ndarray:
        return np.interp(self.rows, np.arange(len(offsets)), offsets)


def _around(at: int, count: int) -> list[int]:
    return [n for n in range(max(at - 2, 0), min(at + 3, count)) if n != at]


def _softened(lines: np.ndarray) -> np.ndarray:
    """Blurred along the lines, so that one step reaches a pixel or two at any size of capture."""
    return cv2.GaussianBlur(lines, (0, 1), max(lines.shape[1] / 600, 0.8))


def _part_means(values: np.ndarray, model: Model) -> np.ndarray:
    return cv2.resize(values, (model.segments, len(values)), interpolation=cv2.INTER_AREA)


def _offsets(lines: np.ndarray, reference: np.ndarray, model: Model) -> _Offsets:
    slope = cv2.Sobel(lines + reference, -1, 1, 0, ksize=1, scale=0.25)
    miss = reference - lines
    energy, pull, level, error = (
        _part_means(each, model) for each in (slope * slope, slope * miss, miss, miss * miss)
    )
    mean_slope = _part_means(slope, model)
    energy = np.maximum(energy - mean_slope**2, 0) + 0.05
    values = (pull - mean_slope * level) / energy
    unexplained = np.maximum(error - level**2 - values**2 * energy, 0) + model.noise
    samples = lines.shape[1] / model.segments / model.alike_samples
    return _Offsets(values, 1 / (unexplained / (energy * samples) + model.scene_variance))


def _against_adjacent(lines: np.ndarray, model: Model) -> _Offsets:
    offsets = _offsets(lines, cv2.filter2D(lines, -1, np.array([[0.5], [0], [0.5]])), model)
    offsets.weights[[0, -1]] = 0
    return offsets


def _jitter(
    adjacent: Sequence[_Offsets], matches: Sequence[dict[int, _Match]], deviation: float, model: Model
) -> np.ndarray:
    """Block Gauss-Seidel: each field is solved as a banded system, with the other fields held."""
    from scipy.linalg import solveh_banded  # Slow to load, and the survey of every job imports this module.

    jitter = np.zeros((len(adjacent), len(adjacent[0].values)))
    for done in range(model.rounds):
        doubt = deviation**2 * (0.15 if done else 1)
        for at, (values, weights) in enumerate(adjacent):
            # The normal equations of  jitter[y] - (jitter[y - 1] + jitter[y + 1]) / 2 = values[y].
            weights = weights / 2
            bands = np.stack(
                [
                    np.convolve(weights, [0.25, 1, 0.25], "same") + deviation**-2,
                    -(weights + np.roll(weights, -1)) / 2,
                    np.roll(weights, -1) / 4,
                ]
            )
            pull = np.convolve(weights * values, [-0.5, 1, -0.5], "same")
            for other, match in matches[at].items():
                weight = 1 / (1 / (match.lines.weights + 1e-6) + doubt)
                bands[0] += weight
                pull += weight * (match.lines.values + match.met(jitter[other]))
            jitter[at] = solveh_banded(bands, pull, lower=True)
    return jitter


def _bends(matches: Sequence[dict[int, _Match]], jitter: np.ndarray, model: Model) -> np.ndarray:
    """The flow follows a bend, but a scene keeps its speed, so a bend shows as an acceleration."""
    count, height = jitter.shape
    if count < 3:
        return np.zeros_like(jitter)
    measured = []
    for at in range(1, count - 1):
        pair = [(matches[at][n], jitter[n]) for n in (at - 1, at + 1)]
        values = sum(
            match.left_over.values - match.across - (jitter[at] - match.met(other))[:, None]
            for match, other in pair
        )
        weights = np.minimum(*(match.left_over.weights for match, _ in pair))
        total = _along_column(weights, model)
        parts = _Offsets(
            _along_column(weights * values, model) / (total + 1e-6),
            total / (1 + total * model.part_acceleration),
        )
        whole = parts.of_lines()
        jolt = whole.mean()
        trust = whole.weights / (whole.weights + model.least_weight)
        shared = np.prod([half.values - half.mean() for half in parts.halves()], axis=0)
        measured.append([trust * (whole.values - jolt), np.full(height, trust.mean() * jolt), shared])
    accelerations, jolts, shared = np.transpose(measured, (1, 0, 2))
    variance = np.median(shared.mean(axis=0)) / 6
    if variance < model.least_jitter**2:
        return np.zeros_like(jitter)
    accelerations = np.clip(accelerations, *(np.array([-3, 3]) * np.sqrt(6 * variance)))
    bends = _undone(accelerations, variance, model.pooled_share * height)
    return bends + _undone(jolts[:, :1], variance * model.jolt_share, 1)


def _undone(accelerations: np.ndarray, variance: float, pooled_lines: float) -> np.ndarray:
    """The offsets of a known variance whose second differences over time are in the accelerations.

    A Wiener filter. How much the scene itself accelerates is weighed by its likelihood on the lines nearby.
    """
    from scipy.ndimage import gaussian_filter1d
    from scipy.special import softmax

    second = -np.diff(np.eye(len(accelerations) + 2), 2, axis=0)
    modes, gains, shapes = np.linalg.svd(second, full_matrices=False)
    spectrum, gains = modes.T @ accelerations, gains[:, None]
    spreads = variance * gains**2 + np.geomspace(1e-3, 10, 9)[:, None, None]
    misfit = gaussian_filter1d((spectrum**2 / spreads + np.log(spreads)).sum(axis=1), pooled_lines)
    chances = softmax(-misfit / 2 * (1 if accelerations.shape[1] == 1 else 3), axis=0)
    return shapes.T @ (spectrum * (chances[:, None] * variance * gains / spreads).sum(axis=0))


def _along_column(values: np.ndarray, model: Model) -> np.ndarray:
    return cv2.GaussianBlur(values.astype(np.float32), (1, 0), 0, sigmaY=model.bend_lines)
