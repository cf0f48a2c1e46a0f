"""Multi-frame super-resolution."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter

UPSCALE = Parameter(
    "upscale",
    1,
    "enlarge, with detail from neighbouring frames",
    limits=(1, 4),
    metavar="2|3|4",
    whole_job=True,
)

STAGES = (StageEntry("upscale", f"{__name__}.stage:Upscale", "multi-frame super-resolution", (UPSCALE,)),)
