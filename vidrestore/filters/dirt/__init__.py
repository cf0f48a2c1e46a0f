"""Dust, hairs, blotches and stains."""

from vidrestore.core.entry import StageEntry

STAGES = (StageEntry("dirt", f"{__name__}.stage:Dirt", "dust, hairs, blotches and stains", default=True),)
