"""Flicker."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter

DEFLICKER = Parameter("deflicker", False, "even out exposure that varies over time")

STAGES = (StageEntry("deflicker", f"{__name__}.stage:Deflicker", "uneven exposure", (DEFLICKER,)),)
