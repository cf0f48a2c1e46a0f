"""A damaged area, as the dropout detectors return it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from vidrestore.inpaint.boxes import Box


@dataclass(frozen=True)
class Patch:
    """A box, the boolean mask of the damage in it, and how sure the detector is, from 0 to 1."""

    box: Box
    mask: np.ndarray
    certainty: float

    @cached_property
    def bounds(self) -> tuple[int, int, int, int]:
        """The damage's own x, y, width and height in the picture."""
        x, y, width, height = cv2.boundingRect(self.mask.view(np.uint8))
        return self.box[1].start + x, self.box[0].start + y, width, height


def box_around(bounds: Sequence[int], margin: int, shape: tuple[int, ...]) -> Box:
    """The box of an x, y, width and height with a margin, as far as it lies in a picture."""
    x, y, width, height = (int(value) for value in bounds)
    return (
        slice(max(y - margin, 0), min(y + height + margin, shape[0])),
        slice(max(x - margin, 0), min(x + width + margin, shape[1])),
    )


def beside(position: int, count: int) -> tuple[int, int]:
    """The positions on both sides of one. At an end, the two nearest, or the one twice."""
    before = position - 1 if position else min(2, count - 1)
    return before, position + 1 if position + 1 < count else max(position - 2, 0)
