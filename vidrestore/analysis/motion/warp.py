"""Moves pictures along a flow."""

import cv2
import numpy as np

from vidrestore.analysis.motion.flow import resize_flow


def warp(other: np.ndarray, flow: np.ndarray, *, interpolation: int = cv2.INTER_CUBIC) -> np.ndarray:
    """`other` as seen from the picture at which `flow` starts. Its border repeats outwards."""
    offsets = resize_flow(flow, other.shape)
    flags = interpolation | cv2.WARP_RELATIVE_MAP
    return cv2.remap(other, offsets, None, flags, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]


def chain(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The flow from A to C, given those from A to B and from B to C."""
    return first + warp(resize_flow(second, first.shape), first, interpolation=cv2.INTER_LINEAR)


def inverse(flow: np.ndarray) -> np.ndarray:
    """The flow from B to A, given a smooth one from A to B."""
    back = -flow
    return warp(back, back, interpolation=cv2.INTER_LINEAR)


def in_view(flow: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """True where the flow stays inside the other picture, for a plane of this shape."""
    offsets = resize_flow(flow, shape)
    flags = cv2.INTER_NEAREST | cv2.WARP_RELATIVE_MAP
    return cv2.remap(np.ones(shape, np.uint8), offsets, None, flags).view(bool)  # type: ignore[call-overload]


def pixel_places(shape: tuple[int, ...], left: int = 0, top: int = 0) -> np.ndarray:
    """The float32 (x, y) of each pixel of a box of this shape."""
    rows, columns = np.indices(shape[:2], np.float32)
    return np.dstack([columns + np.float32(left), rows + np.float32(top)])
