"""The dropouts of analogue tape: bright or dark streaks along a few scan lines of one picture."""

import cv2
import numpy as np

from vidrestore.core.jit import kernel
from vidrestore.filters.dropouts.patches import Patch, box_around

_THICKEST = 4
_SHORTEST = 20
_LEAST_CONTRAST = 28.0
_TAIL = 0.25
_SEARCH = 40
_MOST_STREAKS = 256


def find_streaks(
    plane: np.ndarray, before: np.ndarray, after: np.ndarray, sensitivity: float = 1.0
) -> list[Patch]:
    """The streaks in a uint8 brightness plane, given those of the pictures beside it."""
    least = _LEAST_CONTRAST / sensitivity**0.5
    found = np.empty((_MOST_STREAKS, 5), np.int64)
    patches: list[Patch] = []
    for y, height, start, stop, strength in found[: _scan(plane, before, after, int(least), found)].tolist():
        patch = _with_tails(plane, slice(y, y + height), slice(start, stop), strength, least)
        if patches and patches[-1].box == patch.box:
            continue
        if not (_runs_on(patch, plane, strength) or _only_moved(patch, plane, (before, after))):
            patches.append(patch)
    return patches


@kernel
def _scan(plane: np.ndarray, before: np.ndarray, after: np.ndarray, least: int, found: np.ndarray) -> int:
    """Finds long, abrupt steps from one row to the next that neither neighbour has, and that step back."""
    count, width = 0, plane.shape[1]
    shortest = max(_SHORTEST, width // 40)
    for y in range(2, plane.shape[0] - 2):
        above, row = plane[y - 1], plane[y]
        stop = 0
        for x in range(shortest // 3, width, 2 * shortest // 3):
            rise = np.int64(row[x]) - above[x]
            if abs(rise) < least or x < stop or count == len(found):
                continue
            sign = 1 if rise > 0 else -1
            start, stop = x, x + 1
            while start > 0 and 2 * sign * (np.int64(row[start - 1]) - above[start - 1]) > least:
                start -= 1
            while stop < width and 2 * sign * (np.int64(row[stop]) - above[stop]) > least:
                stop += 1
            if stop - start < shortest:
                continue
            strength = _rise(plane, y, start, stop)
            # A lens spreads any line of the scene into the next rows.
            if sign * strength < least or _rise(plane, y - 1, start, stop) / strength > 0.15:
                continue
            if max(_rise(before, y, start, stop) / strength, _rise(after, y, start, stop) / strength) > 0.5:
                continue
            for below in range(y + 1, min(y + _THICKEST + 1, plane.shape[0] - 1)):
                fall = -_rise(plane, below, start, stop)
                if fall / strength > 0.6 and -_rise(plane, below + 1, start, stop) / fall < 0.15:
                    found[count, 0], found[count, 1], found[count, 2] = y, below - y, start
                    found[count, 3], found[count, 4] = stop, int(strength)
                    count += 1
                if fall / strength > 0.3:
                    break
    return count


@kernel
def _rise(plane: np.ndarray, y: int, start: int, stop: int) -> float:
    total = 0
    for x in range(start, stop):
        total += np.int64(plane[y, x]) - plane[y - 1, x]
    return total / (stop - start)


def _with_tails(plane: np.ndarray, rows: slice, body: slice, strength: int, least: float) -> Patch:
    levels = plane[rows.start - 1 : rows.stop + 1].astype(np.float32) * np.sign(np.float32(strength))
    excess = cv2.blur((levels[1:-1].mean(axis=0) - (levels[0] + levels[-1]) / 2)[None], (7, 1))[0]
    ends = np.flatnonzero(np.r_[True, excess < _TAIL * least, True]) - 1
    start, stop = int(ends[ends < body.start].max()) + 1, int(ends[ends >= body.stop].min())
    mask = np.ones((rows.stop - rows.start, stop - start), bool)
    return Patch((rows, slice(start, stop)), mask, 1 - 0.5 * int(least) / abs(strength))


def _runs_on(patch: Patch, plane: np.ndarray, strength: int) -> bool:
    """Whether a line goes on a row higher or lower, as a slanting line of the scene does."""
    rows, columns = patch.box
    if rows.start < 3 or rows.stop + 3 > len(plane):
        return False
    levels = plane[rows.start - 3 : rows.stop + 3] / np.float32(strength)
    ridges = levels[[2, -3]] - np.maximum(levels[[0, -1]], levels[[-3, 2]])
    ends = slice(max(columns.start - 12, 0), columns.start + 4), slice(columns.stop - 4, columns.stop + 12)
    return any(ridges[:, end].mean(axis=1).max() > 0.4 for end in ends)


def _only_moved(patch: Patch, plane: np.ndarray, others: tuple[np.ndarray, np.ndarray]) -> bool:
    """Whether a neighbour shows the place with its line about as well as it shows it without."""
    box = box_around(patch.bounds, 5, plane.shape)
    rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(patch.box, box, strict=True))
    lined = plane[box].astype(np.float32)
    plain = lined.copy()
    plain[rows, columns] = (lined[rows.start - 1, columns] + lined[rows.stop, columns]) / 2
    lined, plain = _soft(lined), _soft(plain)
    energy = cv2.norm(lined, plain, cv2.NORM_L2SQR)
    around = box_around(patch.bounds, _SEARCH, plane.shape)
    for other in others:
        scene = _soft(other[around].astype(np.float32))
        with_line, without = (cv2.matchTemplate(scene, each, cv2.TM_SQDIFF).min() for each in (lined, plain))
        if with_line < without + min(0.4 * energy, without + 0.03 * energy):
            return True
    return False


def _soft(levels: np.ndarray) -> np.ndarray:
    """A line that falls between two rows then looks like one that falls on a row."""
    return cv2.GaussianBlur(levels, (3, 3), 0)
