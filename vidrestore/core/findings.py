"""What restoring a frame found and changed."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from vidrestore.core.frame import Frame


class Damage(IntEnum):
    """The values in a damage mask, where 0 is an undamaged sample. Stored files hold these numbers."""

    GIVEN = 1
    IMPULSE = 2
    DEAD_PIXEL = 3
    DROPOUT = 4
    SCRATCH = 5
    DIRT = 6
    LOST_FRAME = 7
    OTHER = 8


@dataclass(frozen=True)
class Spot:
    """One repair: its box in the input's pixels, and how sure the detector was, from 0 to 1."""

    kind: Damage
    x: int
    y: int
    width: int
    height: int
    certainty: float


@dataclass(frozen=True, eq=False)
class Restored:
    """A frame before and after. A plane that nothing changed is the same object in both.

    `masks` has a uint8 array of `Damage` values for each colour plane of `before`, or None where
    nothing was repaired. Unless `rewritten`, every sample outside the masks is as it came.
    `measures` are the detectors' figures, such as `impulse_ratio` or `noise_sigma`, and
    `seconds` is this frame's share of each stage's processor time. If `after` was cropped, `box` is
    the x, y, width and height in `before` that it shows.
    """

    before: Frame
    after: Frame
    masks: tuple[np.ndarray | None, ...]
    rewritten: bool = False
    cut: bool = False
    repeat: bool = False
    flash: bool = False
    measures: dict[str, float] = field(default_factory=dict)
    spots: tuple[Spot, ...] = ()
    seconds: dict[str, float] = field(default_factory=dict)
    box: tuple[int, int, int, int] | None = None

    @property
    def changed(self) -> bool:
        return any(old is not new for old, new in zip(self.before.planes, self.after.planes, strict=True))
