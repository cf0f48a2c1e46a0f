"""What all the frames of an input or an output share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

import numpy as np

from vidrestore.core.frame import Layout

LONGEST_SIDE = 16384
USUAL_RATE = Fraction(24)

# Code points of ITU-T H.273, which FFmpeg also uses.
RGB, BT709, UNSPECIFIED, BT601, BT2020 = 0, 1, 2, 6, 9

FieldOrder = Literal["progressive", "top", "bottom"]
Siting = Literal["left", "center", "topleft"]
Planes = tuple[np.ndarray, ...]

_RED_AND_BLUE = {
    BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    BT2020: (0.2627, 0.0593),
    10: (0.2627, 0.0593),
}
_LARGEST_STANDARD_DEFINITION = (1024, 576)


class Unreadable(Exception):
    """Why some bytes are no picture. Whoever catches it knows the file and the frame."""


def check_size(width: int, height: int) -> None:
    if not (0 < width <= LONGEST_SIDE and 0 < height <= LONGEST_SIDE):
        raise Unreadable(f"its size is {width}x{height}, but a side must be from 1 to {LONGEST_SIDE} pixels")


@dataclass(frozen=True)
class Clip:
    """The size and meaning of the frames. None and `UNSPECIFIED` stand for what the file does not say.

    `rate` is in frames a second, and only the usual one unless the clip is `steady`. `tick` is the
    unit of its timestamps. `aspect` is a pixel's width over its height. `display` is FFmpeg's display
    matrix, and `crop` the clean aperture's margins: top, bottom, left and right. `mastering` holds x
    and y of red, green, blue and white, then the least and the greatest luminance; `light_level` is
    MaxCLL and MaxFALL. `extras` names what the file holds beside the pictures. After retiming,
    `densest` is the most frames that there are, for any length of time, to one of the input.
    """

    width: int
    height: int
    layout: Layout
    rate: Fraction | None = None
    steady: bool = True
    densest: Fraction = Fraction(1)
    tick: Fraction | None = None
    aspect: Fraction | None = None
    field_order: FieldOrder = "progressive"
    fields_interleaved: bool = False
    full_range: bool | None = None
    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    siting: Siting | None = None
    display: tuple[int, ...] | None = None
    crop: tuple[int, ...] | None = None
    mastering: tuple[float, ...] | None = None
    light_level: tuple[int, ...] | None = None
    timecode: str | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    extras: tuple[str, ...] = ()

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """Each plane's height and width."""
        across, down = self.layout.subsampling
        whole, chroma = (self.height, self.width), (-(-self.height // down), -(-self.width // across))
        return [whole, *[chroma] * (self.layout.colours - 1), *[whole] * self.layout.alpha]

    @property
    def is_full_range(self) -> bool:
        """Whether black is 0 and white the peak, by the tag or else by custom."""
        family = self.layout.family
        return family == "rgb" or (family == "grey" if self.full_range is None else self.full_range)

    @property
    def has_colour_tags(self) -> bool:
        return {self.primaries, self.transfer, self.matrix or UNSPECIFIED} != {UNSPECIFIED}

    @property
    def likely_matrix(self) -> int:
        """The YUV matrix by the tag, or else the one that players assume."""
        if self.matrix in _RED_AND_BLUE:
            return self.matrix
        if self.primaries == BT2020:
            return BT2020
        widest, tallest = _LARGEST_STANDARD_DEFINITION
        return BT709 if self.width > widest or self.height > tallest else BT601

    @property
    def luma_weights(self) -> tuple[float, float, float]:
        """The shares of red, green and blue in luma."""
        red, blue = _RED_AND_BLUE[self.likely_matrix]
        return red, 1 - red - blue, blue

    @property
    def rotation(self) -> int:
        """The degrees by which a player turns the picture anticlockwise, from -180 to 180."""
        return -round(math.degrees(math.atan2(self.display[1], self.display[0]))) if self.display else 0


def display_matrix(a: int, b: int, c: int, d: int) -> tuple[int, ...] | None:
    """The matrix that shows the pixel at x, y at ax + cy, bx + dy."""
    return None if (a, b, c, d) == (1, 0, 0, 1) else (a << 16, b << 16, 0, c << 16, d << 16, 0, 0, 0, 1 << 30)


def describe_layout(layout: Layout) -> str:
    """Such as `10-bit YUV 4:2:2`."""
    ratios = {(1, 1): "4:4:4", (2, 1): "4:2:2", (2, 2): "4:2:0", (4, 1): "4:1:1", (1, 2): "4:4:0"}
    families = {"grey": "grey", "rgb": "RGB", "yuv": f"YUV {ratios.get(layout.subsampling, '4:1:0')}"}
    depth = "floating-point" if layout.bits == 32 else f"{layout.bits}-bit"
    return f"{depth} {families[layout.family]}{' with alpha' * layout.alpha}"
