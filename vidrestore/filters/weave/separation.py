"""Tells gate weave from the camera's own motion, by Gaussian-process regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidrestore.filters.weave.path import Path, local_linear


@dataclass(frozen=True)
class Model:
    """Lengths are in pixels of a picture whose longer side has `side` of them, and times in pictures."""

    side: int = 480
    lever: float = 200.0  # An angle counts as the movement of a point this far from the middle.
    window: int = 40
    fewest_pictures: int = 3
    time_scales: tuple[float, ...] = (1.5, 3, 6, 12, 24)  # Over which the camera's velocity changes.
    pooled_windows: int = 8  # On each side, in any shot: weave belongs to the reel.
    drift: float = 0.2  # Of the weave's deviation from window to window, as a logarithm.
    anisotropy: float = 0.7  # Between the weave across and down, likewise.
    camera_anisotropy: float = 1.3  # Between the variances of the camera's velocity across and down.
    exception: float = 0.003  # The chance of each value, whatever other windows and directions show.
    least_jump: float = 1.0
    jump_ratio: float = 5.0  # To the median acceleration nearby, which is 1.65 σ for white weave.
    fewest_for_jumps: int = 10
    sway: float = 0.25  # A camera that strays less than this from a straight line is on a tripod.
    least_weave: float = 0.12  # What `--auto` calls weave...
    certainty: float = 0.99  # ...if it is this sure,
    least_share: float = 0.6  # if that explains this share of the acceleration,
    judder: float = 0.35  # and is more than dropped frames would make of this much of the speed.


MODEL = Model()
_DEVIATIONS = 0.01 * 1.35 ** np.arange(23)
_CAMERA_VARIANCES = 1e-5 * 3.0 ** np.arange(17)


class Weave(NamedTuple):
    """A shot's `offsets`, in the units of its path, and the share of it in which weave is `evident`."""

    offsets: np.ndarray
    evident: float


class _Window(NamedTuple):
    """By axis and deviation: the `likelihoods`, and the expected weave of each row, given that deviation."""

    shot: int
    rows: slice
    likelihoods: np.ndarray
    estimates: np.ndarray


def separate_weave(paths: Sequence[Path], scatters: Sequence[float], shape: tuple[int, int]) -> list[Weave]:
    """The weave in consecutive shots, whose tracked corners disagree by `scatters` pixels.

    Along each axis, path[t] = camera[t] + weave[t]. The weave is white, with the deviation σ. The
    camera's velocity is a Gaussian process with a Matérn 3/2 or a squared-exponential kernel, whose
    variance and time scale are unknown. In overlapping windows, the weave's posterior mean is averaged
    over a grid of all these, each weighted by its marginal likelihood. So a tripod is held still, and a
    hand-held camera keeps its motion, with no setting for either.
    """
    unit = max(shape) / MODEL.side
    units = np.array([unit, unit, 1 / MODEL.lever])
    tracks, jumps, windows = [], [], []
    for shot, path in enumerate(paths):
        leaps, shifts = _jumps(path.poses / units)
        track = path.poses / units - leaps
        for start, stop in pairwise([0, *np.union1d(path.breaks, shifts), len(track)]):
            if stop - start >= MODEL.fewest_pictures:
                windows += [_Window(shot, rows, *_regress(track[rows])) for rows in _windows(start, stop)]
        tracks.append(track)
        jumps.append(leaps)
    sums = [np.zeros((len(track), 5)) for track in tracks]
    for number, window in enumerate(windows):
        posterior = _posterior(windows, number)
        weave = np.einsum("as,asr->ra", posterior, window.estimates)
        track = tracks[window.shot][window.rows]
        evident = _is_evident(track, weave, window.likelihoods, scatters[window.shot] / unit)
        columns = np.column_stack([weave + _sway(track - weave), np.full((len(weave), 2), (evident, 1))])
        sums[window.shot][window.rows] += np.hanning(len(weave) + 2)[1:-1, None] * columns
    means = [total[:, :4] / np.maximum(total[:, 4:], 1e-12) for total in sums]
    return [
        Weave((mean[:, :3] + jump) * units, float(mean[:, 3].mean()))
        for mean, jump in zip(means, jumps, strict=True)
    ]


