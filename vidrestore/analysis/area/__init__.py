"""Which part of the frame is picture."""

import numpy as np

from vidrestore.core.picture import Picture
from vidrestore.core.stage import Shot


def picture_area(shot: Shot) -> tuple[slice, slice]:
    """The rows and columns inside the bars and borders. Call it as `shot.once(picture_area)`."""
    pictures = shot.pictures[:: -(-len(shot.pictures) // 5)]
    step = max(min(pictures[0].shape) // 32, 1)
    rows = [Picture(tuple(p[:, ::step] for p in each.planes), each.layout).luma() for each in pictures]
    columns = [Picture(tuple(p[::step].T for p in each.planes), each.layout).luma() for each in pictures]
    return _between_bars(np.stack(rows)), _between_bars(np.stack(columns))


def _between_bars(lines: np.ndarray) -> slice:
    plain = (np.ptp(lines, axis=(0, 2)) <= 8) & (np.ptp(lines.mean(axis=2), axis=0) <= 0.5)
    busy = np.flatnonzero(~plain)
    return slice(int(busy[0]), int(busy[-1]) + 1) if busy.size > len(plain) // 3 else slice(0, len(plain))


def plane_area(
    area: tuple[slice, slice], across: int, down: int, shape: tuple[int, int]
) -> tuple[slice, slice]:
    """The samples wholly within `area`, in a plane that has one to so many pixels of a frame of `shape`."""
    rows, columns = (
        slice(-(-lines.start // step), (lines.stop + (step - 1) * (lines.stop == length)) // step)
        for lines, step, length in zip(area, (down, across), shape, strict=True)
    )
    return rows, columns
