"""Blocks, ringing and mosquito noise, which a codec leaves."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter

DEBLOCK = Parameter(
    "deblock",
    0.0,
    "remove a codec's blocks, ringing and mosquito noise; 1, the default, is the damage as measured",
    bare=1.0,
    limits=(0, 20),
    metavar="STRENGTH",
)

STAGES = (
    StageEntry(
        "deblock",
        f"{__name__}.stage:Deblock",
        "blocks and ringing",
        (DEBLOCK,),
        replaces=("denoise",),
        advises=True,
    ),
)
