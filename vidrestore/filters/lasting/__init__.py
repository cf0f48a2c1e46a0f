"""Marks that stay in place while the scene moves: a hair in the gate, dust on the scanner or the lens."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter

LASTING: Parameter[str | None] = Parameter(
    "lasting",
    None,
    "remove marks that stay in place while the scene moves: all of them, or only dark dust and hairs",
    kind=str,
    bare="all",
    choices=("all", "dust"),
    metavar="all|dust",
)

STAGES = (
    StageEntry(
        "lasting", f"{__name__}.stage:Lasting", "hairs and dust that stay in place", (LASTING,), advises=True
    ),
)
