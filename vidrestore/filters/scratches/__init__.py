"""Scratches."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter

SHORT_SCRATCHES = Parameter(
    "short_scratches", False, "remove scratches of any direction that last up to three frames"
)

STAGES = (
    StageEntry("scratches", f"{__name__}.stage:Scratches", "lasting vertical lines", default=True),
    StageEntry(
        "short_scratches",
        f"{__name__}.short_stage:ShortScratches",
        "short, slanted and curved lines",
        (SHORT_SCRATCHES,),
        advises=True,
    ),
)
