"""Tells a fast ball from a blotch: the ball shows in other pictures too, further along its path."""

from collections.abc import Mapping

import cv2
import numpy as np

from vidrestore.detect.dirt.evidence import Evidence
from vidrestore.detect.dirt.verdict import Suspects
from vidrestore.jit import kernel
from vidrestore.motion.warp import warp

_LEAST_AREA = 14  # Smaller specks are so alike that some line up by chance.
_LEAST_CONTRAST = 12.0
_FASTEST = 90
_POINTS = 64
_ALIKE = 0.86
_SIGHTINGS = 4


def travelling(
    suspects: Suspects, seen: Evidence, neighbours: Mapping[int, tuple[int, np.ndarray]]
) -> np.ndarray:
    """For each suspect pixel, whether its blob is seen on a straight path through three pictures in a row.

    `neighbours` gives the number of its view and the picture, by its distance in pictures.
    """
    picture = seen.picture
    areas = np.bincount(suspects.blob, np.abs(suspects.change) > _LEAST_CONTRAST)
    moves = areas >= _LEAST_AREA
    if not moves.any():
        return moves[suspects.blob]
    views = {time: _undistorted(seen, *neighbour) for time, neighbour in neighbours.items() if abs(time) <= 2}
    background = picture.copy()
    background.ravel()[suspects.where] += suspects.change
    order = np.argsort(suspects.blob, kind="stable")
    borders = np.searchsorted(suspects.blob[order], np.arange(len(areas) + 1))
    for blob in np.flatnonzero(moves):
        members = order[borders[blob] : borders[blob + 1]]
        members = members[np.argsort(-np.abs(suspects.change[members]), kind="stable")]
        members = members[np.arange(0, len(members), max(len(members) / _POINTS, 1)).astype(np.intp)]
        rows, columns = np.divmod(suspects.where[members], picture.shape[1])
        moves[blob] = _has_path(views, (picture, background, rows, columns))
    return moves[suspects.blob]


def _undistorted(seen: Evidence, view: int, neighbour: np.ndarray) -> np.ndarray:
    """A view along the background's motion alone. The flow itself bends around what travels."""
    coarse = np.ascontiguousarray(seen.flows[view][8::16, 8::16])
    flow = cv2.resize(cv2.blur(cv2.medianBlur(coarse, 5), (5, 5)), neighbour.shape[::-1])
    return warp(neighbour, flow, interpolation=cv2.INTER_NEAREST) * seen.gains[view] + seen.offsets[view]


def _has_path(
    views: Mapping[int, np.ndarray], look: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
) -> bool:
    for near in {-1, 1} & views.keys():
        for likeness, down, across in _sightings(views[near], *look, 0, 0, _FASTEST).tolist():
            slack = int(3 + 0.25 * (down**2 + across**2) ** 0.5)
            for steps in (-1, 2) if likeness else ():
                view = views.get(steps * near)
                if (
                    view is not None
                    and _sightings(view, *look, int(steps * down), int(steps * across), slack).any()
                ):
                    return True
    return False


@kernel
def _sightings(
    view: np.ndarray,
    picture: np.ndarray,
    background: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    y: int,
    x: int,
    reach: int,
) -> np.ndarray:
    """The likeness and the shift of the best few places near (y, x) where `view` shows the blob.

    There, the view must differ from the background as the blob does, or have the blob's own level.
    The points come strongest first, so that most shifts are turned down after one of them.
    """
    height, width = view.shape
    count, apart, energy = len(rows), 4, np.float32(0)
    levels, contrasts = np.empty(count, np.float32), np.empty(count, np.float32)
    for n in range(count):
        levels[n] = picture[rows[n], columns[n]]
        contrasts[n] = levels[n] - background[rows[n], columns[n]]
        energy += contrasts[n] ** 2
        apart = max(apart, abs(rows[n] - rows[0]) + abs(columns[n] - columns[0]))
    found = np.zeros((_SIGHTINGS, 3), np.float32)
    half = np.float32(0.5) * contrasts[0] ** 2
    for top in range(max(rows[0] + y - reach, 0), min(rows[0] + y + reach + 1, height)):
        for left in range(max(columns[0] + x - reach, 0), min(columns[0] + x + reach + 1, width)):
            if (view[top, left] - background[top, left]) * contrasts[0] < half:
                continue
            down, across = top - rows[0], left - columns[0]
            error = np.float32(0)
            for n in range(count):
                row, column = (
                    min(max(rows[n] + down, 0), height - 1),
                    min(max(columns[n] + across, 0), width - 1),
                )
                seen = view[row, column]
                miss = (seen - background[row, column] - contrasts[n]) ** 2
                error += min(miss, (seen - levels[n]) ** 2 + np.float32(0.15) * miss)
                if error > (1 - _ALIKE) * energy:
                    break
            else:
                slot = 0
                for other in range(_SIGHTINGS):
                    if (
                        found[other, 0]
                        and abs(found[other, 1] - down) + abs(found[other, 2] - across) <= apart
                    ):
                        slot = other
                        break
                    if found[other, 0] < found[slot, 0]:
                        slot = other
                if 1 - error / energy > found[slot, 0]:
                    found[slot, 0], found[slot, 1], found[slot, 2] = 1 - error / energy, down, across
    return found
