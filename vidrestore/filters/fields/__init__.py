"""Interlacing and pulldown."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter

_STATED = tuple(f"{kind}{order}" for kind in ("video", "film") for order in ("", "-top", "-bottom"))

DEINTERLACE = Parameter(
    "deinterlace",
    "off",
    "deinterlace video and undo pulldown; auto, the default, tells them apart by the pictures, and the "
    "other values state the kind, the first field, or both",
    bare="auto",
    choices=("off", "auto", "top", "bottom", *_STATED, "progressive"),
    metavar="KIND",
)
DEINTERLACE_RATE = Parameter(
    "deinterlace_rate",
    "field",
    "make a frame of each field of interlaced video, or one of each frame",
    choices=("field", "frame"),
    whole_job=True,
)
MIXED_RATE = Parameter(
    "mixed_rate",
    "auto",
    "the rate where film and video are mixed: that of the film, that of the video, or variable, with true "
    "timestamps; auto takes the highest that a tenth of the input needs",
    choices=("auto", "film", "video", "variable"),
    whole_job=True,
)

STAGES = (
    StageEntry(
        "deinterlace",
        f"{__name__}.stage:Deinterlace",
        "interlacing and pulldown",
        (DEINTERLACE, DEINTERLACE_RATE, MIXED_RATE),
        advises=True,
    ),
)
