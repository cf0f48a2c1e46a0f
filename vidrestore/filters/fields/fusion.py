"""A field's missing rows, from the fields around it and along the motion."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial

import cv2
import numpy as np

from vidrestore.analysis.motion.resample import Motion, aligned_rows, motion_for
from vidrestore.analysis.motion.tracker import Tracker
from vidrestore.analysis.network import run_network
from vidrestore.core.frame import Layout
from vidrestore.filters.fields.interpolation import Field, motion_adaptive, nearest_fields, still_range

CANDIDATES = 25
PHASES = 4
MULTIPLE = (2, 4)  # The network takes whole multiples of these rows and columns.

_STRIP = 96  # Missing rows at a time, which bounds the memory.
_OVERLAP = 6
_SMALLEST_SIDE = 8
_STILL_SLACK = 4.0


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

    tracker = None if quality == "fast" else track_drafts(lambda at: picture(0, at, None), "balanced")
    if quality == "best":
        tracker = track_drafts(partial(picture, 0, tracker=tracker), quality)
    for at in wanted:
        yield [picture(plane, at, tracker) for plane in range(len(planes))]


def track_drafts(draft: Callable[[int], np.ndarray], quality: str) -> Tracker:
    """The motion between roughly deinterlaced pictures. Fields alone would show still detail bobbing."""
    return Tracker(lambda at: cv2.GaussianBlur(draft(at), (1, 3), 0), quality)


def fuse(field: Field, others: Sequence[Field], flows: Sequence[np.ndarray]) -> np.ndarray:
    """The missing rows by motion-compensated interpolation with predicted filter kernels.

        missing = spatial estimate + Σ weight[k] × candidate[k]

    The candidates are differences between `others`, the `nearest_fields`, and the spatial estimate, both
    in place and moved by their `flows`, and the estimate's own slopes. A small network predicts the weights
    for every pair of samples. It can only mix what the fields hold, and what is still is woven exactly.
    """
    evidence = Evidence(field, others, flows)
    missing = field.interpolated.copy()
    count, width = missing.shape
    for top in range(0, count, _STRIP):
        start, stop = max(top - _OVERLAP, 0), min(top + _STRIP + _OVERLAP, count)
        planes = evidence.planes(start, stop)
        spare = [(0, -side % multiple) for side, multiple in zip(planes.shape[1:], MULTIPLE, strict=True)]
        if np.any(spare):
            planes = np.pad(planes, [(0, 0), *spare], "edge")
        (correction,) = run_network(__package__, "network.onnx", planes=planes[None])
        strip = missing[top : top + _STRIP]
        strip += correction[0, 0, top - start :][: len(strip), :width]
    mean, change = still_range(field, others)
    change *= _STILL_SLACK
    return cv2.min(cv2.max(missing, mean - change), mean + change)


class Evidence:
    """The network's input for a field's missing rows."""

    def __init__(self, field: Field, others: Sequence[Field], flows: Sequence[np.ndarray]) -> None:
        self._field, self._others, self._flows = field, others, flows
        self._motions: list[Motion] = [motion_for(flow, field.bobbed.shape) for flow in flows]
        self._above, self._below = field.around_missing(field.rows)
        size = field.interpolated.shape[::-1]
        self._descents = [cv2.resize(f[..., 1] * np.float32(field.height / len(f)), size) for f in flows]

    def planes(self, start: int, stop: int) -> np.ndarray:
        """The `CANDIDATES` for some of the missing rows, and then the cosine of each moved field's phase.

        The phase is 0 where that field's rows land on this one's, and it tells nothing new. At π they
        land on the missing rows. In between, its aliasing is in quadrature, which a slope recovers.
        """
        field, part = self._field, slice(start, stop)
        spatial = field.interpolated[part]
        rows = np.arange(1 - field.parity, field.height, 2)[part]
        planes = np.empty((CANDIDATES + PHASES, *spatial.shape), np.float32)
        slots = iter(planes)
        for n, other in enumerate(self._others):
            phase = (self._descents[n][part] + np.float32(other.parity != field.parity)) * np.float32(np.pi)
            np.cos(phase, out=planes[CANDIDATES + n])
            moved = aligned_rows(other.bobbed, self._motions[n], rows)[:, : spatial.shape[1]]
            difference = np.subtract(moved, spatial, out=next(slots))
            _filter(difference, _CURVATURE.T, next(slots))
            np.multiply(_filter(difference, _SLOPE.T), np.sin(phase), out=next(slots))
            in_place = other.interpolated if other.parity == field.parity else other.rows
            _filter(np.subtract(in_place[part], spatial, out=next(slots)), _CURVATURE.T, next(slots))
        mean = cv2.addWeighted(self._above[part], 0.5, self._below[part], 0.5, 0)
        fall = self._below[part] - self._above[part]
        np.subtract(mean, spatial, out=next(slots))
        for taps in (_SLOPE, _WIDE_SLOPE):
            _filter(fall, taps, next(slots))
        for taps in (_CURVATURE, _WIDE_CURVATURE):
            _filter(mean, taps, next(slots))
        return planes


_SLOPE = np.array([[-0.5, 0, 0.5]], np.float32)
_CURVATURE = np.array([[-0.25, 0.5, -0.25]], np.float32)
_WIDE_SLOPE = np.array([[-0.25, 0, 0, 0, 0.25]], np.float32)
_WIDE_CURVATURE = np.array([[-0.25, 0, 0.5, 0, -0.25]], np.float32)


def _filter(plane: np.ndarray, taps: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    return cv2.filter2D(plane, -1, taps, dst=out, borderType=cv2.BORDER_REPLICATE)
