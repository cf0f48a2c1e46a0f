"""Gate weave and camera shake."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter

LOCKED = 5.0

STABILIZE = Parameter(
    "stabilize",
    0.0,
    "steady the picture; 1, the default, removes gate weave, 2 to 4 smooth shake, and 5 locks the shot",
    bare=1.0,
    limits=(0, LOCKED),
    metavar="STRENGTH",
)

STAGES = (
    StageEntry(
        "stabilize", f"{__name__}.stage:Stabilize", "gate weave and camera shake", (STABILIZE,), advises=True
    ),
)
