"""A field's missing rows, without following the motion."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

_HALFWAY = np.array([3, -17, 78, 78, -17, 3], np.float32) / 128


@dataclass(frozen=True, eq=False)
class Field:
    """The even (`parity` 0) or odd (1) float32 `rows` of a plane that is `height` rows high."""

    rows: np.ndarray
    parity: int
    height: int

    def woven(self, missing: np.ndarray) -> np.ndarray:
        plane = np.empty((self.height, self.rows.shape[1]), np.float32)
        plane[self.parity :: 2], plane[1 - self.parity :: 2] = self.rows, missing
        return plane

    def around_missing(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of values for the field's rows, those above and those below each missing row."""
        padded = cv2.copyMakeBorder(values, self.parity, 1, 0, 0, cv2.BORDER_REPLICATE)
        count = self.height - len(self.rows)
        return padded[:count], padded[1 : count + 1]

    @cached_property
    def interpolated(self) -> np.ndarray:
        """The missing rows from the field's own, by a six-tap filter."""
        padded = cv2.copyMakeBorder(self.rows, self.parity, 0, 0, 0, cv2.BORDER_REPLICATE)
        rows = cv2.filter2D(padded, -1, _HALFWAY[:, None], anchor=(0, 2), borderType=cv2.BORDER_REPLICATE)
        return rows[: self.height - len(self.rows)]

    @cached_property
    def bobbed(self) -> np.ndarray:
        return self.woven(self.interpolated)


def nearest_fields(parities: Sequence[int], at: int) -> list[int]:
    """Two fields of the other parity and two of the same: before and after, or else the nearest there are.

    The list is empty unless there is a field of each parity.
    """
    chosen = []
    for parity in (1 - parities[at], parities[at]):
        before = [n for n in range(at - 1, -1, -1) if parities[n] == parity]
        after = [n for n in range(at + 1, len(parities)) if parities[n] == parity]
        if not before and not after:
            return []
        chosen += [before[0] if before else after[:2][-1], after[0] if after else before[:2][-1]]
    return chosen


def motion_adaptive(field: Field, others: Sequence[Field]) -> np.ndarray:
    """The missing rows by motion-adaptive interpolation, given the `nearest_fields`.

    The spatial estimate is held within the local change of the mean of the fields before and after:
    clip(spatial, mean - change, mean + change). So what is still is woven, and does not shimmer.
    """
    return held_near(field.interpolated, *still_range(field, others)) if others else field.interpolated


def held_near(values: np.ndarray, centre: np.ndarray, distance: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(values, centre - distance), centre + distance)


def still_range(field: Field, others: Sequence[Field]) -> tuple[np.ndarray, np.ndarray]:
    """The missing rows if nothing moved, and how far the picture changes from field to field there."""
    before, after, earlier, later = (other.rows for other in others)
    own_change = cv2.max(cv2.absdiff(field.rows, earlier), cv2.absdiff(field.rows, later))
    change = cv2.max(cv2.absdiff(before, after), cv2.add(*field.around_missing(own_change))) * np.float32(0.5)
    return cv2.addWeighted(before, 0.5, after, 0.5, 0), cv2.max(change, cv2.blur(change, (5, 3)))
