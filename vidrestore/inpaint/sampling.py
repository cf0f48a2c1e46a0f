"""The ways in which a picture can have been seen only in part, for `reconstruction`."""

from typing import Protocol

import cv2
import numpy as np

from vidrestore.inpaint.blocks import inpaint_blocks


class Sampling(Protocol):
    """Linear measures of a plane, and the `values` that they had."""

    values: np.ndarray

    def guess(self) -> np.ndarray:
        """A plane to start from."""

    def measure(self, plane: np.ndarray) -> np.ndarray:
        """What the measures of a plane would be."""

    def shifted(self, plane: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The nearest plane whose measures are larger by `change`."""

    def fitted(self, plane: np.ndarray) -> np.ndarray:
        """The plane, made to agree with the values."""

    def cell_means(self, measures: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
        """Some figure for each measure, averaged over the area of each cell of a coarse grid."""


class Survivors:
    """The samples of a plane that were not `lost`."""

    def __init__(self, levels: np.ndarray, lost: np.ndarray) -> None:
        self._shape = levels.shape
        self._places = np.flatnonzero(~lost)
        self.values = levels.take(self._places)

    def guess(self) -> np.ndarray:
        lost = self._scattered(np.ones_like(self.values)) == 0
        return cv2.GaussianBlur(inpaint_blocks(self._scattered(self.values), lost), (5, 5), 0.8)

    def measure(self, plane: np.ndarray) -> np.ndarray:
        return plane.take(self._places)

    def shifted(self, plane: np.ndarray, change: np.ndarray) -> np.ndarray:
        result = plane.copy()
        result.put(self._places, self.measure(plane) + change)
        return result

    def fitted(self, plane: np.ndarray) -> np.ndarray:
        return self.shifted(plane, self.values - self.measure(plane))

    def cell_means(self, measures: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
        return _area_means(self._scattered(measures), grid)

    def _scattered(self, measures: np.ndarray) -> np.ndarray:
        plane = np.zeros(self._shape, np.float32)
        plane.put(self._places, measures)
        return plane


class WidePixels:
    """A sensor, each of whose pixels is the mean of `factor` × `factor` of the plane's."""

    def __init__(self, levels: np.ndarray, factor: int) -> None:
        self.values = levels
        self._size = levels.shape[1] * factor, levels.shape[0] * factor

    def guess(self) -> np.ndarray:
        return self._enlarged(self.values)

    def measure(self, plane: np.ndarray) -> np.ndarray:
        return _area_means(plane, self.values.shape)

    def shifted(self, plane: np.ndarray, change: np.ndarray) -> np.ndarray:
        return plane + cv2.resize(change, self._size, interpolation=cv2.INTER_NEAREST_EXACT)

    def fitted(self, plane: np.ndarray) -> np.ndarray:
        """What is still unexplained is mostly grain, which is enlarged smoothly and not sharpened."""
        return plane + self._enlarged(self.values - self.measure(plane))

    def cell_means(self, measures: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
        return _area_means(measures, grid)

    def _enlarged(self, values: np.ndarray) -> np.ndarray:
        return cv2.resize(values, self._size, interpolation=cv2.INTER_LANCZOS4)


def _area_means(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(values, (shape[1], shape[0]), interpolation=cv2.INTER_AREA)
