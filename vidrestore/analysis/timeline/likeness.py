"""Whether two pictures show the same scene, judged on thumbnails."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

_TILE = 12
_ROWS, _COLUMNS = 4, 6
_SEARCH = 10
_SAMPLES = 4
_MARGIN = 0.06
_FLAT = 1.0
_ALIKE = 0.56
_SURELY_ALIKE = 0.75


@dataclass(frozen=True)
class Thumbnail:
    """A picture's brightness, its detail, that detail as one row for each tile, and each row's deviation."""

    levels: np.ndarray
    detail: np.ndarray
    tiles: np.ndarray
    spreads: np.ndarray

    def brighter_than(self, other: "Thumbnail") -> float:
        """By how much two thirds of the picture are brighter (above 0) or darker (below 0)."""
        change = np.sort((self.levels - other.levels)[::3, ::3], axis=None)
        return float(max(change[change.size // 3], 0) + min(change[-change.size // 3], 0))


def thumbnails(lumas: Sequence[np.ndarray]) -> list[Thumbnail]:
    """Thumbnails without the bars and borders that the pictures share, as those outlast cuts."""
    stack = np.stack([_shrink(luma) for luma in lumas])
    box = _inside_bars(stack.std(axis=2)), _inside_bars(stack.std(axis=1))
    return [_describe(levels[box]) for levels in stack]


def likeness(first: Thumbnail, second: Thumbnail) -> float:
    """How well the tiles that have detail correlate, wherever they moved: 1 at best."""
    return _likeness(first, second, enough=1.0)


def are_alike(first: Thumbnail, second: Thumbnail) -> bool:
    """Whether they show one scene. It searches no more tiles than it takes to tell."""
    return _likeness(first, second, enough=_ALIKE) > _ALIKE


def _likeness(first: Thumbnail, second: Thumbnail, enough: float) -> float:
    spreads = first.spreads, second.spreads
    weights = np.clip(np.maximum(*spreads) - _FLAT, 0, 2 * _FLAT)
    if weights.sum() < _FLAT:
        return 1.0 if abs(first.brighter_than(second)) < 40 else 0.0
    scores = (first.tiles * second.tiles).mean(axis=1) / (spreads[0] * spreads[1] + 1e-3)
    weights /= weights.sum()
    if scores @ weights < _SURELY_ALIKE:
        for tile in np.argsort((scores - 1) * weights)[: np.count_nonzero(weights)]:
            if scores @ weights > enough:
                break
            if scores[tile] >= 0.9:
                continue
            source, target = (first, second) if spreads[0][tile] > spreads[1][tile] else (second, first)
            scores[tile] = _best_match(source.detail, target.detail, int(tile))
    return float(scores @ weights)


def _shrink(luma: np.ndarray) -> np.ndarray:
    size = (_COLUMNS * _TILE * 4 // 3, _ROWS * _TILE * 4 // 3)
    grid = (size[0] * _SAMPLES, size[1] * _SAMPLES)
    samples = cv2.resize(luma, grid, interpolation=cv2.INTER_NEAREST) if luma.shape[1] > grid[0] else luma
    extreme = cv2.inRange(samples, 1, 254) == 0  # type: ignore[call-overload]
    if np.count_nonzero(extreme[:, 1:] != extreme[:, :-1]) < 0.02 * extreme.size:
        return cv2.resize(cv2.medianBlur(samples, 3), size, interpolation=cv2.INTER_AREA).astype(np.float32)
    # Salt and pepper: average the samples that survive.
    surviving = cv2.inRange(luma, 1, 254)  # type: ignore[call-overload]
    total, count = (
        cv2.GaussianBlur(cv2.resize(p.astype(np.float32), size, interpolation=cv2.INTER_AREA), (3, 3), 0.6)
        for p in (luma & surviving, surviving)
    )
    return 255 * (total + 0.05) / (count + 0.1)


def _inside_bars(spreads: np.ndarray) -> slice:
    """The lines from the first to the last that is not flat in every picture, less a margin."""
    busy = np.flatnonzero(spreads.max(axis=0) > 3)
    start, stop = (busy[0], busy[-1] + 1) if busy.size > spreads.shape[1] // 4 else (0, spreads.shape[1])
    margin = round((stop - start) * _MARGIN)
    return slice(start + margin, stop - margin)


def _describe(levels: np.ndarray) -> Thumbnail:
    levels = cv2.resize(levels, (_COLUMNS * _TILE, _ROWS * _TILE))
    detail = cv2.GaussianBlur(levels, (3, 3), 0.6) - cv2.blur(levels, (5, 5))
    tiles = detail.reshape(_ROWS, _TILE, _COLUMNS, _TILE).swapaxes(1, 2).reshape(-1, _TILE * _TILE)
    return Thumbnail(levels, detail, tiles - tiles.mean(axis=1, keepdims=True), tiles.std(axis=1))


def _best_match(source: np.ndarray, target: np.ndarray, tile: int) -> float:
    top, left = (_TILE * place for place in divmod(tile, _COLUMNS))
    rows, columns = (slice(max(start - _SEARCH, 0), start + _TILE + _SEARCH) for start in (top, left))
    pattern = source[top : top + _TILE, left : left + _TILE]
    return float(cv2.matchTemplate(target[rows, columns], pattern, cv2.TM_CCOEFF_NORMED).max())
