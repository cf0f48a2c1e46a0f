"""A plane of another picture, resampled along the motion, a few rows at a time.

This is sharper than `motion.warp` and several times as fast, which stages that draw every sample
from many pictures need.
"""

from typing import NamedTuple

import cv2
import numpy as np

from vidrestore.core.jit import inline, kernel
from vidrestore.core.simd import (
    SIMD_WIDTH,
    Floats,
    Vector,
    first_less,
    if_less,
    least,
    load,
    magnitude,
    most,
    shuffler,
    simd_array,
    start,
    store,
)

_TAPS = 6
_WINDOW = SIMD_WIDTH + _TAPS - 1
# Vector whose motion lies this near the middle of one pixel interval share their taps.
_SHARED = 0.7
_FAR = 1 << 16

# Of 21 columns, the first argument holds 0 to 15 and the second 5 to 20.
_second, _third, _fourth, _fifth = (
    shuffler(
        column if column < SIMD_WIDTH - 5 else column + SIMD_WIDTH - 5
        for column in range(tap, tap + SIMD_WIDTH)
    )
    for tap in range(1, 5)
)
_two_before, _two_after = (
    shuffler(np.clip(np.arange(SIMD_WIDTH) + by, 0, SIMD_WIDTH - 1).tolist()) for by in (-2, 2)
)


class Motion(NamedTuple):
    """A flow in a plane's pixels, at the plane's width but only the flow's height."""

    across: np.ndarray
    down: np.ndarray


def motion_for(flow: np.ndarray, shape: tuple[int, ...]) -> Motion:
    """Prepares a flow of any size for planes of this shape."""
    height, width = shape
    rows, columns = flow.shape[:2]
    parts = simd_array(2, rows + 1, -(-width // SIMD_WIDTH) * SIMD_WIDTH)
    for part, small, scale in zip(parts, cv2.split(flow), (width / columns, height / rows), strict=True):
        cv2.resize(small * np.float32(scale), (width, rows), dst=part[:rows, :width])
    parts[:, rows] = parts[:, rows - 1]
    parts[:, :, width:] = parts[:, :, width - 1 : width]
    return Motion(*parts)


def aligned(plane: np.ndarray, motion: Motion) -> np.ndarray:
    """A float32 plane as seen from the picture at which the motion starts. Its border repeats outwards."""
    return aligned_rows(plane, motion, np.arange(len(plane)))[:, : plane.shape[1]]


def aligned_rows(plane: np.ndarray, motion: Motion, rows: np.ndarray) -> np.ndarray:
    """Some rows of the aligned plane, followed by spare columns up to a multiple of sixteen."""
    result = simd_array(len(rows), -(-plane.shape[1] // SIMD_WIDTH) * SIMD_WIDTH)
    pitch = motion.across.shape[1]
    if pitch != result.shape[1]:
        raise ValueError("the motion was prepared for a plane of another width")
    scratch = simd_array(2 * pitch + _TAPS * _WINDOW)
    _align(plane, *motion, rows, result, scratch, np.empty(pitch // SIMD_WIDTH, np.intp))
    return result


@inline
def _weights(t: Vector) -> tuple[Vector, Vector, Vector]:
    """Half of the six-tap interpolating spline, which is as sharp as Lanczos and needs no sines."""
    outer = ((t * (1 / 11) - 45 / 209) * t + 26 / 209) * t
    return outer, outer * -6, ((t * (13 / 11) - 453 / 209) * t - 3 / 209) * t + 1


@kernel
def _interpolate_down(source: Floats, pitch: int, down: Vector) -> Vector:
    (a, b, c), (f, e, d) = _weights(down), _weights(1 - down)
    upper = load(source, 0) * a + load(source, pitch) * b + load(source, 2 * pitch) * c
    return upper + load(source, 3 * pitch) * d + load(source, 4 * pitch) * e + load(source, 5 * pitch) * f


@kernel
def _interpolate(source: Floats, pitch: int, across: Vector, down: Vector) -> Vector:
    """Down first, each column by the motion of the lane that it matters most to, and then across."""
    left = _interpolate_down(source, pitch, _two_before(down, down))
    right = _interpolate_down(start(source, 5), pitch, _two_after(down, down))
    (a, b, c), (f, e, d) = _weights(across), _weights(1 - across)
    inner = _second(left, right) * b + _third(left, right) * c + _fourth(left, right) * d
    return left * a + inner + _fifth(left, right) * e + right * f


@kernel
def _fill_window(plane: Floats, height: int, width: int, top: int, left: int, window: Floats) -> None:
    for row in range(_TAPS):
        inside = min(max(top + row, 0), height - 1) * width
        for column in range(_WINDOW):
            window[row * _WINDOW + column] = plane[inside + min(max(left + column, 0), width - 1)]


@kernel
def _align(
    plane: np.ndarray,
    across: np.ndarray,
    down: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
    scratch: np.ndarray,
    leaders: np.ndarray,
) -> None:
    """Each round serves the lanes that move like their leader, and queues the first that does not.

    The queue keeps branches out of the loop, so the processor overlaps one step with the next.
    """
    height, width = plane.shape
    flow_rows, pitch = across.shape[0] - 1, across.shape[1]
    dx, dy, window = start(scratch, 0), start(scratch, pitch), start(scratch, 2 * pitch)
    for line in range(len(rows)):
        y, target = rows[line], start(out, line * out.shape[1])
        place = max((y + 0.5) * flow_rows / height - 0.5, 0.0)
        upper, part = int(place) * pitch, place - int(place)
        queued = 0
        for x in range(0, width, SIMD_WIDTH):
            store(dx, x, load(across, upper + x) * (1 - part) + load(across, upper + pitch + x) * part)
            store(dy, x, load(down, upper + x) * (1 - part) + load(down, upper + pitch + x) * part)
            leaders[queued] = x + SIMD_WIDTH // 2
            queued += 1
        for _ in range(SIMD_WIDTH):
            count, queued = queued, 0
            for turn in range(count):
                leader = leaders[turn]
                x = leader & -SIMD_WIDTH
                whole_x, whole_y = int(dx[leader] + _FAR) - _FAR, int(dy[leader] + _FAR) - _FAR
                left, top = x + whole_x - 2, y + whole_y - 2
                source, step = start(plane, top * width + left), width
                if not (0 <= left <= width - _WINDOW and 0 <= top <= height - _TAPS):
                    source, step = window, _WINDOW
                    _fill_window(start(plane, 0), height, width, top, left, window)
                tx, ty = load(dx, x) - whole_x, load(dy, x) - whole_y
                value = _interpolate(source, step, tx, least(most(ty, 0.5 - _SHARED), 0.5 + _SHARED))
                distance = most(magnitude(tx - 0.5), magnitude(ty - 0.5))
                store(target, x, if_less(distance, _SHARED, value, load(target, x)))
                waiting = if_less(distance, _SHARED, _FAR, load(dx, x))
                store(dx, x, waiting)
                lane = first_less(waiting, _FAR)
                leaders[queued] = x + lane
                queued += lane < SIMD_WIDTH
