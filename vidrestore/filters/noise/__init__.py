"""Noise."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter

DENOISE = Parameter(
    "denoise",
    0.0,
    "remove noise and grain; 1, the default, is the noise as measured, and 0 is off",
    bare=1.0,
    limits=(0, 20),
    metavar="STRENGTH",
)

STAGES = (StageEntry("denoise", f"{__name__}.stage:Denoise", "noise and grain", (DENOISE,)),)
