"""Which part of the frame is picture, and which is bars, the film's margin, or a tape's data rows."""

from typing import NamedTuple

import numpy as np

from vidrestore.analysis.area.borders import BORDERS, bar_depths, film_margins, head_switch_depth, plain_depth
from vidrestore.analysis.area.data_rows import SIGNALS, count_data_rows
from vidrestore.core.picture import Picture
from vidrestore.core.stage import Shot

_SAMPLES = 96  # Along each row or column.
_DEEPEST = 0.36  # Of the frame's side: upright video in a wide frame leaves 0.34.
_SMALLEST_SIDE = 24
_SMALLEST_FILM = 120


class Margins(NamedTuple):
    """Depths from the top, the bottom, the left and the right edge.

    Up to `medium` lies what the film or tape itself shows: data rows, the head switch, perforations or
    a sound track. The picture begins at `picture`. Up to `blank`, which may be deeper still in a dark
    scene, there is nothing to see.
    """

    medium: tuple[int, ...]
    picture: tuple[int, ...]
    blank: tuple[int, ...]


def picture_area(shot: Shot) -> tuple[slice, slice]:
    """The rows and columns that are picture. Call it as `shot.once(picture_area)`."""
    top, bottom, left, right = shot.once(find_margins).picture
    height, width = shot.pictures[0].shape
    return slice(top, height - bottom), slice(left, width - right)


def off_limits(shot: Shot) -> np.ndarray | None:
    """A boolean mask of data rows, perforations and sound tracks, or None if there are none."""
    top, left, right = shot.once(_signal_margins)
    if not (top or left or right):
        return None
    height, width = shot.pictures[0].shape
    mask = np.ones((height, width), bool)
    mask[top:, left : width - right] = False
    return mask


def find_margins(shot: Shot) -> Margins:
    height, width = shot.pictures[0].shape
    if min(height, width) < _SMALLEST_SIDE:
        return Margins((0,) * 4, (0,) * 4, (0,) * 4)
    top, left, right = shot.once(_signal_margins)
    band = _lines(shot, np.s_[: -round(BORDERS.band_depth * height) - 8 : -1, left : width - right])
    medium = top, head_switch_depth(band), left, right
    # Rows are read between the film's margins, and columns between the rows' bars.
    rows = _lines(shot, np.s_[:, _spread(left, width - right)])
    above, below = _bars(_median(rows), *medium[:2])
    columns = _lines(shot, np.s_[_spread(above[0], height - below[0])]).swapaxes(1, 2)
    picture, blank = zip(above, below, *_bars(_median(columns), left, right), strict=True)
    return Margins(medium, picture, blank)


def plane_area(
    area: tuple[slice, slice], across: int, down: int, shape: tuple[int, int]
) -> tuple[slice, slice]:
    """The samples wholly within `area`, in a plane that has one to so many pixels of a frame of `shape`."""
    rows, columns = (
        slice(-(-lines.start // step), (lines.stop + (step - 1) * (lines.stop == length)) // step)
        for lines, step, length in zip(area, (down, across), shape, strict=True)
    )
    return rows, columns


def _signal_margins(shot: Shot) -> tuple[int, int, int]:
    """The data rows at the top, and the film's margins at the left and the right."""
    height, width = shot.pictures[0].shape
    if min(height, width) < _SMALLEST_SIDE:
        return 0, 0, 0
    top = max(map(count_data_rows, _lines(shot, np.s_[: min(SIGNALS.rows, height // 3)])))
    if top or min(2 * height, width) < _SMALLEST_FILM:
        return top, 0, 0
    columns = _lines(shot, np.s_[_spread(0, height)]).swapaxes(1, 2)
    left, right = film_margins(columns, _median(columns))
    return 0, left, right


def _bars(still: np.ndarray, first: int, last: int) -> list[tuple[int, int]]:
    """From each end, past the `first` and `last` lines: how deep the picture begins, and blank lines go."""
    depth = int(_DEEPEST * len(still)) + 8
    ends = [still[first : first + depth], np.ascontiguousarray(still[::-1][last : last + depth])]
    return [
        (start + bar, start + max(bar, plain_depth(lines)))
        for start, lines, bar in zip((first, last), ends, bar_depths(ends, len(still)), strict=True)
    ]


def _lines(shot: Shot, part: slice | tuple[slice, slice]) -> np.ndarray:
    """The brightness of a `part` of up to three pictures. The last two are consecutive."""
    count = len(shot.pictures)
    chosen = [shot.pictures[p] for p in sorted({0, max(count - 2, 0), count - 1})]
    used = 3 if chosen[0].layout.family == "rgb" else 1
    return np.stack(
        [Picture(tuple(p[part] for p in each.planes[:used]), each.layout).luma() for each in chosen]
    )


def _spread(start: int, stop: int) -> slice:
    step = max((stop - start) // _SAMPLES, 1)
    return slice(start + step // 2, stop, step)


def _median(lines: np.ndarray) -> np.ndarray:
    first, middle, last = lines[0], lines[len(lines) // 2], lines[-1]
    return np.ascontiguousarray(np.clip(middle, np.minimum(first, last), np.maximum(first, last)))
