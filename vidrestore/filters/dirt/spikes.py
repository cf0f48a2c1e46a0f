"""The spike detection index: how far a picture lies outside the range of its two motion-compensated views.

    s = x − clip(x, min(v₀, v₁), max(v₀, v₁))

It needs no network, so it does the cheap work: it ranks the pictures of a shot that seems clean, lists
the blobs that trajectories are made of, and finds marks that differ from the scene in colour alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.analysis.motion.flow import resize_flow
from vidrestore.analysis.motion.warp import warp
from vidrestore.core.picture import Picture
from vidrestore.filters.dirt.alignment import Evidence
from vidrestore.filters.dirt.network import Detections

_SQUARE = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class SpikeLimits:
    contrast: float = 7.0  # Levels, beyond the noise, from which a spike is part of a blob.
    most_blobs: int = 300  # In one picture. The weakest are dropped.
    misalignment: float = 12.0  # Levels by which two views differ where the flow has lost the motion.
    colour_contrast: float = 8.0  # Levels of a colour difference, beyond the views' own disagreement.
    colour_noise: float = 2.2  # How far noise reaches, in medians of the picture's difference from a view.
    colour_area: int = 4  # Pixels at half the size.


LIMITS = SpikeLimits()


@dataclass(frozen=True)
class Blobs:
    """Connected spikes, a row for each.

    `centres` are (x, y), and `moments` the central xx, xy and yy, in pixels. `levels` are the picture's
    inside them, and `contrasts` their signed height.
    """

    centres: np.ndarray
    moments: np.ndarray
    areas: np.ndarray
    levels: np.ndarray
    contrasts: np.ndarray

    def elongations(self) -> np.ndarray:
        """Vectors at twice the angle of the long axis, of length 0 for a disc and 1 for a line."""
        xx, xy, yy = self.moments.T
        return np.c_[xx - yy, 2 * xy] / (xx + yy + 1)[:, None]


def spike_index(
    picture: np.ndarray, views: Sequence[np.ndarray] | np.ndarray, slack: bool = False
) -> np.ndarray:
    """With `slack`, the range takes in the pixels around each, so that a small misalignment is no spike."""
    low, high = cv2.min(views[0], views[1]), cv2.max(views[0], views[1])
    if slack:
        low, high = cv2.erode(low, _SQUARE), cv2.dilate(high, _SQUARE)
    return picture - cv2.min(cv2.max(picture, low), high)


def spike_energy(picture: np.ndarray, views: Sequence[np.ndarray] | np.ndarray) -> float:
    """The squared spikes that the views' own disagreement does not explain."""
    spikes = np.abs(cv2.blur(spike_index(picture, views), (3, 3)))
    excess = spikes - cv2.blur(cv2.absdiff(views[0], views[1]), (5, 5)) - 1
    return float(np.square(np.maximum(excess, 0)).sum())


def beyond_misalignment(seen: Evidence) -> np.ndarray:
    """A mask of the spikes that no shift of a pixel explains, as it does those along sharp lettering."""
    return np.abs(spike_index(seen.picture, seen.views, slack=True)) > LIMITS.contrast / 2


