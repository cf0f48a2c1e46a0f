"""Motion between pictures several steps apart, exact enough to average or interpolate along."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from vidrestore.analysis.motion.flow import estimate_flow, resize_flow, shrink
from vidrestore.analysis.motion.resample import Motion, aligned, motion_for
from vidrestore.analysis.motion.warp import chain, warp

# The most pixels at which motion is searched for, and at which it is then refined.
_MOST_PIXELS = {"fast": (60_000, 200_000), "balanced": (200_000, 600_000), "best": (600_000, 2_400_000)}
_CELL = 4
_POOLING = 1.6
_DAMPING = 4.0


class FineTracker:
    """Like `Tracker`, for the float32 pictures that `luma` returns by position.

    The errors of chained steps add up, so each flow is corrected by a Lucas-Kanade step between
    the two pictures themselves. Flows are kept as one vector for every 4 × 4 pixels.
    """

    def __init__(self, luma: Callable[[int], np.ndarray], quality: str) -> None:
        self._luma = luma
        self._search_pixels, self._refine_pixels = _MOST_PIXELS[quality]
        self._pictures: dict[int, np.ndarray] = {}
        self._flows: dict[tuple[int, int], np.ndarray] = {}
        self._slopes: dict[int, _Slopes] = {}

    def motion(self, position: int, other: int, shape: tuple[int, ...]) -> Motion | None:
        """The motion from one picture to another for planes of a shape, or None to itself."""
        return None if other == position else motion_for(self.flow(position, other), shape)

    def flow(self, position: int, other: int) -> np.ndarray:
        """The flow from one picture to another, to be read only."""
        if (position, other) not in self._flows:
            last = other - (1 if other > position else -1)
            if last == position:
                rough = self._search(position, other)
            else:
                rough = chain(self.flow(position, last), self.flow(last, other))
            self._flows[position, other] = self._slopes_of(position).refine(rough, self._picture(other))
        return self._flows[position, other]

    def correct(self, position: int, other: int, flow: np.ndarray) -> None:
        """Takes a better flow from a caller who knows more."""
        self._flows[position, other] = flow

    def _picture(self, position: int) -> np.ndarray:
        if position not in self._pictures:
            self._pictures[position] = np.clip(shrink(self._luma(position), self._refine_pixels), 0, 255)
        return self._pictures[position]

    def _search(self, position: int, other: int) -> np.ndarray:
        if other < position:
            back = self.flow(other, position)
            return -warp(back, -back, interpolation=cv2.INTER_LINEAR)
        first, second = (shrink(self._picture(each), self._search_pixels) for each in (position, other))
        flow = estimate_flow(cv2.convertScaleAbs(first), cv2.convertScaleAbs(second))
        return resize_flow(flow, _grid(self._picture(position)))

    def _slopes_of(self, position: int) -> "_Slopes":
        """The last few are kept, as a chain also asks for the steps of the pictures nearby."""
        slopes = self._slopes.pop(position, None) or _Slopes(self._picture(position))
        self._slopes = dict([*list(self._slopes.items())[-4:], (position, slopes)])
        return slopes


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


def flow_step(tensor: Sequence[np.ndarray], pull: Sequence[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """Solves Lucas and Kanade's equations in each cell, for at most one pixel of a picture of this shape."""
    (xx, xy, yy), (x, y) = tensor, pull
    determinant = np.maximum(xx * yy - xy * xy, 1e-4 * xx * yy)
    across = np.clip((yy * x - xy * y) / determinant, -1, 1) * (x.shape[1] / shape[1])
    down = np.clip((xx * y - xy * x) / determinant, -1, 1) * (x.shape[0] / shape[0])
    return np.dstack([across, down])


def _grid(picture: np.ndarray) -> tuple[int, int]:
    return max(picture.shape[0] // _CELL, 1), max(picture.shape[1] // _CELL, 1)


def _pool(values: np.ndarray) -> np.ndarray:
    rows, columns = _grid(values)
    cells = cv2.resize(
        values[: rows * _CELL, : columns * _CELL], (columns, rows), interpolation=cv2.INTER_AREA
    )
    return cv2.GaussianBlur(cells, (9, 9), _POOLING)
