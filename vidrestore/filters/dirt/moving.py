"""Tells dirt from things that move too fast for the flow: balls, birds, sparks and rain."""

from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.core.jit import kernel
from vidrestore.filters.dirt.spikes import Blobs

REACH = 3


@dataclass(frozen=True)
class TrackModel:
    """Distances are in pixels of the searched picture, and times in pictures."""

    fastest: float = 110.0
    acceleration: float = 1.5  # The deviation for a slow thing. A twentieth of the speed is added.
    jitter: float = 0.9  # The deviation of a point's place. A share of the blob's radius is added.
    missed: float = -1.6  # The log of the chance that a thing in view makes no blob like itself.
    # How much one thing varies: in log area, level, log contrast and the two terms of its elongation.
    variation: tuple[float, ...] = (0.5, 16.0, 1.0, 0.3, 0.3)
    usual_area: float = 60.0  # Erasing a larger thing costs more, so its score is raised.
    accepted: float = 3.0  # The log-likelihood ratio from which a blob is on a track.
    certain: float = 7.0  # The ratio from which a track also protects the places where it made no blob.


@dataclass(frozen=True)
class RainModel:
    elongation: float = 0.4  # Along the common direction.
    share: float = 0.4  # Of all the blobs.
    least_streaks: float = 3.0  # In a picture.


TRACKS, RAIN = TrackModel(), RainModel()


def find_tracks(
    blobs: Mapping[int, Blobs], shape: tuple[int, ...], shake: float
) -> tuple[np.ndarray, np.ndarray]:
    """The score of the best track through each of `blobs[0]`, and its (x, y) at each time from -`REACH` on.

    This is multiple-hypothesis track initiation. `blobs` are those of the pictures around, by their distance
    in time, and `shake` is the camera's, in pixels. Each likely partner starts a parabola
    p(t) = p + v·t + a·t²/2, which recursive least squares extends to the other pictures. The score is the
    log-likelihood ratio of one thing on that path against dirt scattered at random: a match adds

        log N(distance from the prediction) + log likeness − log (density of blobs that are as alike),

    so three sightings prove a large ball, while a speck among hundreds needs five.
    """
    own, times = blobs[0], sorted(blobs.keys() - {0}, key=abs)
    others = [blobs[time] for time in times]
    starts = np.cumsum([0, *(len(each.areas) for each in others)])
    noise = (TRACKS.jitter + 0.12 * np.sqrt(own.areas)) ** 2 + shake**2
    limits = (*map(float, shape), TRACKS.fastest, TRACKS.acceleration, TRACKS.missed)
    points = np.concatenate([_points(each)[:, np.argsort(each.centres[:, 1])] for each in others], axis=1)
    points = np.ascontiguousarray(points)
    scores, terms = _best_tracks(_points(own), noise, points, starts, np.array(times), limits)
    steps = np.arange(-REACH, REACH + 1)
    scores += np.clip(np.log(own.areas / TRACKS.usual_area), -2.5, 1)
    return scores, np.c_[np.ones(len(steps)), steps, steps**2 / 2] @ terms


def _points(blobs: Blobs) -> np.ndarray:
    """A column for each blob: its x and y, and then its appearance in units of how much one thing varies."""
    contrast = np.sign(blobs.contrasts) * np.log(np.abs(blobs.contrasts) + 1)
    appearance = np.c_[np.log(blobs.areas), blobs.levels, contrast, blobs.elongations()]
    return np.ascontiguousarray(np.c_[blobs.centres, appearance / TRACKS.variation].T, np.float32)


@kernel
def _likeness(own: np.ndarray, a: int, others: np.ndarray, out: np.ndarray) -> None:
    """Of each other blob, from 0 to 1, with a heavy tail, since the background changes a thing's outline."""
    out.fill(0)
    for term in range(2, 7):
        value, row = own[term, a], others[term]
        for b in range(len(out)):
            out[b] += (value - row[b]) * (value - row[b])
    for b in range(len(out)):
        power = np.float32(14) / (np.float32(14) + out[b])
        power *= power
        power *= power
        out[b] = power * power


@kernel
def _first_from(rows: np.ndarray, start: int, stop: int, y: float) -> int:
    """Bisection in `rows[start:stop]`."""
    while start < stop:
        middle = (start + stop) // 2
        start, stop = (middle + 1, stop) if rows[middle] < y else (start, middle)
    return start


