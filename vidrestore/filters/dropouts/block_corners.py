"""A quick search for the corners of flat blocks, which a camera's picture hardly ever has."""

import numpy as np

from vidrestore.core.jit import kernel

CODING_ERROR = 3
_SIDE = 4
_MOST_CORNERS = 8192


def find_corners(
    plane: np.ndarray, before: np.ndarray, after: np.ndarray, step: float, stride: int
) -> np.ndarray:
    """Rows of x, y and unevenness: flat squares, new in this uint8 plane, with a step on two sides.

    The squares tried are `stride` apart.
    """
    found = np.empty((_MOST_CORNERS, 3), np.int64)
    return found[: _scan(plane, before, after, float(step), stride, found)]


@kernel
def _scan(
    plane: np.ndarray, before: np.ndarray, after: np.ndarray, step: float, stride: int, found: np.ndarray
) -> int:
    count, least = 0, int(step)
    for y in range(0, plane.shape[0] - _SIDE, stride):
        top, bottom, earlier, later = plane[y], plane[y + _SIDE], before[y], after[y]
        for x in range(0, plane.shape[1] - _SIDE, stride):
            level = np.int64(top[x])
            rough = abs(top[x + _SIDE] - level) + abs(bottom[x] - level) + abs(bottom[x + _SIDE] - level)
            change = abs(earlier[x] - level) + abs(later[x] - level)
            if (rough > 2 * CODING_ERROR) | (change <= least + 3 * rough) or count == len(found):
                continue
            unevenness = 0
            for row in range(y, y + _SIDE + 1):
                for column in range(x, x + _SIDE + 1):
                    unevenness = max(unevenness, abs(plane[row, column] - level))
            if unevenness <= CODING_ERROR and _is_corner(plane, y, x, step + 4 * unevenness, stride):
                found[count, 0], found[count, 1] = x + _SIDE // 2, y + _SIDE // 2
                found[count, 2] = unevenness
                count += 1
    return count


@kernel
def _is_corner(plane: np.ndarray, y: int, x: int, step: float, stride: int) -> bool:
    """Whether the flat ends abruptly both ways. The picture's border may stand for one of the two."""
    total = 0
    for upright in range(2):
        best = 0
        for side in range(2):
            last = 0.0
            for distance in range(1, stride + 1):
                near = _departure(plane, y, x, upright, _SIDE + distance if side else -distance)
                if near < 0:
                    best = max(best, 1)
                elif near >= step and last <= 0.25 * near:
                    far = _departure(plane, y, x, upright, _SIDE + distance + 2 if side else -distance - 2)
                    best = 2 if near >= 0.6 * far else best
                last = max(last, near)
        total += best
    return total >= 3


@kernel
def _departure(plane: np.ndarray, y: int, x: int, upright: int, offset: int) -> float:
    """How far a line beside a square lies from the square's level, or -1 outside the picture."""
    row, column = y + offset * (1 - upright), x + offset * upright
    if not (0 <= row < plane.shape[0] and 0 <= column < plane.shape[1]):
        return -1.0
    level, total = np.int64(plane[y, x]), 0
    for n in range(_SIDE + 1):
        total += abs(plane[row + n * upright, column + n * (1 - upright)] - level)
    return total / (_SIDE + 1)
