"""Damage that a mask marks."""

from pathlib import Path

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter

MASK: Parameter[Path | None] = Parameter(
    "mask", None, "known damage: one mask for all frames, or one each", kind=Path, metavar="FILE|FOLDER"
)

STAGES = (StageEntry("mask", f"{__name__}.stage:Mask", "damage that a mask marks", (MASK,)),)
