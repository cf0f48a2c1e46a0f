"""A mild blur that nobody has measured."""

from vidrestore.core.entry import StageEntry

STAGES = (
    StageEntry(
        "deblur",
        f"{__name__}.stage:Deblur",
        "a mild blur of the focus or the lens, for --deblur auto",
        requested=lambda settings: settings.deblur == "auto",
    ),
)
