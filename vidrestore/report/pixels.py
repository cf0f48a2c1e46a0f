"""Masks and pictures at other sizes, and the colours of the kinds of damage."""

from functools import reduce

import cv2
import numpy as np

from vidrestore.core.findings import Damage, Restored

Size = tuple[int, int]
Box = tuple[int, int, int, int]

# Red, green and blue by mask value. Saved masks hold these, so each is bright enough to read as damage.
COLOURS = {
    Damage.GIVEN: (255, 255, 255),
    Damage.IMPULSE: (255, 200, 0),
    Damage.DEAD_PIXEL: (255, 110, 220),
    Damage.DROPOUT: (60, 220, 120),
    Damage.SCRATCH: (0, 190, 255),
    Damage.DIRT: (255, 70, 50),
    Damage.LOST_FRAME: (160, 130, 255),
    Damage.OTHER: (200, 230, 140),
}
PALETTE = np.array([(0, 0, 0), *(COLOURS[kind] for kind in Damage)], np.uint8)


def joined_mask(restored: Restored) -> np.ndarray | None:
    """The kinds of damage in any plane, at the first plane's size, or None for a sound frame."""
    frame = restored.before
    first, others = restored.masks[0], _highest(*restored.masks[1:])
    if others is not None and others.shape != (frame.height, frame.width):
        across, down = frame.layout.subsampling
        # Wider integers with equal bytes repeat the columns many times as fast as `repeat` does.
        wider = others.astype(f"u{across}") * int.from_bytes(b"\1" * across)
        others = wider.view(np.uint8).repeat(down, axis=0)[: frame.height, : frame.width]
    return _highest(first, others)


def _highest(*masks: np.ndarray | None) -> np.ndarray | None:
    present = [mask for mask in masks if mask is not None]
    return reduce(np.maximum, present) if present else None


def count_kinds(mask: np.ndarray) -> dict[Damage, int]:
    """The pixels of each kind. Most masks hold one or two, so this is quicker than a histogram."""
    counts: dict[Damage, int] = {}
    uncounted = cv2.countNonZero(mask)
    for kind in range(int(mask.max()), 0, -1):
        if uncounted and (count := int(np.count_nonzero(mask == np.uint8(kind)))):
            counts[Damage(kind)] = count
            uncounted -= count
    return counts


def cut_out(picture: np.ndarray, box: Box) -> np.ndarray:
    x, y, width, height = box
    return picture[y : y + height, x : x + width]


def resized(picture: np.ndarray, size: Size) -> np.ndarray:
    if picture.shape[1::-1] == size:
        return picture
    shrinking = size[0] < picture.shape[1]
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA if shrinking else cv2.INTER_LINEAR)


def resized_mask(mask: np.ndarray, size: Size) -> np.ndarray:
    """Grows the marks before shrinking them, so that a single pixel does not vanish."""
    if mask.shape[::-1] == size:
        return mask
    steps = -(-mask.shape[0] // size[1]), -(-mask.shape[1] // size[0])
    return cv2.resize(cv2.dilate(mask, np.ones(steps, np.uint8)), size, interpolation=cv2.INTER_NEAREST_EXACT)


def scaled(size: Size, scale: float) -> Size:
    return max(int(size[0] * scale), 1), max(int(size[1] * scale), 1)


def fitted(size: Size, longest: int) -> Size:
    """A width and height, reduced so that neither passes `longest`."""
    return scaled(size, min(1, longest / max(size)))
