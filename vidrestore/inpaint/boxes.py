"""Boxes around holes, so that the work of filling them follows their area and not the picture's."""

from collections.abc import Iterator

import cv2
import numpy as np

Box = tuple[slice, slice]

_CELL = 8
_MARGIN_CELLS = 2


def boxes_around(holes: np.ndarray) -> Iterator[tuple[Box, np.ndarray]]:
    """Boxes, with a margin, around holes that lie close together, and the mask of those holes in each."""
    height, width = holes.shape
    padded = cv2.copyMakeBorder(holes.view(np.uint8), 0, -height % _CELL, 0, -width % _CELL, 0)
    cells = cv2.dilate(padded, np.ones((_CELL, _CELL), np.uint8), anchor=(0, 0))[::_CELL, ::_CELL]
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(cv2.dilate(cells, np.ones((2, 2), np.uint8)))
    for label in range(1, count):
        x, y, across, down = (int(value) for value in boxes[label, :4])
        left, top = max(x - _MARGIN_CELLS, 0), max(y - _MARGIN_CELLS, 0)
        right, bottom = x + across + _MARGIN_CELLS - 1, y + down + _MARGIN_CELLS - 1
        box = slice(top * _CELL, min(bottom * _CELL, height)), slice(left * _CELL, min(right * _CELL, width))
        own = (labels[top:bottom, left:right] == label).repeat(_CELL, 0).repeat(_CELL, 1)
        inside = holes[box]
        yield box, inside & own[: inside.shape[0], : inside.shape[1]]


def plane_box(box: Box, full: tuple[int, ...], shape: tuple[int, ...]) -> Box:
    """The same box in a plane of this `shape`, which may be subsampled from `full`."""
    rows, columns = (
        slice(side.start // step, -(-side.stop // step))
        for side, step in zip(box, subsampling(full, shape), strict=True)
    )
    return rows, columns


def covered(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The samples of a subsampled plane that a boolean mask touches."""
    if mask.shape == shape:
        return mask
    down, across = subsampling(mask.shape, shape)
    grown = cv2.dilate(mask.view(np.uint8), np.ones((down, across), np.uint8), anchor=(0, 0))
    return grown[::down, ::across] > 0


def subsampling(full: tuple[int, ...], shape: tuple[int, ...]) -> tuple[int, int]:
    """The first plane's samples to one of another, down and across."""
    down, across = (next(s for s in (1, 2, 4) if -(-a // s) <= b) for a, b in zip(full, shape, strict=True))
    return down, across
