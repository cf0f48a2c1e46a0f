"""A second look, at full size, at the small suspects of a picture that was searched reduced.

Tiles around the suspects are laid side by side, and the network judges them as one picture.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vidrestore.detect.dirt.alignment import NEIGHBOURS, VIEWS
from vidrestore.detect.dirt.evidence import features
from vidrestore.detect.dirt.network import answer
from vidrestore.detect.dirt.verdict import Suspects, read_verdict
from vidrestore.jit import kernel

_TILES_ACROSS = 8
_WORST_MISS = 24  # Larger differences count no more, so that the dirt does not steer the match.


@dataclass(frozen=True)
class Tiling:
    """The side of a tile, the most tiles for a picture, and how far a match may lie from the flow."""

    side: int
    most: int
    slack: int


def look_closer(
    cells: Suspects,
    columns: int,
    reduction: int,
    picture: np.ndarray,
    donors: Sequence[np.ndarray],
    tiling: Tiling,
) -> Suspects:
    """Suspects at the size of the uint8 `picture`, given those on a grid that is `columns` wide."""
    side = tiling.side
    order = np.argsort(-cells.gate, kind="stable")[: np.count_nonzero(cells.gate > 0.03)]
    places = np.stack(np.divmod(cells.where[order], columns), axis=1)
    chosen = _spread_out(places, max((side // 2 - 2) // reduction, 1), tiling.most)
    if not chosen.size or min(picture.shape) < side + 2 * tiling.slack + 2:
        return cells.only(np.zeros(0, np.intp))
    chosen = np.resize(chosen, -(-len(chosen) // _TILES_ACROSS) * _TILES_ACROSS)
    tiles = cells.only(order[chosen])
    corners = np.clip(
        places[chosen] * reduction + (reduction - side) // 2, 0, np.subtract(picture.shape, side)
    )

    shape = (len(chosen) // _TILES_ACROSS * side, _TILES_ACROSS * side)
    mosaic, views = np.empty(shape, np.float32), np.empty((VIEWS, *shape), np.float32)
    paths = tiles.paths
    paths[:, :2] *= reduction
    for view in range(NEIGHBOURS):
        _lay_out(
            _frozen(picture),
            _frozen(donors[view]),
            corners,
            paths[view, :2],
            paths[view, 2:],
            tiling.slack,
            mosaic,
            views[view],
        )
    views[NEIGHBOURS:], paths[NEIGHBOURS:] = views[:2], paths[:2]
    motion = np.zeros((3, *shape), np.float32)
    speeds = np.abs(paths[0, :2] - paths[1, :2]).sum(axis=0).reshape(-1, _TILES_ACROSS)
    motion[1] = speeds.repeat(side, axis=0).repeat(side, axis=1)
    outputs = answer(features(mosaic, views, motion, False))
    found = read_verdict(
        outputs, mosaic, views, lambda where: paths.take(_tile_of(where, side), axis=2), side
    )
    found.weights[:2] += found.weights[NEIGHBOURS:]
    found.weights[NEIGHBOURS:] = 0
    found = found.only((np.abs(found.change) > 0.5) | (found.gate > 0.5))
    return _in_the_picture(found, tiles.certainty, corners, side, picture.shape[1])


def _in_the_picture(
    found: Suspects, priors: np.ndarray, corners: np.ndarray, side: int, width: int
) -> Suspects:
    """Where tiles overlap, the one whose middle is nearest speaks."""
    tile = _tile_of(found.where, side)
    down, across = (place % side for place in np.divmod(found.where, _TILES_ACROSS * side))
    where = (corners[tile, 0] + down) * width + corners[tile, 1] + across
    off_centre = np.maximum(np.abs(2 * down + 1 - side), np.abs(2 * across + 1 - side))
    order = np.argsort(where * side + off_centre, kind="stable")
    kept = order[np.diff(where[order], prepend=-1) > 0]
    # A tile shows too little to tell a glint from a speck, so the wider view's doubt still counts.
    odds = found.certainty / (1.0001 - found.certainty) * np.sqrt(np.minimum(2 * priors[tile], 1))
    return replace(found, where=where, certainty=odds / (1 + odds)).only(kept)


def _frozen(picture: np.ndarray) -> np.ndarray:
    """One compiled kernel then serves pictures from every source."""
    frozen = np.ascontiguousarray(picture).view()
    frozen.flags.writeable = False
    return frozen


def _tile_of(where: np.ndarray, side: int) -> np.ndarray:
    rows, columns = np.divmod(where, _TILES_ACROSS * side)
    return rows // side * _TILES_ACROSS + columns // side


@kernel
def _spread_out(places: np.ndarray, reach: int, most: int) -> np.ndarray:
    """The first places that lie more than `reach` from all those taken before."""
    chosen = np.empty(most, np.intp)
    count = 0
    for n in range(len(places)):
        for other in chosen[:count]:
            if (
                abs(places[n, 0] - places[other, 0]) <= reach
                and abs(places[n, 1] - places[other, 1]) <= reach
            ):
                break
        else:
            chosen[count] = n
            count += 1
            if count == most:
                break
    return chosen[:count]


@kernel
def _miss(picture: np.ndarray, donor: np.ndarray, own: int, other: int, side: int, width: int) -> int:
    total = 0
    for row in range(side):
        a, b = picture[own + row * width :], donor[other + row * width :]
        part = np.int32(0)
        for x in range(side):
            part = np.int32(part + min(np.uint8(max(a[x], b[x]) - min(a[x], b[x])), np.uint8(_WORST_MISS)))
        total += int(part)
    return total


@kernel
def _lay_out(
    picture: np.ndarray,
    donor: np.ndarray,
    corners: np.ndarray,
    flow: np.ndarray,
    exposure: np.ndarray,
    slack: int,
    mosaic: np.ndarray,
    view: np.ndarray,
) -> None:
    """Copies each tile, and its best match in the donor, found downhill from `flow`, which it corrects."""
    (height, width), side = picture.shape, mosaic.shape[1] // _TILES_ACROSS
    ours, theirs = picture.ravel(), donor.ravel()
    misses = np.empty(5, np.float32)
    steps = (0, -1, 1, -width, width)
    for tile in range(len(corners)):
        top, left = corners[tile]
        own = top * width + left
        y = min(max(top + round(flow[1, tile]), slack + 1), height - side - slack - 2)
        x = min(max(left + round(flow[0, tile]), slack + 1), width - side - slack - 2)
        other, best = y * width + x, 0
        for _ in range(slack + 1):
            other += steps[best]
            best = 0
            for n in range(5):
                misses[n] = _miss(ours, theirs, own, other + steps[n], side, width)
                best = n if misses[n] < misses[best] else best
            if best == 0:
                break
        # The tip of a V through three misses lies between the pixels.
        across = min(
            max((misses[1] - misses[2]) / (2 * (max(misses[1], misses[2], misses[0]) - misses[0]) + 1), -0.9),
            0.9,
        )
        down = min(
            max((misses[3] - misses[4]) / (2 * (max(misses[3], misses[4], misses[0]) - misses[0]) + 1), -0.9),
            0.9,
        )
        flow[0, tile], flow[1, tile] = other % width + across - left, other // width + down - top
        other -= (across < 0) + width * (down < 0)
        right, lower = np.float32(across % 1), np.float32(down % 1)
        gain, offset = exposure[0, tile], exposure[1, tile]
        row0, column0 = tile // _TILES_ACROSS * side, tile % _TILES_ACROSS * side
        for row in range(side):
            source, above, below = (
                ours[own + row * width :],
                theirs[other + row * width :],
                theirs[other + (row + 1) * width :],
            )
            copy, match = mosaic[row0 + row, column0:], view[row0 + row, column0:]
            for n in range(side):
                upper = np.float32(above[n]) + right * (np.float32(above[n + 1]) - np.float32(above[n]))
                under = np.float32(below[n]) + right * (np.float32(below[n + 1]) - np.float32(below[n]))
                copy[n], match[n] = source[n], offset + gain * (upper + lower * (under - upper))
