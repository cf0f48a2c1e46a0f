"""Borders that are not wanted in the output."""

import re

from vidrestore.core.entry import StageEntry
from vidrestore.core.errors import SettingsError
from vidrestore.core.parameters import Parameter

Box = tuple[int, int, int, int]


def parse_box(text: str) -> Box:
    """Reads `x,y,width,height`."""
    if not re.fullmatch(r" *[0-9]{1,9} *(, *[0-9]{1,9} *){3}", text):
        raise SettingsError(f"crop must be auto or x,y,width,height, such as 8,0,704,480, not {text!r}")
    x, y, width, height = map(int, text.split(","))
    if not (width and height):
        raise SettingsError(f"the crop box {text} is empty")
    return x, y, width, height


CROP: Parameter[str | None] = Parameter(
    "crop",
    None,
    "keep only the box x,y,width,height, or with auto the picture inside its borders",
    kind=str,
    verify=lambda text: text == "auto" or parse_box(text),
    metavar="BOX",
    whole_job=True,
)

STAGES = (
    StageEntry(
        "crop",
        f"{__name__}.stage:Crop",
        "all but a given box",
        (CROP,),
        requested=lambda settings: settings[CROP] not in (None, "auto"),
    ),
    StageEntry(
        "borders",
        f"{__name__}.stage:AutoCrop",
        "bars, perforations and other borders, for --crop auto",
        requested=lambda settings: settings[CROP] == "auto",
    ),
)
