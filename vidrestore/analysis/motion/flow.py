"""Dense optical flow.

A flow is a float32 array of rows × columns × (x, y), at any size. It says where each point of one
picture lies in another, in the flow's own pixels, so one flow serves planes of every size.
"""

import threading

import cv2
import numpy as np

_SMALLEST_SIDE = 32  # OpenCV's DIS refuses, or crashes on, pictures that hold too few patches.
_PATCH = 8
_local = threading.local()


def shrink(picture: np.ndarray, most_pixels: int) -> np.ndarray:
    """Halves a picture until it has at most `most_pixels`."""
    while picture.size > most_pixels and min(picture.shape) >= 2:
        size = (picture.shape[1] // 2, picture.shape[0] // 2)
        picture = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
    return picture


def estimate_flow(
    picture: np.ndarray,
    other: np.ndarray,
    *,
    finest_level: int = 1,
    stride: int = 4,
    smoothing: int = 3,
    stiffness: float = 20.0,
    descents: int = 16,
) -> np.ndarray:
    """The flow from one uint8 picture to another, by dense inverse search, at the pictures' size.

    Patches are matched down to the size halved `finest_level` times, `stride` pixels apart, and
    `smoothing` rounds of variational refinement follow at each size. More `stiffness`, and fewer
    `descents` for each patch, keep damage from dragging the flow.
    """
    height, width = picture.shape
    least = _SMALLEST_SIDE << finest_level
    pad = (0, max(least - height, 0), 0, max(least - width, 0))
    first, second = (cv2.copyMakeBorder(p, *pad, cv2.BORDER_REPLICATE) for p in (picture, other))
    search = _search(first.shape, finest_level, stride, smoothing)
    search.setVariationalRefinementAlpha(stiffness)
    search.setGradientDescentIterations(descents)
    return np.ascontiguousarray(search.calc(first, second, None)[:height, :width])  # type: ignore[call-overload]


def _search(shape: tuple[int, ...], finest_level: int, stride: int, smoothing: int) -> cv2.DISOpticalFlow:
    """A searcher keeps its buffers between calls, so each thread keeps its last few."""
    searchers = _local.__dict__.setdefault("searchers", {})
    key = (shape, finest_level, stride, smoothing)
    if key not in searchers:
        if len(searchers) >= 6:
            searchers.clear()
        search = searchers[key] = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
        search.setFinestScale(finest_level)
        search.setPatchSize(_PATCH)
        search.setPatchStride(stride)
        search.setVariationalRefinementIterations(smoothing)
    return searchers[key]


def resize_flow(flow: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The same motion in the pixels of a plane of another size."""
    if flow.shape[:2] == shape[:2]:
        return flow
    scale = (shape[1] / flow.shape[1], shape[0] / flow.shape[0], 0, 0)
    return cv2.resize(cv2.multiply(flow, scale), (shape[1], shape[0]))  # type: ignore[call-overload]
