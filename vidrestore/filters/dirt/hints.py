"""A cheap test for where a large picture may have specks that are too small for its reduction to show."""

from collections.abc import Sequence

import cv2
import numpy as np

from vidrestore.analysis.motion.flow import resize_flow
from vidrestore.analysis.motion.warp import warp
from vidrestore.filters.dirt.evidence import Chart

_BLOCK = 2
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


def find_hints(picture: np.ndarray, neighbours: Sequence[np.ndarray], chart: Chart) -> np.ndarray:
    """The rows and columns where a uint8 picture leaves the range of two neighbours, worst first."""
    views = []
    for neighbour, path in zip(neighbours, chart.paths, strict=False):
        flow = resize_flow(np.dstack(path[:2] / chart.step), picture.shape)
        view = warp(neighbour, flow, interpolation=cv2.INTER_LINEAR)
        views.append(cv2.convertScaleAbs(view, alpha=float(path[2].mean()), beta=float(path[3, 0, 0])))
    highest, lowest = cv2.dilate(cv2.max(*views), _CROSS), cv2.erode(cv2.min(*views), _CROSS)
    excess = cv2.max(cv2.subtract(picture, highest), cv2.subtract(lowest, picture))
    excess = cv2.resize(excess, None, fx=1 / _BLOCK, fy=1 / _BLOCK, interpolation=cv2.INTER_AREA)
    excess = cv2.subtract(excess, cv2.blur(excess, (15, 15)))
    grain = np.median(cv2.absdiff(views[0][::16, ::16], views[1][::16, ::16]))
    where = np.flatnonzero(excess > 1 + 0.5 * grain)
    where = where[np.argsort(255 - excess.take(where), kind="stable")]
    return np.stack(np.divmod(where, excess.shape[1]), axis=1) * _BLOCK + _BLOCK // 2
