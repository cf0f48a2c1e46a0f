"""A bounded sample of a plane, so that a survey costs the same at every size."""

import numpy as np

from vidrestore.core.levels import CELL

_TILE = 32


def mosaic(plane: np.ndarray, most_tiles: int = 256) -> np.ndarray:
    """Evenly spread tiles of a large plane, side by side, or all of a small one, in whole cells."""
    height, width = plane.shape
    if plane.size <= most_tiles * _TILE**2 or min(height, width) < _TILE:
        return np.ascontiguousarray(plane[: height - height % CELL, : width - width % CELL])
    rows = int(np.clip(round((most_tiles * height / width) ** 0.5), 1, height // _TILE))
    columns = int(np.clip(most_tiles // rows, 1, width // _TILE))
    down, across = height // rows, width // columns
    top, left = (down - _TILE) // 2, (across - _TILE) // 2
    grid = plane[: rows * down, : columns * across].reshape(rows, down, columns, across)
    tiles = grid[:, top : top + _TILE, :, left : left + _TILE]
    return np.ascontiguousarray(tiles).reshape(rows * _TILE, columns * _TILE)


def cells_of(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The cells that the boolean grid `chosen` marks, stacked."""
    rows, columns = chosen.shape
    return values.reshape(rows, CELL, columns, CELL).swapaxes(1, 2)[chosen]


def lowest(scores: np.ndarray, share: float, at_least: int = 48) -> np.ndarray:
    """Marks the `share` of the cells with the lowest scores. Infinite scores come only as a last resort."""
    usable = int(np.isfinite(scores).sum()) or scores.size
    count = min(max(round(share * scores.size), at_least), usable)
    chosen = np.zeros(scores.size, bool)
    chosen[np.argpartition(scores.ravel(), count - 1)[:count]] = True
    return chosen.reshape(scores.shape)
