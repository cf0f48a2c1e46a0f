"""The dropouts of analogue tape: bright or dark streaks along a few scan lines of one picture."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from vidrestore.detect.patches import Patch, box_around

_STRIDE = 8
_THICKEST = 4
_SHORTEST = 24
_LEAST_CONTRAST = 28.0
_TAIL = 0.3
_SEARCH = 0.08


def find_streaks(
    planes: Sequence[np.ndarray], to_bytes: Callable[[np.ndarray], np.ndarray], sensitivity: float = 1.0
) -> list[list[Patch]]:
    """The streaks in each of some consecutive brightness planes. A single picture has none."""
    if len(planes) < 2 or planes[0].shape[0] < 4 * _THICKEST or planes[0].shape[1] < 2 * _SHORTEST:
        return [[] for _ in planes]
    least = _LEAST_CONTRAST / sensitivity**0.5
    columns = [to_bytes(np.ascontiguousarray(plane[:, ::_STRIDE])) for plane in planes]
    found: list[list[Patch]] = [[] for _ in planes]
    for operation in (cv2.MORPH_TOPHAT, cv2.MORPH_BLACKHAT):
        lines = [cv2.erode(_ridges(sampled, operation), np.ones((1, 3), np.uint8)) for sampled in columns]
        for position, plane in enumerate(planes):
            others = [q for q in (position - 1, position + 1) if 0 <= q < len(planes)]
            for bounds in _new_lines(lines[position], [lines[q] for q in others], least):
                patch = _trace(plane, to_bytes, bounds, operation, least)
                if patch and not any(
                    _shows_too(plane, planes[q], to_bytes, patch, operation) for q in others
                ):
                    found[position].append(patch)
    return found


def _ridges(levels: np.ndarray, operation: int) -> np.ndarray:
    return cv2.morphologyEx(levels, operation, np.ones((_THICKEST + 1, 1), np.uint8))


def _new_lines(lines: np.ndarray, others: list[np.ndarray], least: float) -> list[tuple[int, int, int, int]]:
    """The bounds, at full size, of the lines that are twice as strong as any nearby in a neighbour."""
    if cv2.minMaxLoc(lines)[1] <= least:
        return []
    nearby = cv2.dilate(cv2.max(others[0], others[-1]), np.ones((7, 1), np.uint8))
    new = (lines > int(least)) & (lines > cv2.add(nearby, nearby))
    outlines = cv2.findContours(new.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    return [
        ((x - 1) * _STRIDE, y, (width + 1) * _STRIDE + 1, height)
        for x, y, width, height in map(cv2.boundingRect, outlines)
        if height <= _THICKEST
    ]


def _trace(
    plane: np.ndarray,
    to_bytes: Callable[[np.ndarray], np.ndarray],
    bounds: tuple[int, int, int, int],
    operation: int,
    least: float,
) -> Patch | None:
    """A line with its fading tails, if it fills whole scan lines and none of those beside them."""
    x, y, width, height = bounds
    if y < 2 or y + height + 2 > len(plane):
        return None
    rows = to_bytes(plane[y - 2 : y + height + 2]).astype(np.float32)
    if operation == cv2.MORPH_BLACKHAT:
        rows = -rows
    line = rows[2:-2].min(axis=0)
    contrast = line - np.maximum(rows[1], rows[-2])
    body = slice(max(x, 0), x + width)
    strength = float(np.percentile(contrast[body], 30))
    # A lens spreads any line of the scene into the next rows.
    spill = max(np.mean((rows[1] - rows[0])[body]), np.mean((rows[-2] - rows[-1])[body]))
    if strength < least or spill > 0.15 * strength:
        return None
    excess = cv2.blur((line - (rows[1] + rows[-2]) / 2)[None], (7, 1))[0]
    peak = body.start + int(np.argmax(excess[body]))
    ends = np.flatnonzero(np.r_[True, excess < _TAIL * least, True]) - 1
    start, stop = int(ends[ends < peak].max(initial=-1)) + 1, int(ends[ends > peak].min())
    if np.count_nonzero(contrast[start:stop] > least / 2) < _SHORTEST:
        return None
    box = slice(y, y + height), slice(start, stop)
    return Patch(box, np.ones((height, stop - start), bool), float(1 - 0.5 * least / strength))


def _shows_too(
    plane: np.ndarray,
    other: np.ndarray,
    to_bytes: Callable[[np.ndarray], np.ndarray],
    patch: Patch,
    operation: int,
) -> bool:
    """Whether the line has only moved: a neighbour has one of its length and strength within reach."""
    reach = max(round(_SEARCH * plane.shape[1]), 16)
    own, far = (
        to_bytes(p[box_around(patch.bounds, margin, plane.shape)])
        for p, margin in ((plane, 5), (other, reach))
    )
    pattern, ridges = _ridges(own, operation), _ridges(far, operation)
    energy = float(np.square(pattern, dtype=np.float32).sum())
    return bool(cv2.matchTemplate(ridges, pattern, cv2.TM_SQDIFF).min() < 0.25 * energy)
