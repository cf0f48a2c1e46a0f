"""Brings a picture's neighbours into line with it, in spite of the dirt on all of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.analysis.motion.camera import steadied
from vidrestore.analysis.motion.flow import estimate_flow
from vidrestore.analysis.motion.spread import extend
from vidrestore.analysis.motion.warp import chain, warp

NEIGHBOURS = 4
VIEWS = NEIGHBOURS + 2  # The two nearest neighbours are seen twice: directly, and over the bridge.


@dataclass(frozen=True)
class Search:
    """How finely to follow motion. Dirt drags a fine flow, so only cleaned pictures get one."""

    finest_level: int
    smoothing: int
    stiffness: float

    def flow(self, picture: np.ndarray, other: np.ndarray, coarser: int = 0) -> np.ndarray:
        level = self.finest_level + coarser
        flow = estimate_flow(
            picture, other, finest_level=level, smoothing=self.smoothing, stiffness=self.stiffness, descents=8
        )
        return steadied(flow, picture, other)


HASTY = Search(1, 1, 80)
STIFF = Search(1, 3, 80)
FINE = Search(0, 1, 10)


class Aligner:
    """Flows between the uint8 pictures that `guide` returns by position."""

    def __init__(self, guide: Callable[[int], np.ndarray], search: Search) -> None:
        self._guide = guide
        self._search = search
        self._steps: dict[tuple[int, int], np.ndarray] = {}

    def views(
        self, position: int, others: Sequence[int], hidden: np.ndarray | None = None
    ) -> tuple[list[int], list[np.ndarray]]:
        """The position and the flow of each view, given two to four neighbours, nearest first.

        `hidden` marks wide patches in which the guide is only a fill, and says nothing of the motion.
        """
        self._steps = {pair: flow for pair, flow in self._steps.items() if pair[0] >= position - NEIGHBOURS}
        sources = [*others, *others][:NEIGHBOURS]
        flows = [self._flow(position, other) for other in sources]
        flows += self._bridge(position, sources[:2], flows[:2])
        if hidden is not None and hidden.any():
            for near in (0, 1):
                flows[near::2] = _across_patches(flows[near], flows[near + 2], flows[near + 4], hidden)
        return [*sources, *sources[:2]], flows

    def _flow(self, position: int, other: int) -> np.ndarray:
        step = position + (1 if other > position else -1)
        if (position, step) not in self._steps:
            self._steps[position, step] = self._search.flow(self._guide(position), self._guide(step))
        first = self._steps[position, step]
        return first if step == other else chain(first, self._flow(step, other))

    def _bridge(self, position: int, ends: list[int], direct: list[np.ndarray]) -> list[np.ndarray]:
        """Flows from the motion between two neighbours, which no blotch on this picture can drag.

        They assume even motion, apart from one shift of the whole picture for camera shake.
        """
        coarser = int(self._search.finest_level < 2)
        across = self._search.flow(self._guide(ends[0]), self._guide(ends[1]), coarser)
        share = np.float32((ends[0] - position) / (ends[1] - ends[0]))
        across = warp(across, across * share, interpolation=cv2.INTER_LINEAR)
        first = across * share
        sample = np.s_[::8, ::8]
        misses = (direct[0][sample] - first[sample], direct[1][sample] - first[sample] - across[sample])
        shake = np.median(np.reshape(misses, (-1, 2)), axis=0)
        first = cv2.add(first, (*shake.tolist(), 0, 0))  # type: ignore[call-overload]
        return [first, first + across]


def _across_patches(
    near: np.ndarray, far: np.ndarray, bridge: np.ndarray, hidden: np.ndarray
) -> list[np.ndarray]:
    """Inside the patches, the bridge's flow, corrected by what it misses all around them."""
    missed = np.dstack([extend(near[..., axis] - bridge[..., axis], ~hidden, 0.3) for axis in (0, 1)])
    inside = cv2.GaussianBlur(hidden.astype(np.float32), (0, 0), 2)[..., None]
    correction = inside * (bridge + missed - near)
    return [near + correction, far + correction, bridge + inside * missed]
