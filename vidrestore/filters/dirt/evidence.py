"""What the network is shown. Training and restoring both come through here."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.analysis.motion.warp import warp
from vidrestore.core.jit import inline, kernel
from vidrestore.filters.dirt.alignment import NEIGHBOURS
from vidrestore.filters.dirt.exposure import match_exposure

FEATURES = 16
_CHART_STEP = 3
_MOST_UNREST = 12.0


@dataclass(frozen=True)
class Chart:
    """What is kept of the evidence, at every `step`-th pixel.

    `paths` is as in `Evidence.paths_at`, for the direct views. `unrest` passes 1 where the
    neighbours on each side disagree among themselves: something there moves faster than the flow.
    """

    step: int
    paths: np.ndarray
    unrest: np.ndarray

    def places(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The flat index in the chart of each of the picture's pixels."""
        return np.ravel_multi_index((rows // self.step, columns // self.step), self.unrest.shape, mode="clip")


@dataclass(frozen=True)
class Evidence:
    """A picture and its aligned views, in levels, with the flows, gains and offsets that made them.

    `motion` has three planes: how far the direct flows lie from the bridge, the speed, and which
    views have left the frame. `one_sided` says that all the neighbours lie before, or all after.
    """

    picture: np.ndarray
    views: np.ndarray
    motion: np.ndarray
    one_sided: bool
    flows: Sequence[np.ndarray]
    gains: Sequence[np.ndarray]
    offsets: np.ndarray

    def paths_at(self, where: np.ndarray) -> np.ndarray:
        """For each view, the shifts across and down, the gain and the offset at these flat indices."""
        paths = np.empty((len(self.views), 4, len(where)), np.float32)
        for path, flow, gain, offset in zip(paths, self.flows, self.gains, self.offsets, strict=True):
            path[:2], path[2], path[3] = flow.reshape(-1, 2).take(where, axis=0).T, gain.take(where), offset
        return paths

    def is_jolted(self) -> bool:
        """Whether the picture misses its neighbours at most of its detail, though they agree with each other.

        That is a jump at a splice, or a jolt of the camera. A stain covers less.
        """

        def blocks(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return cv2.resize(
                cv2.absdiff(first, second)[::2, ::2], (20, 15), interpolation=cv2.INTER_AREA
            ).ravel()

        near, other = self.views[:2]
        detail = blocks(near, cv2.blur(near, (5, 5)))
        missed = np.minimum(blocks(self.picture, near), blocks(self.picture, other))
        odd = missed > 1.25 * blocks(near, other) + 2
        return bool(odd[detail >= np.percentile(detail, 60)].mean() > 0.4)

    def chart(self) -> Chart:
        points = np.s_[_CHART_STEP // 2 :: _CHART_STEP, _CHART_STEP // 2 :: _CHART_STEP]
        where = np.arange(self.picture.size).reshape(self.picture.shape)[points]
        paths = self.paths_at(where.ravel())[:NEIGHBOURS].reshape(NEIGHBOURS, 4, *where.shape)
        sides = (cv2.blur(cv2.absdiff(self.views[n], self.views[n + 2]), (15, 15))[points] for n in (0, 1))
        unrest = np.minimum(*sides)
        return Chart(_CHART_STEP, paths, unrest / max(_MOST_UNREST, 2 * np.median(unrest)))


def gather(
    picture: np.ndarray, neighbours: Sequence[np.ndarray], flows: Sequence[np.ndarray], *, one_sided: bool
) -> Evidence:
    views = np.stack([warp(neighbour, flow) for neighbour, flow in zip(neighbours, flows, strict=True)])
    coarse_gains, offsets = match_exposure(picture, views)
    gains = [cv2.resize(gain, picture.shape[::-1]) for gain in coarse_gains]
    for view, gain, offset in zip(views, gains, offsets, strict=True):
        view *= gain
        view += offset
    motion = np.empty((3, *picture.shape), np.float32)
    _describe_motion(flows[0], flows[1], flows[2], flows[3], flows[4], flows[5], motion)
    return Evidence(picture, views, motion, one_sided, flows, gains, offsets)


def features(picture: np.ndarray, views: np.ndarray, motion: np.ndarray, one_sided: bool) -> np.ndarray:
    """The network's input planes, each of about unit size."""
    planes = np.empty((FEATURES, picture.size), np.float32)
    blurred = cv2.blur(picture, (3, 3)).ravel()
    _features(picture.ravel(), blurred, views.reshape(len(views), -1), motion.reshape(3, -1), planes)
    planes[-1] = one_sided
    return planes.reshape(FEATURES, *picture.shape)


@inline
def _outside(flow: np.ndarray, y: int, x: int) -> np.float32:
    across, down = np.float32(x) + flow[y, x, 0], np.float32(y) + flow[y, x, 1]
    return np.float32((min(across, down) < -1) | (across > flow.shape[1]) | (down > flow.shape[0]))


@kernel
def _describe_motion(
    near: np.ndarray,
    near_other: np.ndarray,
    far: np.ndarray,
    far_other: np.ndarray,
    bridge: np.ndarray,
    bridge_other: np.ndarray,
    motion: np.ndarray,
) -> None:
    for y in range(near.shape[0]):
        for x in range(near.shape[1]):
            apart = speed = np.float32(0)
            for axis in range(2):
                apart += abs(near[y, x, axis] - bridge[y, x, axis])
                apart += abs(near_other[y, x, axis] - bridge_other[y, x, axis])
                speed += abs(bridge[y, x, axis] - bridge_other[y, x, axis])
            motion[0, y, x] = apart
            motion[1, y, x] = speed
            nearest = _outside(near, y, x) - _outside(near_other, y, x)
            motion[2, y, x] = nearest + np.float32(0.5) * (_outside(far, y, x) - _outside(far_other, y, x))


@inline
def _squeeze(difference: np.float32) -> np.float32:
    """Linear among the grain, and a square root beyond it."""
    return np.float32(0.35) * difference / np.sqrt(abs(difference) + np.float32(4))


@kernel
def _features(
    picture: np.ndarray, blurred: np.ndarray, views: np.ndarray, motion: np.ndarray, planes: np.ndarray
) -> None:
    # One loop for each few planes: with all of them in one, the compiler does not vectorise.
    size = picture.size
    for i in range(size):
        planes[0, i] = (picture[i] - np.float32(128)) * np.float32(1 / 64)
        planes[1, i] = _squeeze(picture[i] - blurred[i])
    for view in range(6):
        for i in range(size):
            planes[2 + view, i] = _squeeze(picture[i] - views[view, i])
    for pair in range(2):
        for i in range(size):
            planes[8 + pair, i] = _squeeze(abs(views[4 * pair, i] - views[4 * pair + 1, i]))
    for i in range(size):
        a, b, c, d = views[0, i], views[1, i], views[2, i], views[3, i]
        median = np.float32(0.5) * (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d)))
        planes[10, i] = _squeeze(picture[i] - median)
    for i in range(size):
        a, b = views[0, i], views[1, i]
        planes[11, i] = _squeeze(picture[i] - min(max(picture[i], min(a, b)), max(a, b)))
    for i in range(size):
        planes[12, i] = _squeeze(np.float32(3) * motion[0, i])
    for i in range(size):
        planes[13, i] = _squeeze(motion[1, i])
    for i in range(size):
        planes[14, i] = motion[2, i]
