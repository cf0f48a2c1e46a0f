"""Frames that are blank, torn or could not be decoded."""

from vidrestore.core.entry import StageEntry
from vidrestore.core.errors import SettingsError
from vidrestore.core.parameters import Parameter
from vidrestore.core.settings import FrameRange

LONGEST_GAP = 4  # Frames in a row. Over more, the motion is only a guess.


def named_frames(text: str) -> frozenset[int]:
    """The frames in a list such as `12,40:43`. `auto` and `off` name none."""
    if text in ("auto", "off"):
        return frozenset()
    spans = [FrameRange.parse(part) for part in text.split(",")]
    ends = [min(span.stop or span.start + LONGEST_GAP + 1, span.start + LONGEST_GAP + 1) for span in spans]
    frames = frozenset(n for span, end in zip(spans, ends, strict=True) for n in range(span.start, end))
    if any(frames.issuperset(range(first, first + LONGEST_GAP + 1)) for first in frames):
        raise SettingsError(f"rebuild takes at most {LONGEST_GAP} frames in a row, not {text!r}")
    return frames


REBUILD = Parameter(
    "rebuild",
    "off",
    "rebuild frames from their neighbours' motion: those named, as in 12,40:43, or else the torn and blank",
    bare="auto",
    verify=named_frames,
    metavar="FRAMES",
)

STAGES = (
    StageEntry("rebuild", f"{__name__}.stage:Rebuild", "torn and blank frames", (REBUILD,), advises=True),
)
