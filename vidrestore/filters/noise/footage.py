"""A shot as the filter sees it: luma and chroma planes, their matches, and their noise."""

from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np

from vidrestore.core.planes import snapshots
from vidrestore.core.stage import Shot
from vidrestore.filters.noise.blocks import Neighbour
from vidrestore.filters.noise.effort import Effort
from vidrestore.filters.noise.profile import NoiseProfile, measure_noise, sample_blocks

# Rows of brightness and two colour differences, in which noise that is independent in R, G and B stays so.
_OPPONENT = np.array([[1 / 3, 1 / 3, 1 / 3], [1 / 2, 0, -1 / 2], [1 / 4, -1 / 2, 1 / 4]])
_FROM_OPPONENT = np.linalg.inv(_OPPONENT)


class Footage:
    """The pictures of a shot as they were before any was filtered. Plane 0 is luma, even for RGB."""

    def __init__(self, shot: Shot, effort: Effort) -> None:
        self.effort = effort
        self._shot, self._before = shot, snapshots(shot)
        self._is_rgb = shot.pictures[0].layout.family == "rgb"
        self.planes = range(shot.pictures[0].layout.colours)
        # The tracker reads a picture when it first needs it, so all is asked before any is rewritten.
        self._flows = {
            position: {
                other: shot.motion.coarse_flow(position, other)
                for other in shot.neighbours(position, effort.neighbours)
            }
            for position in shot.own
        }
        self._whole = lru_cache(3 if effort.halvings else effort.neighbours + 1)(self._read)
        self._reduced = lru_cache(effort.neighbours + 1)(self._reduce)

    def levels(self, position: int, *, reduced: bool = False) -> list[np.ndarray]:
        """A picture's planes, to be read only, `reduced` by the effort's halvings or not."""
        return self._reduced(position) if reduced and self.effort.halvings else self._whole(position)

    def neighbours(
        self, position: int, plane: int, *, reduced: bool = False, count: int | None = None
    ) -> list[Neighbour]:
        """Those of an own picture, nearest first."""
        return [
            Neighbour(self.levels(other, reduced=reduced)[plane], flow, other - position)
            for other, flow in list(self._flows[position].items())[:count]
        ]

    def noise(self, *, reduced: bool = False) -> list[NoiseProfile]:
        """Each plane's, measured in the own pictures."""
        own, samples = self._shot.own, []
        # Where the pictures are large, their whole planes serve only the finest detail.
        count = 2 if self.effort.halvings and not reduced else None
        for position in own:
            planes = self.levels(position, reduced=reduced)
            lumas = [None, *2 * [resized(planes[0], planes[-1].shape)]]
            samples.append(
                [
                    sample_blocks(
                        planes[p],
                        self.neighbours(position, p, reduced=reduced, count=count),
                        lumas[p],
                        len(own),
                    )
                    for p in self.planes
                ]
            )
        return [measure_noise(each) for each in zip(*samples, strict=True)]

    def stored_sigmas(self) -> list[float]:
        """The deviation in each stored plane, such as red, green and blue, of the first own picture."""
        position, sigmas = self._shot.own.start, []
        for plane in self.planes:
            flows = list(self._flows[position].items())[:1]
            nearest = [Neighbour(self._before[other].levels(plane), flow, 1) for other, flow in flows]
            sigmas.append(measure_noise([sample_blocks(self._before[position].levels(plane), nearest)]).sigma)
        return sigmas

    def write(self, position: int, planes: Sequence[np.ndarray | None]) -> None:
        """Rewrites a picture with those of its planes that are not None."""
        if self._is_rgb and any(plane is not None for plane in planes):
            pairs = zip(planes, self.levels(position), strict=True)
            planes = _mixed([old if new is None else new for new, old in pairs], _FROM_OPPONENT)
        for number, plane in enumerate(planes):
            if plane is not None:
                self._shot.pictures[position].rewrite(number, plane)

    def _read(self, position: int) -> list[np.ndarray]:
        planes = [self._before[position].levels(plane) for plane in self.planes]
        return _mixed(planes, _OPPONENT) if self._is_rgb else planes

    def _reduce(self, position: int) -> list[np.ndarray]:
        factor = 2**self.effort.halvings
        return [resized(each, [-(-side // factor) for side in each.shape]) for each in self._read(position)]


def resized(plane: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    if plane.shape == tuple(shape):
        return plane
    return cv2.resize(plane, (shape[1], shape[0]), interpolation=cv2.INTER_AREA)


def _mixed(planes: Sequence[np.ndarray], matrix: np.ndarray) -> list[np.ndarray]:
    first, second, third = planes
    return [cv2.scaleAdd(third, c, cv2.addWeighted(first, a, second, b, 0)) for a, b, c in matrix.tolist()]
