"""The motion within a shot, computed once for each pair of pictures."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import cv2
import numpy as np

from vidrestore.analysis.motion.flow import estimate_flow, resize_flow, shrink
from vidrestore.analysis.motion.resample import Motion, aligned, motion_for
from vidrestore.analysis.motion.spread import extend
from vidrestore.analysis.motion.warp import chain, inverse, warp

Luma = Callable[[int], np.ndarray]

# The most pixels at which motion is searched for, and at which it is then refined.
_MOST_PIXELS = {"fast": (60_000, 200_000), "balanced": (200_000, 600_000), "best": (600_000, 2_400_000)}
_CELL = 4
_POOLING = 1.6  # Cells.
_DAMPING = 4.0  # Squared levels a pixel: fainter gradients hardly move a flow.
_LEAST_TRUSTED = 0.2  # The share of a flow from which the rest can be filled in.


class Tracker:
    """Optical flow between the pictures whose brightness, with white at 255, `luma` returns by position.

    Dense inverse search finds the step between neighbours, and steps are chained to reach farther.
    Their errors add up, so each flow is then corrected by a Lucas-Kanade step between its own two
    pictures. A picture is read once, when it is first needed.
    """

    def __init__(self, luma: Luma, quality: str) -> None:
        self._luma = luma
        self._holes: Mapping[int, np.ndarray] = {}
        self._search_pixels, self._refine_pixels = _MOST_PIXELS[quality]
        self.forget()

    def forget(self) -> None:
        """Drops what is known, after a stage has changed the pictures enough to matter."""
        self._pictures: dict[int, np.ndarray] = {}
        self._flows: dict[tuple[int, int], np.ndarray] = {}
        self._slopes: dict[int, _Slopes] = {}

    @contextmanager
    def reading(self, luma: Luma, holes: Mapping[int, np.ndarray] | None = None) -> Iterator[None]:
        """Starts afresh on a stage's cleaner drafts of the pictures. The flows stay for later stages.

        In and near the boolean `holes`, the motion is taken from their surroundings.
        """
        usual, self._luma, self._holes = self._luma, luma, holes or {}
        self.forget()
        try:
            yield
        finally:
            self._luma, self._holes, self._pictures, self._slopes = usual, {}, {}, {}

    def flow(self, position: int, other: int) -> np.ndarray:
        """The flow from one picture to another, at their size or a half, a quarter... of it."""
        return resize_flow(self.coarse_flow(position, other), self._picture(position).shape)

    def motion(self, position: int, other: int, shape: tuple[int, ...]) -> Motion | None:
        """The same, prepared for `resample` on planes of a shape, or None from a picture to itself."""
        return None if other == position else motion_for(self.coarse_flow(position, other), shape)

    def coarse_flow(self, position: int, other: int) -> np.ndarray:
        """The flow as it is kept, with one vector for every 4 × 4 of `flow`'s, to be read only."""
        if other == position:
            return np.zeros((*_grid(self._picture(position)), 2), np.float32)
        if (position, other) not in self._flows:
            last = other - (1 if other > position else -1)
            if last == position:
                rough = self._search(position, other)
            else:
                rough = chain(self.coarse_flow(position, last), self.coarse_flow(last, other))
            flow = self._slopes_of(position).refine(rough, self._picture(other))
            self._flows[position, other] = self._across_holes(flow, position, other)
        return self._flows[position, other]

    def correct(self, position: int, other: int, flow: np.ndarray) -> None:
        """Takes a better coarse flow from a caller who knows more."""
        self._flows[position, other] = flow

    def _picture(self, position: int) -> np.ndarray:
        if position not in self._pictures:
            small = shrink(self._luma(position), self._refine_pixels)
            self._pictures[position] = np.clip(small.astype(np.float32, copy=False), 0, 255)
        return self._pictures[position]

    def _search(self, position: int, other: int) -> np.ndarray:
        if other < position:
            return inverse(self.coarse_flow(other, position))
        first, second = (shrink(self._picture(each), self._search_pixels) for each in (position, other))
        flow = estimate_flow(cv2.convertScaleAbs(first), cv2.convertScaleAbs(second))
        return resize_flow(flow, _grid(self._picture(position)))

    def _slopes_of(self, position: int) -> "_Slopes":
        """The last few are kept, as a chain also asks for the steps of the pictures nearby."""
        slopes = self._slopes.pop(position, None) or _Slopes(self._picture(position))
        self._slopes = dict([*list(self._slopes.items())[-4:], (position, slopes)])
        return slopes

    def _across_holes(self, flow: np.ndarray, position: int, other: int) -> np.ndarray:
        if position not in self._holes and other not in self._holes:
            return flow
        here, there = (self._near_holes(each, flow.shape[:2]) for each in (position, other))
        trusted = (here | warp(there, flow, interpolation=cv2.INTER_NEAREST)) == 0
        if trusted.all() or trusted.mean() < _LEAST_TRUSTED:
            return flow
        return cv2.merge([extend(part, trusted) for part in cv2.split(flow)])

    def _near_holes(self, position: int, shape: tuple[int, ...]) -> np.ndarray:
        if position not in self._holes:
            return np.zeros(shape, np.uint8)
        hole = self._holes[position].view(np.uint8)
        finer = cv2.resize(hole, (2 * shape[1], 2 * shape[0]), interpolation=cv2.INTER_NEAREST)
        # Thin holes are smoothed over well enough not to drag the flow.
        wide = cv2.morphologyEx(finer, cv2.MORPH_OPEN, np.ones((2, 2), np.uint8))
        near = np.ascontiguousarray(cv2.dilate(wide, np.ones((5, 5), np.uint8))[::2, ::2])
        # A very wide one drags it far beyond its rim.
        widest = cv2.erode(near, np.ones((15, 15), np.uint8))
        return cv2.max(near, cv2.dilate(widest, np.ones((25, 25), np.uint8)))


