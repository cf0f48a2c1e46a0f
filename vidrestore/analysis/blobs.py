"""The connected parts of a mask, and figures for each."""

import cv2
import numpy as np

_RING = np.ones((3, 3), np.uint8)


class Blobs:
    """The connected parts of a boolean mask. Arrays by label start with the background's entry."""

    def __init__(self, mask: np.ndarray) -> None:
        self.count, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
        self.labels = np.asarray(labels, np.int32)
        self.left, self.top, self.width, self.height, self.area = np.asarray(stats).T
        self._places = np.flatnonzero(mask)

    def mean(self, values: np.ndarray) -> np.ndarray:
        sums = np.bincount(self.labels.take(self._places), values.take(self._places), self.count)
        return sums / np.maximum(self.area, 1)

    def around(self, *planes: np.ndarray) -> np.ndarray:
        """For each plane, the means in a ring from two to five samples away from each blob."""
        means = np.zeros((len(planes), self.count))
        for label in range(1, self.count):
            top, left = self.top[label], self.left[label]
            box = np.s_[
                max(top - 5, 0) : top + self.height[label] + 5,
                max(left - 5, 0) : left + self.width[label] + 5,
            ]
            inner = cv2.dilate((self.labels[box] == label).view(np.uint8), _RING)
            ring = cv2.dilate(inner, _RING, iterations=4) - inner
            means[:, label] = [cv2.mean(plane[box], ring)[0] for plane in planes]
        return means

    def where(self, chosen: np.ndarray) -> np.ndarray:
        """The mask of the blobs that are `chosen`, by label."""
        return np.r_[False, chosen[1:]].take(self.labels)

    def boxes(self, least_area: int = 1) -> list[list[int]]:
        """The x, y, width and height of each blob of at least so many samples."""
        boxes: list[list[int]] = np.c_[self.left, self.top, self.width, self.height][1:][
            self.area[1:] >= least_area
        ].tolist()
        return boxes
