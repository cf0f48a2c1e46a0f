"""Faults of an analogue tape's scan lines."""

import math

from vidrestore.core.entry import StageEntry
from vidrestore.core.errors import SettingsError
from vidrestore.core.parameters import Parameter

_FARTHEST = 64


def stated_shift(text: str) -> tuple[float, float] | None:
    """The pixels to the right and down in `X` or `X,Y`, or None for `auto` and `off`."""
    if text in ("auto", "off"):
        return None
    try:
        across, down = map(float, text.split(",")) if "," in text else (float(text), 0.0)
    except ValueError:
        across = down = math.nan
    if not (abs(across) <= _FARTHEST and abs(down) <= _FARTHEST):
        raise SettingsError(
            f"chroma_shift must be auto, off, X or X,Y within {_FARTHEST} pixels, not {text!r}"
        )
    return across, down


DEJITTER = Parameter("dejitter", False, "straighten scan lines that wobble, as a time-base corrector does")
TAPE_DROPOUTS = Parameter(
    "tape_dropouts", False, "also remove the short and faint dropouts of a tape, and their tails"
)
CHROMA_SHIFT = Parameter(
    "chroma_shift",
    "off",
    "move colour back onto its edges; auto, the default, measures how far it lies to the right and below",
    bare="auto",
    verify=stated_shift,
    metavar="X,Y",
)

STAGES = (
    StageEntry("dejitter", f"{__name__}.stage:Dejitter", "scan lines that wobble", (DEJITTER,), advises=True),
    StageEntry(
        "tape-dropouts",
        f"{__name__}.stage:TapeDropouts",
        "dropouts that trail off",
        (TAPE_DROPOUTS,),
        advises=True,
    ),
    StageEntry(
        "chroma-shift",
        f"{__name__}.stage:ChromaShift",
        "colour that sits off its edges",
        (CHROMA_SHIFT,),
        advises=True,
    ),
)
