"""Tells a fast ball from a blotch: the ball shows in other pictures too, further along its path."""

from collections.abc import Callable, Mapping

import cv2
import numpy as np

from vidrestore.analysis.motion.warp import warp
from vidrestore.core.jit import kernel
from vidrestore.filters.dirt.company import in_company
from vidrestore.filters.dirt.evidence import Evidence
from vidrestore.filters.dirt.verdict import Suspects

_LEAST_AREA = 14  # Smaller specks are so alike that some line up by chance.
_LEAST_CONTRAST = 12.0
_FASTEST = 90
_POINTS = 64
_ALIKE = 0.86
_ALIKE_IF_COLOURED = 0.6
_LEAST_TINT = 6.0
_SIGHTINGS = 4

Chroma = Callable[[np.ndarray, np.ndarray], np.ndarray]


def travelling(
    suspects: Suspects, seen: Evidence, neighbours: Mapping[int, np.ndarray], chroma: Chroma, *, last: bool
) -> np.ndarray:
    """For each suspect pixel, whether its blob is seen on a straight path through three pictures in a row.

    `neighbours` are the uncleaned pictures behind the first views, by their distance in pictures, and
    `chroma` gives the two colour differences at some rows and columns. The `last` pass also spares
    blobs that have company.
    """
    picture = seen.picture
    moves = np.bincount(suspects.blob, np.abs(suspects.change) > _LEAST_CONTRAST) >= _LEAST_AREA
    if not moves.any():
        return moves[suspects.blob]
    aligned = {time: _view(seen, n, p, seen.flows[n]) for n, (time, p) in enumerate(neighbours.items())}
    undistorted = {
        time: _view(seen, n, p, _broad(seen.flows[n])) for n, (time, p) in enumerate(neighbours.items())
    }
    background = picture.copy()
    background.ravel()[suspects.where] += suspects.change
    order = np.argsort(suspects.blob, kind="stable")
    borders = np.searchsorted(suspects.blob[order], np.arange(len(moves) + 1))
    for blob in np.flatnonzero(moves):
        members = order[borders[blob] : borders[blob + 1]]
        members = members[np.argsort(-np.abs(suspects.change[members]), kind="stable")]
        rows, columns = np.divmod(suspects.where[members], picture.shape[1])
        points = np.arange(0, len(members), max(len(members) / _POINTS, 1)).astype(np.intp)
        coloured = _has_own_colour(chroma(rows[points], columns[points]))
        look = (
            picture,
            background,
            rows[points],
            columns[points],
            _ALIKE_IF_COLOURED if coloured else _ALIKE,
        )
        moves[blob] = (
            _has_path(aligned, look)
            or _has_path(undistorted, look)
            or (
                last
                and in_company(rows, columns, -suspects.change[members], background, list(aligned.values()))
            )
        )
    return moves[suspects.blob]


def _has_own_colour(chroma: np.ndarray) -> bool:
    """Most dirt only dulls or deepens the tint around it. The points run from the blob's core to its rim."""
    quarter = chroma.shape[1] // 4
    core, rim = chroma[:, :quarter].mean(axis=1), chroma[:, -quarter:].mean(axis=1)
    along = np.clip(core @ rim / (rim @ rim + 1), 0, 1.5)
    return bool(np.hypot(*(core - along * rim)) > _LEAST_TINT)


def _view(seen: Evidence, view: int, neighbour: np.ndarray, flow: np.ndarray) -> np.ndarray:
    return warp(neighbour, flow, interpolation=cv2.INTER_LINEAR) * seen.gains[view] + seen.offsets[view]


def _broad(flow: np.ndarray) -> np.ndarray:
    """The background's motion alone. The flow itself bends around what travels, and distorts it."""
    coarse = np.ascontiguousarray(flow[8::16, 8::16])
    return cv2.resize(cv2.blur(cv2.medianBlur(coarse, 5), (5, 5)), flow.shape[1::-1])


def _has_path(
    views: Mapping[int, np.ndarray], look: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]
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
    least: float,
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
                if error > (1 - least) * energy:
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
