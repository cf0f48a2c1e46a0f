"""Packs the parts of a picture that may hold dirt side by side, so that the clean parts cost nothing."""

from collections.abc import Callable, Iterator, Sequence

import cv2
import numpy as np

from vidrestore.analysis.motion.flow import estimate_flow
from vidrestore.analysis.motion.warp import warp
from vidrestore.core.levels import as_bytes
from vidrestore.filters.dirt.alignment import NEIGHBOURS, Evidence, sample

_MOST_PIXELS = 400_000  # In one atlas, which bounds the memory.
_LEAST_WIDTH = 384
_STRIDE = 16

Sampler = Callable[[np.ndarray, int], np.ndarray]  # The levels at some (x, y), by an interpolation.


def padded(boxes: np.ndarray, margins: np.ndarray | int, shape: tuple[int, ...]) -> np.ndarray:
    """Boxes, as rows of left, top, right and bottom, grown on each side as far as the picture allows."""
    return np.clip(boxes + np.multiply.outer(margins, (-1, -1, 1, 1)), 0, shape[::-1] * 2)


def box_areas(boxes: np.ndarray) -> np.ndarray:
    return (boxes[:, 2] - boxes[:, 0]) * (boxes[:, 3] - boxes[:, 1])


class Atlas:
    """Shelves of boxes from a picture of `shape`.

    `places` has each atlas pixel's (x, y) in the picture. `labels` has its box's label where it lies in
    the box proper, and -1 in the margin around it, which is only context.
    """

    def __init__(self, shelves: Sequence[np.ndarray], width: int, shape: tuple[int, ...]) -> None:
        heights = [int((shelf[:, 3] - shelf[:, 1]).max()) for shelf in shelves]
        heights[-1] += -sum(heights) % _STRIDE
        self.shape = shape
        self.places = np.empty((sum(heights), width, 2), np.float32)
        self.labels = np.full(self.places.shape[:2], -1, np.int32)
        y = 0
        for shelf, height in zip(shelves, heights, strict=True):
            spans = shelf[:, 2] - shelf[:, 0]
            starts = np.cumsum(spans) - spans
            spans[-1] = width - starts[-1]
            columns = np.arange(width) + np.repeat(shelf[:, 0] - starts, spans)
            rows = np.repeat(shelf[:, 1], spans) + np.arange(height)[:, None]
            self.places[y : y + height, :, 0] = np.minimum(columns, shape[1] - 1)
            self.places[y : y + height, :, 1] = np.minimum(rows, shape[0] - 1)
            shifts = np.c_[starts - shelf[:, 0], y - shelf[:, 1]]
            for left, top, right, bottom, label in np.c_[
                shelf[:, 4:8] + np.tile(shifts, 2), shelf[:, 8]
            ].tolist():
                self.labels[top:bottom, left:right] = label
            y += height

    def cut(self, plane: np.ndarray, interpolation: int = cv2.INTER_NEAREST) -> np.ndarray:
        """The atlas of a plane that shows the picture at any size."""
        if plane.shape[:2] == self.shape:
            return sample(plane, self.places, cv2.INTER_NEAREST)
        across, down = plane.shape[1] / self.shape[1], plane.shape[0] / self.shape[0]
        scaling = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2]])
        return sample(plane, cv2.transform(self.places, scaling), interpolation)

    def in_picture(self, where: np.ndarray) -> np.ndarray:
        """Flat indices in the picture, for those in the atlas."""
        return self.places.reshape(-1, 2).take(where, axis=0).astype(np.intp) @ (1, self.shape[1])

    def gather(
        self,
        picture: np.ndarray,
        hidden: np.ndarray,
        neighbours: Sequence[Sampler],
        flows: Sequence[np.ndarray],
        exposure: tuple[np.ndarray, np.ndarray],
        *,
        one_sided: bool,
    ) -> Evidence:
        """The views of the atlas `picture`, along coarse `flows` that are refined at full size.

        `hidden`, from 0 to 1, marks the dirt, which must not steer the refinement. Four neighbours give six
        views, of which the last two keep the coarse flows, unless these are given too.
        """
        scale = (self.shape[1] / flows[0].shape[1], self.shape[0] / flows[0].shape[0], 0, 0)
        flows = [self.cut(cv2.multiply(flow, scale), cv2.INTER_LINEAR) for flow in flows]  # type: ignore[call-overload]
        gains, offsets = [self.cut(gain, cv2.INTER_LINEAR) for gain in exposure[0]], exposure[1]

        def view(n: int, flow: np.ndarray, interpolation: int) -> np.ndarray:
            return neighbours[n](self.places + flow, interpolation) * gains[n] + offsets[n]

        coarse = [view(n, flows[n], cv2.INTER_LINEAR) for n in range(NEIGHBOURS)]
        guide = picture + hidden * (np.clip(picture, cv2.min(*coarse[:2]), cv2.max(*coarse[:2])) - picture)
        refine = _LucasKanade(guide)
        residuals = [_dense_residual(guide, each) if n < 2 else refine(each) for n, each in enumerate(coarse)]
        order = [*range(len(flows)), *([0, 1] if len(flows) == NEIGHBOURS else [])]
        flows = [flows[n] + residuals[n] if slot < NEIGHBOURS else flows[n] for slot, n in enumerate(order)]
        views = np.stack([view(n, flow, cv2.INTER_CUBIC) for n, flow in zip(order, flows, strict=True)])
        gains = [gains[n] for n in order]
        return Evidence(picture, views, one_sided, flows, gains, offsets[order], self.shape, self.places)


