"""Dust and hairs on single pictures, such as slides, where no other frame tells them from the scene."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter

DESPECK = Parameter("despeck", False, "remove plain dust and hairs from single pictures and shots of two")

STAGES = (
    StageEntry("despeck", f"{__name__}.stage:Despeck", "dust and hairs on single pictures", (DESPECK,)),
)
