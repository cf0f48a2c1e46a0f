"""Impulse noise, heavy loss and dead pixels."""

from vidrestore.core.entry import StageEntry

STAGES = (
    StageEntry(
        "impulses", f"{__name__}.stage:Impulses", "impulse noise, heavy loss and dead pixels", default=True
    ),
)
