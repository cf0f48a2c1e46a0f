"""One of the papers' methods, by name, on each plane of each picture."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.parameters import Parameter
from vidrestore.core.settings import Settings

METHOD = Parameter("method", "auto", "one of 'vidrestore methods' (default: auto)", metavar="NAME")
DEBLUR: Parameter[str | None] = Parameter(
    "deblur",
    None,
    "undo a blur: auto, or a known gaussian:SIGMA, disk:RADIUS, motion:LENGTH,ANGLE, box:N or kernel file",
    kind=str,
    metavar="BLUR",
)


def _is_set(settings: Settings) -> bool:
    return settings.method != "auto" or settings.deblur not in (None, "auto") or bool(settings.parameters)


STAGES = (
    StageEntry(
        "method",
        f"{__name__}.stage:Method",
        "one of the papers' methods, in place of impulses and mask",
        (METHOD, DEBLUR),
        requested=_is_set,
        replaces=("impulses", "mask"),
    ),
)
