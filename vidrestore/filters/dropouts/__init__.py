"""Lost blocks and tape dropouts."""

from vidrestore.core.entry import StageEntry

STAGES = (
    StageEntry("dropouts", f"{__name__}.stage:Dropouts", "lost blocks and tape dropouts", default=True),
)
