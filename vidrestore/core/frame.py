"""A frame as it is stored: native planes at native depth."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from vidrestore.core.survey import Planned

_GAMMA = 2.2

FieldOrder = Literal["progressive", "top", "bottom"]


class Signal(NamedTuple):
    """What the levels mean. `transfer` is a code point of ITU-T H.273, in which 2 is unspecified.

    `luma_weights` are the shares of red, green and blue in Y. Without `full_range`, black is 16 and
    white 235.
    """

    full_range: bool = True
    luma_weights: tuple[float, float, float] = (0.299, 0.587, 0.114)
    transfer: int = 2


@dataclass(frozen=True)
class Layout:
    """What a frame's planes mean. They come as Y; Y, U, V; or R, G, B; and alpha is last.

    `bits` is 8 for uint8, 9 to 16 for uint16 with the samples in the low bits, and 32 for float32,
    whose white is 1. `subsampling` is the luma samples to one chroma sample, across and down.
    """

    family: Literal["grey", "yuv", "rgb"]
    bits: int = 8
    subsampling: tuple[int, int] = (1, 1)
    alpha: bool = False
    linear: bool = False

    @property
    def colours(self) -> int:
        """The number of planes without alpha."""
        return 1 if self.family == "grey" else 3

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint8 if self.bits == 8 else np.uint16 if self.bits <= 16 else np.float32)

    @property
    def peak(self) -> int:
        return 2**self.bits - 1 if self.bits <= 16 else 1

    def to_levels(self, samples: np.ndarray) -> np.ndarray:
        """A new float32 array on the scale of 0 to 255 that every algorithm works in."""
        levels = samples.astype(np.float32, order="C")
        if self.bits == 32:
            np.nan_to_num(levels, copy=False, posinf=65504.0, neginf=-65504.0)
        if self.linear:
            levels = np.copysign(np.abs(levels) ** (1 / _GAMMA), levels)
        if self.peak != 255:
            levels *= np.float32(255 / self.peak)
        return levels

    def from_levels(self, levels: np.ndarray) -> np.ndarray:
        """Native samples. Integers are rounded and clipped; floats keep values beyond white."""
        samples = np.multiply(levels, np.float32(self.peak / 255), dtype=np.float32)
        if self.linear:
            samples = np.copysign(np.abs(samples) ** _GAMMA, samples)
        if self.bits == 32:
            return samples
        return np.clip(np.rint(samples, out=samples), 0, self.peak, out=samples).astype(self.dtype)


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame. Nothing writes into its planes, so frames and threads can share them.

    `index` counts from the input's first frame, and `time` and `duration` are in seconds.
    `origin` is whatever the reader wants the writer to know. A `lost` frame could not be decoded:
    its planes are placeholders, to be rebuilt from its neighbours. In a `concealed` one, the reader has
    repaired the blocks that a decoding error reached.

    The engine sets the rest. After retiming, `index` counts the output's frames, `input_index` the
    input's, and `field` is that of `OutputFrame`. A survey adds the stages' `plans`, and the settings
    that `--auto` has `chosen`.
    """

    planes: tuple[np.ndarray, ...]
    layout: Layout
    index: int = 0
    time: Fraction | None = None
    duration: Fraction | None = None
    field_order: FieldOrder = "progressive"
    lost: bool = False
    origin: Any = dataclasses.field(default=None, repr=False)
    signal: Signal = Signal()  # noqa: RUF009
    input_index: int | None = None
    field: int | None = None
    plans: "Mapping[str, Planned]" = dataclasses.field(default_factory=dict, repr=False)
    chosen: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    concealed: bool = False

    @property
    def number(self) -> int:
        """The input frame's index, by which settings and masks count."""
        return self.index if self.input_index is None else self.input_index

    @property
    def height(self) -> int:
        return int(self.planes[0].shape[0])

    @property
    def width(self) -> int:
        return int(self.planes[0].shape[1])
