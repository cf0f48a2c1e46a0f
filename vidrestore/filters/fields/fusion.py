"""A field's missing rows, from the fields around it and along the motion."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial

import cv2
import numpy as np

from vidrestore.analysis.motion.camera import steadied
from vidrestore.analysis.motion.flow import resize_flow, shrink
from vidrestore.analysis.motion.resample import Motion, aligned_rows, motion_for
from vidrestore.analysis.motion.tracker import Tracker
from vidrestore.analysis.network import run_network
from vidrestore.core.frame import Layout
from vidrestore.core.levels import as_bytes
from vidrestore.filters.fields.interpolation import (
    Field,
    held_near,
    motion_adaptive,
    nearest_fields,
    still_range,
)

CANDIDATES = 24
PHASES = 4

# A tile's size and overlap, in missing samples. Larger tiles would leave the processor's cache.
_TILE_ROWS = (48, 2)
_TILE_COLUMNS = (256, 4)
_SMALLEST_SIDE = 8
_STILL_SLACK = 4.0  # Times the change between fields, by which a result may differ from their weave.
_NEGLIGIBLE = 0.5  # Levels squared. A tile that the motion changes less stays motion-adaptive.
_MOVED = [0, 5]  # The candidates that are the fields before and after, moved.


def deinterlace(
    planes: Sequence[Sequence[tuple[np.ndarray, int]]], layout: Layout, wanted: Sequence[int], quality: str
) -> Iterator[list[np.ndarray]]:
    """The float32 planes of a progressive picture for each of the `wanted` fields.

    For each plane, `planes` lists the fields in the order of time, as a woven plane and a parity.
    The motion is measured on the first plane. "fast" does not follow it, and "best" measures it
    again on a first result.
    """

    @lru_cache(8 * len(planes))
    def field(plane: int, at: int) -> Field:
        samples, parity = planes[plane][at]
        return Field(layout.to_levels(samples[parity::2]), parity, len(samples))

    def picture(plane: int, at: int, tracker: Tracker | None) -> np.ndarray:
        own, near = field(plane, at), nearest_fields([parity for _, parity in planes[plane]], at)
        others = [field(plane, n) for n in near]
        if tracker is None or not near or min(own.rows.shape) < _SMALLEST_SIDE:
            return own.woven(motion_adaptive(own, others))
        return own.woven(fuse(own, others, [tracker.coarse_flow(at, n) for n in near]))

    tracker = None if quality == "fast" else DraftTracker(lambda at: picture(0, at, None), "balanced")
    if quality == "best":
        tracker = DraftTracker(partial(picture, 0, tracker=tracker), quality)
    for at in wanted:
        yield [picture(plane, at, tracker) for plane in range(len(planes))]


class DraftTracker(Tracker):
    """The motion between roughly deinterlaced pictures. Fields alone would show still detail bobbing.

    The moiré that is left in the drafts moves its own way, so the camera's motion is preferred.
    """

    def __init__(self, draft: Callable[[int], np.ndarray], quality: str) -> None:
        super().__init__(lambda at: cv2.GaussianBlur(draft(at), (1, 3), 0), quality)

    def _search(self, position: int, other: int) -> np.ndarray:
        rough = super()._search(position, other)
        if other < position:
            return rough
        pair = [as_bytes(shrink(self._picture(each), self._search_pixels)) for each in (position, other)]
        return resize_flow(steadied(resize_flow(rough, pair[0].shape), *pair), rough.shape)


def fuse(field: Field, others: Sequence[Field], flows: Sequence[np.ndarray]) -> np.ndarray:
    """The missing rows by motion-compensated interpolation with predicted filter kernels.

        missing = spatial estimate + Σ weight[k] × candidate[k]

    The candidates are differences between `others`, the `nearest_fields`, and the spatial estimate, both
    in place and moved by their `flows`, and the estimate's own slopes. A small network predicts the weights
    for every pair of samples. It can only mix what the fields hold, and what is still is woven exactly.
    """
    evidence = Evidence(field, others, flows)
    mean, change = still_range(field, others)
    missing = held_near(field.interpolated, mean, change)
    for rows, wide_rows in _spans(missing.shape[0], *_TILE_ROWS):
        candidates, phases = evidence.planes(wide_rows)
        for columns, wide_columns in _spans(missing.shape[1], *_TILE_COLUMNS):
            tile, spatial = (rows, columns), field.interpolated[rows, columns]
            top, left = rows.start - wide_rows.start, columns.start - wide_columns.start
            height, width = spatial.shape
            moved = candidates[_MOVED, top : top + height, columns].mean(axis=0)
            if cv2.norm(spatial + moved, missing[tile], cv2.NORM_L2SQR) < _NEGLIGIBLE * spatial.size:
                continue
            halves = slice(wide_columns.start // 2, -(-wide_columns.stop // 2))
            correction = _correction(candidates[:, :, wide_columns], phases[:, :, halves])
            fused = spatial + correction[top : top + height, left : left + width]
            missing[tile] = held_near(fused, mean[tile], _STILL_SLACK * change[tile])
    return missing


def _spans(length: int, size: int, overlap: int) -> Iterator[tuple[slice, slice]]:
    """Nearly equal parts of at most `size` that start on multiples of 4, and each with its overlap."""
    step = -(-length // (4 * -(-length // size))) * 4
    for start in range(0, length, step):
        yield slice(start, start + step), slice(max(start - overlap, 0), min(start + step + overlap, length))


def _correction(candidates: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """The network takes whole cells of 2 rows and 4 columns."""

    def whole(planes: np.ndarray, columns: int) -> np.ndarray:
        spare = (0, 0), (0, planes.shape[1] % 2), (0, -planes.shape[2] % columns)
        return (np.pad(planes, spare, "edge") if np.any(spare) else np.ascontiguousarray(planes))[None]

    inputs = {"candidates": whole(candidates, 4), "phases": whole(phases, 2)}
    return run_network(__package__, "network.onnx", **inputs)[0][0, 0]


class Evidence:
    """The network's input for a field's missing rows."""

    def __init__(self, field: Field, others: Sequence[Field], flows: Sequence[np.ndarray]) -> None:
        self._field, self._others = field, others
        self._motions: list[Motion] = [motion_for(flow, field.bobbed.shape) for flow in flows]
        self._above, self._below = field.around_missing(field.rows)
        count, width = field.interpolated.shape
        self._phases = []
        for other, flow in zip(others, flows, strict=True):
            descent = flow[..., 1] * (field.height / len(flow)) + (other.parity != field.parity)
            self._phases.append(cv2.resize(descent * np.pi, (-(-width // 2), count)))

    def planes(self, part: slice) -> tuple[np.ndarray, np.ndarray]:
        """The candidates for some missing rows, and at half their width the cosine of each field's phase.

        The phase is 0 where that field's rows land on this one's, and it tells nothing new. At π they
        land on the missing rows. In between, its aliasing is in quadrature, which a slope recovers.
        """
        field = self._field
        spatial = field.interpolated[part]
        rows = np.arange(1 - field.parity, field.height, 2)[part]
        candidates = np.empty((CANDIDATES, *spatial.shape), np.float32)
        phases = np.empty((PHASES, *self._phases[0][part].shape), np.float32)
        slots = iter(candidates)
        for n, other in enumerate(self._others):
            np.cos(self._phases[n][part], out=phases[n])
            sine = cv2.resize(
                np.sin(self._phases[n][part]), spatial.shape[::-1], interpolation=cv2.INTER_NEAREST
            )
            moved = aligned_rows(other.bobbed, self._motions[n], rows)[:, : spatial.shape[1]]
            difference = np.subtract(moved, spatial, out=next(slots))
            _filter(difference, _CURVATURE.T, next(slots))
            np.multiply(_filter(difference, _SLOPE.T), sine, out=next(slots))
            in_place = other.interpolated if other.parity == field.parity else other.rows
            _filter(np.subtract(in_place[part], spatial, out=next(slots)), _CURVATURE.T, next(slots))
        mean = cv2.addWeighted(self._above[part], 0.5, self._below[part], 0.5, 0)
        fall = self._below[part] - self._above[part]
        np.subtract(mean, spatial, out=next(slots))
        for taps in (_SLOPE, _WIDE_SLOPE):
            _filter(fall, taps, next(slots))
        _filter(mean, _CURVATURE, next(slots))
        return candidates, phases


_SLOPE = np.array([[-0.5, 0, 0.5]], np.float32)
_CURVATURE = np.array([[-0.25, 0.5, -0.25]], np.float32)
_WIDE_SLOPE = np.array([[-0.25, 0, 0, 0, 0.25]], np.float32)


def _filter(plane: np.ndarray, taps: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    return cv2.filter2D(plane, -1, taps, dst=out, borderType=cv2.BORDER_REPLICATE)