@kernel
def _best_tracks(
    own: np.ndarray,
    noise: np.ndarray,
    others: np.ndarray,
    starts: np.ndarray,
    times: np.ndarray,
    limits: tuple[float, ...],
) -> tuple[np.ndarray, np.ndarray]:
    """The blobs of the picture at `times[n]` are the columns from `starts[n]` on, from the top down."""
    height, width, fastest, acceleration, _ = limits
    scores, best = np.full(own.shape[1], -99.0), np.zeros((own.shape[1], 3, 2))
    terms, covariance, alike = np.zeros((3, 2)), np.zeros((3, 3)), np.empty(others.shape[1], np.float32)
    for a in range(own.shape[1]):
        _likeness(own, a, others, alike)
        x, y, density = own[0, a], own[1, a], 0.3
        for b in range(starts[2]):  # With `sum`, loading this kernel would import SciPy.
            density += alike[b] / 2
        density /= height * width
        for n in range(len(times)):
            time = times[n]
            for b in range(starts[n], starts[n + 1] if abs(time) < 3 else 0):
                squared_speed = ((others[0, b] - x) ** 2 + (others[1, b] - y) ** 2) / time**2
                # All log speeds are equally likely.
                by_chance = density * 5 * np.pi * time**2 * (squared_speed + 100)
                if alike[b] < 0.1 * time**2 * by_chance or squared_speed > fastest**2:
                    continue
                speed = np.sqrt(squared_speed)
                terms.fill(0)
                covariance.fill(0)
                terms[0, 0], terms[0, 1], covariance[0, 0] = x, y, noise[a]
                covariance[1, 1], covariance[2, 2] = 1e6, (acceleration + speed / 20) ** 2
                _update(terms, covariance, time, others[0, b], others[1, b], noise[a])
                score = np.log(alike[b] / by_chance)
                for m in range(len(times)):
                    if m != n and score > -4:
                        spread = noise[a] + (0.01 * speed * times[m] ** 2) ** 2
                        span = starts[m], starts[m + 1]
                        score += _extend(
                            terms, covariance, times[m], spread, others, span, alike, density, limits
                        )
                if score > scores[a]:
                    scores[a] = score
                    for term, axis in np.ndindex(3, 2):
                        best[a, term, axis] = terms[term, axis]
    return scores, best


@kernel
def _extend(
    terms: np.ndarray,
    covariance: np.ndarray,
    time: int,
    noise: float,
    blobs: np.ndarray,
    span: tuple[int, int],
    alike: np.ndarray,
    density: float,
    limits: tuple[float, ...],
) -> float:
    """Adds the likeliest of the `span` of `blobs` to a track, if any fits, and returns the score's gain."""
    height, width, _, _, missed = limits
    x, y, variance, _ = _predict(terms, covariance, time, noise)
    gain = missed * ((min(x, y) > 2) & (x < width - 3) & (y < height - 3))
    found, radius = -1, np.sqrt(20 * variance)
    for b in range(_first_from(blobs[1], span[0], span[1], y - radius), span[1]):
        if blobs[1, b] > y + radius:
            break
        distance = (blobs[0, b] - x) ** 2 + (blobs[1, b] - y) ** 2
        if distance < 20 * variance:
            ratio = np.log(alike[b] / (density * 2 * np.pi * variance)) - distance / (2 * variance)
            if ratio > gain:
                gain, found = ratio, b
    if gain > 0:
        _update(terms, covariance, time, blobs[0, found], blobs[1, found], noise)
    return gain


@kernel
def _predict(
    terms: np.ndarray, covariance: np.ndarray, time: int, noise: float
) -> tuple[float, float, float, tuple[float, float, float]]:
    """The path's x and y at a time, their variance, and their covariance with its three terms."""
    half = time * time / 2
    place = covariance[0, 0] + time * covariance[0, 1] + half * covariance[0, 2]
    speed = covariance[1, 0] + time * covariance[1, 1] + half * covariance[1, 2]
    pull = covariance[2, 0] + time * covariance[2, 1] + half * covariance[2, 2]
    x = terms[0, 0] + time * terms[1, 0] + half * terms[2, 0]
    y = terms[0, 1] + time * terms[1, 1] + half * terms[2, 1]
    return x, y, place + time * speed + half * pull + noise, (place, speed, pull)


@kernel
def _update(terms: np.ndarray, covariance: np.ndarray, time: int, x: float, y: float, noise: float) -> None:
    """One step of recursive least squares."""
    expected_x, expected_y, variance, column = _predict(terms, covariance, time, noise)
    for i in range(3):
        terms[i, 0] += column[i] / variance * (x - expected_x)
        terms[i, 1] += column[i] / variance * (y - expected_y)
        for j in range(3):
            covariance[i, j] -= column[i] * column[j] / variance


def rain_streaks(blobs: Mapping[int, Blobs]) -> np.ndarray:
    """Which of `blobs[0]` are rain: bright streaks, where those make up much of every picture's blobs and
    lie parallel. Dirt has no common direction."""
    vectors = {time: each.elongations() * (each.contrasts > 0)[:, None] for time, each in blobs.items()}
    common = np.concatenate(list(vectors.values())).sum(axis=0)
    streaks = {time: each @ common > RAIN.elongation * np.hypot(*common) for time, each in vectors.items()}
    count = np.median([each.sum() for each in streaks.values()])
    raining = count >= max(
        RAIN.least_streaks, RAIN.share * np.median([len(each) for each in vectors.values()])
    )
    return streaks[0] & raining


def draw_blobs(
    mask: np.ndarray, blobs: Blobs, chosen: np.ndarray, centres: np.ndarray, margin: float
) -> None:
    """Sets the ellipses of the `chosen` blobs, moved to their `centres`, in a uint8 mask."""
    xx, xy, yy = blobs.moments[chosen].T
    root = np.hypot((xx - yy) / 2, xy)
    axes = 4 * np.sqrt(np.maximum((xx + yy)[:, None] / 2 + np.c_[root, -root], 0)) + 2 * margin
    angles = np.degrees(np.arctan2(2 * xy, xx - yy) / 2)
    for ellipse in zip(centres[chosen].tolist(), axes.tolist(), angles.tolist(), strict=True):
        cv2.ellipse(mask, ellipse, 1, -1)  # type: ignore[call-overload]