def pack(
    boxes: np.ndarray, margins: np.ndarray, labels: np.ndarray, shape: tuple[int, ...]
) -> Iterator[Atlas]:
    """Shelf packing, tallest first. A box that is too large for one atlas is cut into strips."""
    if not len(boxes):
        return
    rows = np.maximum(_MOST_PIXELS // (boxes[:, 2] - boxes[:, 0]), _STRIDE)
    counts = -((boxes[:, 1] - boxes[:, 3]) // rows)
    boxes, margins, labels, rows = (
        np.repeat(each, counts, axis=0) for each in (boxes, margins, labels, rows)
    )
    boxes[:, 1] += rows * (np.arange(len(boxes)) - np.repeat(np.cumsum(counts) - counts, counts))
    boxes[:, 3] = np.minimum(boxes[:, 3], boxes[:, 1] + rows)
    entries = np.c_[padded(boxes, margins, shape), boxes, labels]
    entries = entries[np.argsort(entries[:, 1] - entries[:, 3], kind="stable")]
    shelves: list[np.ndarray] = []
    width = height = 0
    while len(entries):
        spans = entries[:, 2] - entries[:, 0]
        if not shelves:
            width = max(spans.max(), min(_LEAST_WIDTH, int(box_areas(entries).sum() ** 0.5)))
            width += -width % _STRIDE
        count = np.searchsorted(np.cumsum(spans), width, "right")
        shelves.append(entries[:count])
        height += entries[0, 3] - entries[0, 1]
        entries = entries[count:]
        if height * width > _MOST_PIXELS * 0.7 or not len(entries):
            yield Atlas(shelves, int(width), shape)
            shelves, height = [], 0


def _dense_residual(guide: np.ndarray, view: np.ndarray) -> np.ndarray:
    """It follows limbs and occluding edges that Lucas-Kanade misses, at several times the cost."""
    return estimate_flow(
        as_bytes(guide), as_bytes(view), finest_level=0, smoothing=1, stiffness=10, descents=8
    )


class _LucasKanade:
    """The flow of a pixel or two that is left between a guide and a view, by damped Lucas-Kanade steps.

    Each step solves (Σ ∇g ∇gᵀ + λ) · u = Σ ∇g · (g − v) over a Gaussian window, at every fourth pixel.
    """

    _DAMPING = 20.0  # λ, in squared levels a pixel: flat areas keep the coarse flow.
    _WORST_MISS = 40.0  # Levels. Larger differences count no more.

    def __init__(self, guide: np.ndarray) -> None:
        self._guide = cv2.GaussianBlur(guide, (3, 3), 0.6)
        self._slopes = [cv2.Sobel(self._guide, -1, dx, 1 - dx, ksize=1, scale=0.5) for dx in (1, 0)]
        gx, gy = self._slopes
        xx, xy, yy = (
            self._window(gx * gx) + self._DAMPING,
            self._window(gx * gy),
            self._window(gy * gy) + self._DAMPING,
        )
        self._inverse = np.array([yy, -xy, xx]) / (xx * yy - xy * xy)

    def __call__(self, view: np.ndarray) -> np.ndarray:
        view = cv2.GaussianBlur(view, (3, 3), 0.6)
        first = self._step(view)
        second = self._step(warp(view, cv2.resize(first, view.shape[::-1]), interpolation=cv2.INTER_LINEAR))
        return cv2.resize(first + second, view.shape[::-1])

    def _step(self, view: np.ndarray) -> np.ndarray:
        miss = np.clip(self._guide - view, -self._WORST_MISS, self._WORST_MISS)
        across, down = (self._window(miss * slope) for slope in self._slopes)
        xx, xy, yy = self._inverse
        return cv2.merge([xx * across + xy * down, xy * across + yy * down])

    @staticmethod
    def _window(plane: np.ndarray) -> np.ndarray:
        for _ in range(2):
            plane = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        return cv2.GaussianBlur(plane, (5, 5), 1)
