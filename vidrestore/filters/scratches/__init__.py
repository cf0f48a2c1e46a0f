"""Scratches."""

from vidrestore.core.entry import StageEntry

STAGES = (StageEntry("scratches", f"{__name__}.stage:Scratches", "lasting vertical lines", default=True),)
