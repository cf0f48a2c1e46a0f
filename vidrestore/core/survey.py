"""What a survey hands to a stage, and what the stage makes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from vidrestore.core.frame import FieldOrder, Layout
from vidrestore.core.parameters import declared_parameters
from vidrestore.core.settings import FrameRange, Settings

Observations = dict[str, np.ndarray]


@dataclass(frozen=True)
class ShotSurvey:
    """What one stage observed in a whole shot, however many runs it spans.

    `frames` holds the index of each distinct picture, and `observed` is the stage's observations,
    merged in order. `others` has every surveying stage's, by its name. `shape` is the pictures' height
    and width. `settings` hold for the shot's first frame, with what `--auto` has chosen so far.
    """

    frames: np.ndarray
    observed: Observations
    settings: Settings
    shape: tuple[int, int]
    layout: Layout
    others: Mapping[str, Observations] = field(default_factory=dict)


class Planned(NamedTuple):
    """A stage's `plan` for a picture's shot, and the picture's `row` in that shot's survey."""

    plan: Any
    row: int


class Advice(NamedTuple):
    """The `values` that a shot needs, by parameter name, and why, such as `weave of 1.3 pixels`."""

    values: Mapping[str, Any]
    reason: str


@dataclass(frozen=True)
class Choice:
    """The `values` that `--auto` chose for some input `frames`, and why. Without values, only a finding."""

    frames: FrameRange
    values: Mapping[str, Any]
    reason: str

    @property
    def flags(self) -> str:
        """The values as they are written on the command line."""
        return " ".join(declared_parameters()[name].written(value) for name, value in self.values.items())


@dataclass(frozen=True)
class FrameSurvey:
    """What a `Retimer` observed in the consecutive input `frames`, with a row for each.

    `rate` is the input's, and `field_order` is what its header says. `settings.at` takes these indices.
    """

    frames: range
    observed: Observations
    settings: Settings
    rate: Fraction | None
    field_order: FieldOrder


class OutputFrame(NamedTuple):
    """A frame whose even rows come from the input frame `top`, and its odd rows from `bottom`.

    It is shown at `time`, counted in input frames: 7.5 is midway between the starts of frames 7 and 8.
    With a `field_order`, its fields show two moments, and the stages before the retimer get them apart.
    With a `field` too, the retimer's `process` must make it a progressive picture of the moment of its
    even (0) or odd (1) rows.
    """

    top: int
    bottom: int
    time: Fraction
    field_order: FieldOrder = "progressive"
    field: int | None = None


@dataclass(frozen=True)
class Retiming:
    """The output's frames in the order of their times, and its rate as a multiple of the input's.

    Unless it is `steady`, that rate is only the usual one. `findings` are for the user: the input
    frames that each holds for, and a few words, such as `interlaced, top field first`.
    """

    frames: Sequence[OutputFrame]
    rate_factor: Fraction = Fraction(1)
    steady: bool = True
    findings: Sequence[tuple[range, str]] = ()