def misalignment(seen: Evidence) -> np.ndarray:
    """At a quarter of the size, a map that passes 1 where something moves faster than the flow follows."""
    size = (-(-seen.picture.shape[1] // 4), -(-seen.picture.shape[0] // 4))
    apart = cv2.resize(cv2.blur(cv2.absdiff(seen.views[0], seen.views[1]), (15, 15)), size)
    return apart / max(LIMITS.misalignment, 2 * float(np.median(apart[::2, ::2])))


def is_jolted(seen: Evidence) -> bool:
    """Whether the picture misses its aligned views at most of its detail, though they agree with each other.

    That is a blurred jolt of the camera, or a flash. A stain covers less, and the flow follows a mere jump.
    """

    def blocks(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return cv2.resize(
            cv2.absdiff(first, second)[::3, ::3], (20, 15), interpolation=cv2.INTER_AREA
        ).ravel()

    near, other = seen.views[:2]
    detail = blocks(near, cv2.blur(near, (5, 5)))
    missed = np.minimum(blocks(seen.picture, near), blocks(seen.picture, other))
    odd = missed > 1.25 * blocks(near, other) + 2
    return bool(odd[detail >= np.percentile(detail, 60)].mean() > 0.4)


def background_views(seen: Evidence, neighbours: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The two views along the background's broad motion, wherever they agree about as well that way.

    The flow itself bends around a ball, and half follows it, which leaves a spike of another shape each time.
    """
    size, views = seen.picture.shape[::-1], []
    for neighbour, flow, gain, offset in zip(neighbours, seen.flows, seen.gains, seen.offsets, strict=True):
        broad = cv2.blur(cv2.medianBlur(np.ascontiguousarray(flow[8::16, 8::16]), 5), (3, 3))
        views.append(warp(neighbour, cv2.resize(broad, size), interpolation=cv2.INTER_LINEAR) * gain + offset)
    misses = [np.minimum(np.abs(pair[0][::4, ::4] - pair[1][::4, ::4]), 20) for pair in (views, seen.views)]
    worse = (cv2.blur(misses[0] - misses[1], (13, 13)) > 1.5).view(np.uint8)
    worse = cv2.resize(worse, size, interpolation=cv2.INTER_NEAREST)
    return [cv2.copyTo(dense, worse, view) for dense, view in zip(seen.views, views, strict=True)]


def find_blobs(picture: np.ndarray, views: Sequence[np.ndarray] | np.ndarray) -> Blobs:
    spikes = cv2.GaussianBlur(spike_index(picture, views), (3, 3), 0)
    least = LIMITS.contrast + float(np.median(np.abs(views[0][::8, ::8] - views[1][::8, ::8])))
    bright = (spikes > least).view(np.uint8)
    mask = bright.view(bool) | ((spikes < -least) & (cv2.dilate(bright, _SQUARE) == 0))
    count, labels = cv2.connectedComponents(mask.view(np.uint8))
    where = np.flatnonzero(mask)
    blob, height = labels.take(where) - 1, spikes.take(where)

    def sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(blob, values, count - 1)

    energy = sums(height**2)
    contrasts, levels = (sums(height**2 * values) / energy for values in (height, picture.take(where)))
    cover = np.clip(height / (0.6 * contrasts[blob] + 1e-6), 0.01, 1) ** 2
    areas = sums(cover)
    places = np.divmod(where, picture.shape[1])[::-1]
    centres = np.stack([sums(cover * place) / areas for place in places], axis=1)
    x, y = (place - centre[blob] for place, centre in zip(places, centres.T, strict=True))
    moments = np.stack([sums(cover * product) / areas for product in (x * x, x * y, y * y)], axis=1)
    plain = sums(np.abs(spike_index(picture, views, slack=True).take(where)) > least / 2) > 0
    kept = np.flatnonzero(plain & (areas > 2))
    kept = kept[np.argsort(-energy[kept], kind="stable")[: LIMITS.most_blobs]]
    return Blobs(centres[kept], moments[kept], areas[kept], levels[kept], contrasts[kept])


def colour_differences(picture: Picture, shape: tuple[int, ...]) -> np.ndarray:
    """A colour picture's blue and red differences, in levels, as two channels at any size."""
    rgb = picture.layout.family == "rgb"
    planes = [picture.layout.to_levels(cv2.resize(p, shape[::-1])) for p in picture.planes[0 if rgb else 1 :]]
    return cv2.merge([(planes[2] - planes[1]) / 2, (planes[0] - planes[1]) / 2] if rgb else planes)


def colour_views(colours: Sequence[np.ndarray], flows: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The two later `colours`, aligned with the first, and without any change of the overall cast."""
    views = [
        warp(other, flow, interpolation=cv2.INTER_LINEAR)
        for other, flow in zip(colours[1:], flows, strict=True)
    ]
    casts = (np.median((colours[0][::8, ::8] - view[::8, ::8]).reshape(-1, 2), axis=0) for view in views)
    return [cv2.add(view, (*cast.tolist(), 0, 0)) for view, cast in zip(views, casts, strict=True)]  # type: ignore[call-overload]


def colour_marks(colours: np.ndarray, views: Sequence[np.ndarray], seen: Evidence) -> Detections | None:
    """Spikes of colour under which the brightness is as the neighbours show it."""

    def largest(channels: np.ndarray) -> np.ndarray:
        return cv2.max(*cv2.split(np.abs(channels)))

    spikes = largest(spike_index(colours, views, slack=True))
    if spikes.max() < LIMITS.colour_contrast:
        return None
    shape, gap = spikes.shape, largest(spike_index(colours, views))
    # Warping smooths the views' noise, so they can agree better with each other than with the picture.
    noise = LIMITS.colour_noise * float(np.median(largest(colours[::4, ::4] - views[0][::4, ::4])))
    apart = cv2.blur(largest(views[0] - views[1]), (7, 7))
    mask = cv2.dilate((gap > 2 + np.maximum(apart, noise)).view(np.uint8), _SQUARE)
    where = np.flatnonzero(mask)
    blob = cv2.connectedComponents(mask)[1].take(where).astype(np.intp)
    seeds = spikes.take(where) > LIMITS.colour_contrast + np.maximum(2 * apart.take(where), noise)
    luma_gap, luma_apart = (
        cv2.resize(cv2.absdiff(*pair), shape[::-1]).take(where)
        for pair in ((seen.picture, seen.views[:2].mean(axis=0)), (seen.views[0], seen.views[1]))
    )
    unexplained = np.bincount(blob, seeds * (luma_gap - luma_apart - 0.3 * gap.take(where)))
    kept = ((np.bincount(blob, seeds) >= LIMITS.colour_area) & (unexplained < 0))[blob]
    if not kept.any():
        return None
    where, ones = where[kept], np.ones(np.count_nonzero(kept), np.float32)
    paths = np.empty((2, 4, len(where)), np.float32)
    for path, flow, gain, offset in zip(paths, seen.flows, seen.gains, seen.offsets, strict=True):
        path[:2] = resize_flow(flow, shape).reshape(-1, 2).take(where, axis=0).T
        path[2], path[3] = cv2.resize(gain, shape[::-1]).take(where), offset
    return Detections(
        shape, where, blob[kept], 0.9 * ones, 0 * ones, ones, ones, np.stack([ones, ones]) / 2, paths
    )
