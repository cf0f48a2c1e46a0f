"""Faded dyes."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter

UNFADE = Parameter(
    "unfade",
    0.0,
    "restore faded dyes; 1, the default, undoes the fade as measured, and 0 is off",
    bare=1.0,
    limits=(0, 2),
    metavar="STRENGTH",
)

STAGES = (StageEntry("unfade", f"{__name__}.stage:Unfade", "faded dyes", (UNFADE,), advises=True),)