def _windows(start: int, stop: int) -> list[slice]:
    length = min(MODEL.window, stop - start)
    count = 1 + -(-2 * (stop - start - length) // length)
    return [slice(first, first + length) for first in np.linspace(start, stop - length, count).astype(int)]


def _jumps(track: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far one or two pictures leap out of line, as at a splice, and the rows that shift for good.

    Gaussian weave would smear either over the pictures around it.
    """
    if len(track) < MODEL.fewest_for_jumps:
        return np.zeros_like(track), np.empty(0, int)
    steps = np.diff(track, axis=0)
    changes = np.pad(np.abs(np.diff(steps, axis=0)), ((1, 1), (0, 0)), "edge")
    usual = _running_median(steps, 5)
    speeds = np.linalg.norm(usual, axis=1, keepdims=True)
    least = MODEL.jump_ratio * _running_median(changes, 21)[1:] + speeds + MODEL.least_jump
    excess = steps - usual
    sudden = (np.abs(excess) > least) & (np.maximum(changes[:-1], changes[1:]) > least)
    displaced = np.pad(np.cumsum(excess * sudden, axis=0), ((1, 0), (0, 0)))
    lasting = _running_median(displaced, 5)
    return displaced - lasting, 1 + np.flatnonzero((np.abs(np.diff(lasting, axis=0)) > least).any(axis=1))


def _running_median(values: np.ndarray, length: int) -> np.ndarray:
    """Near the ends, the window stops sliding, so that it counts no row twice."""
    length = min(length, len(values))
    medians = np.median(sliding_window_view(values, length, axis=0), axis=-1)
    return np.pad(medians, ((length // 2, (length - 1) // 2), (0, 0)), "edge")


@lru_cache(MODEL.window)
def _kernels(length: int) -> tuple[np.ndarray, np.ndarray]:
    """For each kernel, a transform of the path that whitens weave, and the camera's spectrum under it."""
    difference = np.diff(np.eye(length), axis=0)
    whiten = np.linalg.inv(np.linalg.cholesky(difference @ difference.T))
    times = np.arange(length - 1)
    lags = np.abs(times - times[:, None]) / np.array(MODEL.time_scales)[:, None, None]
    kernels = np.concatenate([np.exp(-(lags**2) / 2), (1 + 3**0.5 * lags) * np.exp(-(3**0.5) * lags)])
    spectra, vectors = np.linalg.eigh(whiten @ kernels @ whiten.T)
    return vectors.swapaxes(1, 2) @ whiten @ difference, np.maximum(spectra, 0)


@lru_cache(2)
def _precisions(length: int) -> tuple[np.ndarray, np.ndarray]:
    """By kernel, deviation and camera variance: the coefficients' precisions, and the log determinant."""
    spectra = _kernels(length)[1][:, None, None]
    variances = _DEVIATIONS[:, None, None] ** 2 + _CAMERA_VARIANCES[:, None] * spectra
    return 1 / variances, np.log(variances).sum(axis=-1)


def _regress(track: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A window's likelihoods and estimates. `logs` is by kernel, deviation, camera variance and axis."""
    transforms, (precisions, determinants) = _kernels(len(track))[0], _precisions(len(track))
    coefficients = (transforms @ track)[:, None]
    logs = -0.5 * (precisions @ coefficients**2 + determinants[..., None])
    camera = _normalised(np.exp(logs - logs.max(axis=(0, 1, 2))).sum(axis=(0, 1)).T)
    logs[..., :2] += np.log(_widened(camera[1::-1], MODEL.camera_anisotropy, _CAMERA_VARIANCES)).T
    peaks = logs.max(axis=(0, 2), keepdims=True)
    chances = np.exp(logs - peaks)
    totals = chances.sum(axis=(0, 2), keepdims=True)
    gains = (chances / totals).swapaxes(2, 3) @ precisions * _DEVIATIONS[:, None, None] ** 2
    estimates = (gains * coefficients.swapaxes(2, 3) @ transforms[:, None]).sum(axis=0)
    likelihoods = (totals * np.exp(peaks - peaks.max(axis=1, keepdims=True)))[0, :, 0].T
    return _normalised(likelihoods), estimates.swapaxes(0, 1).astype(np.float32)


def _posterior(windows: Sequence[_Window], number: int) -> np.ndarray:
    """The chance of each deviation, by axis, given also the windows nearby and the other direction."""
    near = range(max(number - MODEL.pooled_windows, 0), min(number + MODEL.pooled_windows + 1, len(windows)))
    pooled = np.ones_like(windows[number].likelihoods)
    for other in near:
        if other != number:
            pooled *= _widened(windows[other].likelihoods, MODEL.drift)
    chances = _normalised(windows[number].likelihoods * _widened(_normalised(pooled), MODEL.drift))
    chances[:2] *= _widened(chances[1::-1], MODEL.anisotropy)
    return _normalised(chances)


def _widened(chances: np.ndarray, spread: float, values: np.ndarray = _DEVIATIONS) -> np.ndarray:
    logs = np.log(values)
    return chances @ _normalised(np.exp(-0.5 * ((logs - logs[:, None]) / spread) ** 2)) + MODEL.exception


def _normalised(chances: np.ndarray) -> np.ndarray:
    return chances / chances.sum(axis=-1, keepdims=True)


def _sway(camera: np.ndarray) -> np.ndarray:
    """Weave is not quite white. Its slow part shows as a camera that strays by a fraction of a pixel."""
    stray = camera - local_linear(camera, len(camera))
    return stray / (1 + (stray.std(axis=0) / MODEL.sway) ** 6) * (len(camera) / MODEL.window) ** 2


def _is_evident(track: np.ndarray, weave: np.ndarray, likelihoods: np.ndarray, scatter: float) -> bool:
    """Whether either direction shows weave that is no tracking error, hand-held shake or judder."""
    speeds = np.abs(np.diff(track - weave, axis=0)).mean(axis=0)
    least = np.maximum(MODEL.judder * speeds, max(MODEL.least_weave, scatter))
    sure = (likelihoods * (least[:, None] < _DEVIATIONS)).sum(axis=1) > MODEL.certainty
    own, whole = (np.square(np.diff(each, 2, axis=0)).sum(axis=0) for each in (weave, track))
    return bool((sure & (own > MODEL.least_share * whole))[:2].any())