class _Slopes:
    """A picture's gradients, and their products in each cell."""

    def __init__(self, picture: np.ndarray) -> None:
        self._picture = picture
        self._across, self._down = x, y = gradients(picture)
        self._tensor = _pool(x * x) + _DAMPING, _pool(x * y), _pool(y * y) + _DAMPING

    def refine(self, flow: np.ndarray, other: np.ndarray) -> np.ndarray:
        error = self._picture - aligned(other, motion_for(flow, other.shape))
        pull = _pool(error * self._across), _pool(error * self._down)
        return flow + flow_step(self._tensor, pull, other.shape)


def gradients(picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes across and down."""
    return cv2.Sobel(picture, -1, 1, 0, ksize=1, scale=0.5), cv2.Sobel(picture, -1, 0, 1, ksize=1, scale=0.5)


def flow_step(
    tensor: Sequence[np.ndarray], pull: Sequence[np.ndarray], shape: tuple[int, ...], most: float = 1.0
) -> np.ndarray:
    """Solves Lucas and Kanade's equations in each cell, for at `most` so many pixels of this `shape`.

    `tensor` holds the sums of the gradients' products xx, xy and yy, and `pull` those of x and y
    with the difference between the pictures.
    """
    (xx, xy, yy), (x, y) = tensor, pull
    determinant = np.maximum(xx * yy - xy * xy, 1e-4 * xx * yy)
    across = np.clip((yy * x - xy * y) / determinant, -most, most) * (x.shape[1] / shape[1])
    down = np.clip((xx * y - xy * x) / determinant, -most, most) * (x.shape[0] / shape[0])
    return np.dstack([across, down])


def _grid(picture: np.ndarray) -> tuple[int, int]:
    return max(picture.shape[0] // _CELL, 1), max(picture.shape[1] // _CELL, 1)


def _pool(values: np.ndarray) -> np.ndarray:
    rows, columns = _grid(values)
    cells = cv2.resize(
        values[: rows * _CELL, : columns * _CELL], (columns, rows), interpolation=cv2.INTER_AREA
    )
    return cv2.GaussianBlur(cells, (9, 9), _POOLING)
