"""The motion within a shot, computed once for each pair of pictures."""

from collections.abc import Callable

import numpy as np

from vidrestore.analysis.motion.flow import estimate_flow, shrink
from vidrestore.analysis.motion.warp import chain

_MOST_PIXELS = {"fast": 140_000, "balanced": 600_000, "best": 2_400_000}


class Tracker:
    """Flows between the pictures that `luma8` returns by position."""

    def __init__(self, luma8: Callable[[int], np.ndarray], quality: str) -> None:
        self._luma8 = luma8
        self._most_pixels = _MOST_PIXELS[quality]
        self._small: dict[int, np.ndarray] = {}
        self._steps: dict[tuple[int, int], np.ndarray] = {}

    def flow(self, position: int, other: int) -> np.ndarray:
        """The flow from one picture to another, to be read only. Longer ones are chained from steps."""
        step = position + (1 if other > position else -1)
        if (position, step) not in self._steps:
            self._steps[position, step] = estimate_flow(self._shrunk(position), self._shrunk(step))
        first = self._steps[position, step]
        return first if step == other else chain(first, self.flow(step, other))

    def forget(self) -> None:
        """Drops what is known, after a stage has changed the pictures enough to matter."""
        self._small.clear()
        self._steps.clear()

    def _shrunk(self, position: int) -> np.ndarray:
        if position not in self._small:
            self._small[position] = shrink(self._luma8(position), self._most_pixels)
        return self._small[position]
