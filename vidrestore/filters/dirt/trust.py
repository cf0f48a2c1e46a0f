"""How sure a judge must be of a blob, given how much dirt the shot plainly has.

A doubtful blob is likely dirt on dirty film, and likely a glint or a bird on clean footage.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vidrestore.filters.dirt.verdict import Suspects


@dataclass(frozen=True)
class Trust:
    """A blob is `plain` from this certainty. `counts` of them on a usual picture mark a shot as clean
    and as dirty, and `logits` are what is then asked of every blob."""

    plain: float
    counts: tuple[float, float]
    logits: tuple[float, float]

    def dirtiness(self, pictures: Iterable[Suspects]) -> float:
        """From 0 for a clean shot to 1 for a dirty one."""
        counts = [len(np.unique(s.blob[s.certainty > self.plain])) for s in pictures]
        return float(np.interp(np.log(np.median(counts or [0]) + 1e-3), np.log(self.counts), (0, 1)))

    def least_certainty(self, dirtiness: float, sensitivity: float) -> float:
        logit = np.interp(dirtiness, (0, 1), self.logits) - 2 * np.log(sensitivity)
        return float(1 / (1 + np.exp(-logit)))


def is_stained(suspects: Suspects, pixels: int) -> bool:
    """A stain comes with spatter, so its picture counts as dirty in however clean a shot."""
    sure = (suspects.certainty > 0.97) & (suspects.gate > 0.8)
    return bool(np.count_nonzero(sure) > 0.01 * pixels)


IN_WHOLE_PICTURES = Trust(0.6, (1.5, 10), (3.5, -1.5))
IN_TILES = Trust(0.95, (10, 20), (3.5, 0.0))  # Without the wider view, some sound detail passes for specks.
