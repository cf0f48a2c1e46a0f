"""A second look, at full size, for the small specks of a picture that was searched reduced."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from vidrestore.filters.dirt.alignment import NEIGHBOURS, VIEWS
from vidrestore.filters.dirt.evidence import Chart, features
from vidrestore.filters.dirt.network import answer
from vidrestore.filters.dirt.outliers import find_outliers
from vidrestore.filters.dirt.tiles import cut_matches, cut_tiles, spread_out
from vidrestore.filters.dirt.verdict import Suspects, read_verdict

_TILES_ACROSS = 8
_SLACK = 4
_MOST_ON_THE_RIM = 6  # A hair leaves its tile through a few pixels, and a pole through more.
_WORST_MATCH = 15  # Levels. Where the two nearest views differ by more, neither has found the tile.


@dataclass(frozen=True)
class Tiling:
    """The side of a tile, the most tiles for a picture, and whether the network or a rule judges them."""

    side: int
    most: int
    by_network: bool


def look_closer(
    hints: np.ndarray,
    chart: Chart,
    reduction: int,
    picture: np.ndarray,
    donors: Sequence[np.ndarray],
    tiling: Tiling,
) -> Suspects | None:
    """The suspects around the first `hints`, which are rows and columns of the uint8 `picture`."""
    side = tiling.side
    charted = chart.places(*hints.T // reduction)
    # A tile shows too little to tell a speck from a piece of a passing pole.
    calm = np.flatnonzero(chart.unrest.take(charted) < 1)
    if not calm.size or min(picture.shape) < side + 2 * _SLACK + 4:
        return None
    chosen = calm[spread_out(hints[calm], side // 2 - 3, tiling.most)]
    chosen = np.resize(chosen, -(-len(chosen) // _TILES_ACROSS) * _TILES_ACROSS)
    corners = np.clip(hints[chosen] - side // 2, 0, np.subtract(picture.shape, side))
    paths = chart.paths.reshape(NEIGHBOURS, 4, -1).take(charted[chosen], axis=2)
    paths[:, :2] *= reduction
    used = NEIGHBOURS if tiling.by_network else 2
    views = [cut_matches(picture, donors[n], corners, side, paths[n], _SLACK) for n in range(used)]
    judge = _ask_network if tiling.by_network else find_outliers
    found = judge(cut_tiles(picture, corners, side), views, paths[np.arange(VIEWS) % NEIGHBOURS])
    return _in_the_picture(found, corners, side, picture.shape[1])


def _ask_network(tiles: np.ndarray, views: Sequence[np.ndarray], paths: np.ndarray) -> Suspects:
    """Lays the tiles side by side, so that the network judges them as one picture."""
    side = tiles.shape[1]

    def mosaic(column: np.ndarray) -> np.ndarray:
        return column.reshape(-1, _TILES_ACROSS, side, side).swapaxes(1, 2).reshape(-1, _TILES_ACROSS * side)

    picture, seen = mosaic(tiles), np.stack([mosaic(views[n % NEIGHBOURS]) for n in range(VIEWS)])
    motion = np.zeros((3, *picture.shape), np.float32)
    motion[1] = mosaic(np.abs(paths[0, :2] - paths[1, :2]).sum(axis=0).repeat(side * side))
    places = mosaic(np.arange(tiles.size))
    outputs = answer(features(picture, seen, motion, False))
    found = read_verdict(outputs, picture, seen, lambda where: (places.take(where) // side**2, paths), side)
    found.weights[:2] += found.weights[NEIGHBOURS:]
    found.weights[NEIGHBOURS:] = 0
    matched = cv2.absdiff(views[0], views[1]).reshape(-1, side * side).mean(axis=1) < _WORST_MATCH
    found = found.only(matched[found.route])
    return replace(found, where=places.take(found.where)).only(
        (np.abs(found.change) > 0.5) | (found.gate > 0.5)
    )


def _in_the_picture(found: Suspects, corners: np.ndarray, side: int, width: int) -> Suspects:
    """Drops what runs out of its tile. Where tiles overlap, the one whose middle is nearest speaks."""
    down, across = np.divmod(found.where - found.route * side**2, side)
    where = (corners @ (width, 1))[found.route] + down * width + across
    off_centre = np.maximum(np.abs(2 * down + 1 - side), np.abs(2 * across + 1 - side))
    leaving = np.bincount(found.blob, (off_centre == side - 3) & (np.abs(found.change) > 15))
    kept = np.flatnonzero(leaving[found.blob] <= _MOST_ON_THE_RIM)
    order = kept[np.argsort((where * side + off_centre)[kept], kind="stable")]
    return replace(found, where=where).only(order[np.diff(where[order], prepend=-1) > 0])
