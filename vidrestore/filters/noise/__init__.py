"""Noise from a sensor or a tape, and grain."""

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
DENOISE_CHROMA: Parameter[float | None] = Parameter(
    "denoise_chroma",
    None,
    "the strength for colour, if it is not that of --denoise; alone, it leaves the brightness as it is",
    kind=float,
    bare=1.0,
    limits=(0, 20),
    metavar="STRENGTH",
)
KEEP_GRAIN = Parameter(
    "keep_grain",
    0.0,
    "the share of the noise in the brightness that denoising leaves, from 0 to 1",
    limits=(0, 1),
    metavar="SHARE",
)

STAGES = (
    StageEntry(
        "denoise",
        f"{__name__}.stage:Denoise",
        "noise and grain",
        (DENOISE, DENOISE_CHROMA, KEEP_GRAIN),
        requested=lambda settings: bool(settings[DENOISE] or settings[DENOISE_CHROMA]),
        advises=True,
    ),
)
