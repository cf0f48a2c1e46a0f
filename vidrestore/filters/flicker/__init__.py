"""Flicker, and colour that breathes."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter

DEFLICKER = Parameter("deflicker", False, "even out exposure and colour that vary from frame to frame")

STAGES = (
    StageEntry("deflicker", f"{__name__}.stage:Deflicker", "uneven exposure", (DEFLICKER,), advises=True),
)
