"""What each quality spends on dirt."""

import math
from dataclasses import dataclass

from vidrestore.filters.dirt.alignment import FINE, HASTY, STIFF
from vidrestore.filters.dirt.closeups import Tiling
from vidrestore.filters.dirt.finder import Passes


@dataclass(frozen=True)
class Effort:
    """How a picture is searched: reduced by `reduction`, and if that is above 1, in tiles at full size too.

    The tiles are chosen on the picture reduced by `hint_reduction`. They take blobs of up to `wide` pixels.
    """

    reduction: int
    passes: Passes
    hint_reduction: int
    tiling: Tiling
    wide: int


def effort_for(quality: str, shape: tuple[int, int]) -> Effort:
    pixels = math.prod(shape)

    def down_to(cells: int, whole: int = 0) -> int:
        return 1 if pixels <= whole else math.ceil(math.sqrt(pixels / cells))

    if quality == "fast":
        passes = Passes(HASTY, STIFF, thorough=False)
        return Effort(
            down_to(27_000, 180_000), passes, down_to(300_000), Tiling(24, 224, by_network=False), 330
        )
    if quality == "balanced":
        reduction = down_to(140_000, 450_000)
        passes = Passes(STIFF, FINE, thorough=reduction == 1)
        return Effort(reduction, passes, down_to(600_000), Tiling(24, 560, by_network=True), 144)
    passes = Passes(STIFF, FINE, thorough=True)
    return Effort(
        down_to(600_000, 1_000_000), passes, down_to(2_400_000), Tiling(40, 1500, by_network=True), 400
    )
