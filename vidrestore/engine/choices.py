"""Turns what `--auto` chose into ordinary settings."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

from vidrestore.core.parameters import declared_parameters
from vidrestore.core.settings import FrameRange, Override, Settings
from vidrestore.core.survey import Choice


def chosen_at(choices: Iterable[Choice], number: int) -> dict[str, Any]:
    return {name: value for each in choices if number in each.frames for name, value in each.values.items()}


def resolved(settings: Settings, choices: Sequence[Choice], frames: range) -> Settings:
    """Settings without `auto` that do the same to the input's `frames`. The user's overrides still win."""
    declared = declared_parameters()
    common = {n: value for each in choices for n, value in each.values.items() if declared[n].whole_job}
    stretches = _stretches(choices, frames)
    for name, value in stretches[0][1].items():
        if all(values.get(name) == value for _, values in stretches):
            common[name] = value
    overrides = [
        Override(span, changes)
        for span, values in stretches
        if (changes := {name: value for name, value in values.items() if name not in common})
    ]
    return replace(settings, auto=False, overrides=(*overrides, *settings.overrides), **common)


def _stretches(choices: Sequence[Choice], frames: range) -> list[tuple[FrameRange, dict[str, Any]]]:
    ends = {end for each in choices for end in (each.frames.start, each.frames.stop) if end in frames}
    spans = pairwise(sorted({frames.start, frames.stop, *filter(None, ends)}))
    stretches = []
    for values, group in groupby(spans, lambda span: chosen_at(choices, span[0])):
        joined = list(group)
        stretches.append((FrameRange(joined[0][0], joined[-1][1]), values))
    return stretches


def clipped(choices: Iterable[Choice], frames: range) -> list[Choice]:
    """The parts of the choices that fall on these input frames."""
    spans = (
        (max(c.frames.start, frames.start), min(c.frames.stop or frames.stop, frames.stop), c)
        for c in choices
    )
    return [replace(choice, frames=FrameRange(start, stop)) for start, stop, choice in spans if start < stop]


def add_joined(choices: list[Choice], later: Iterable[Choice]) -> None:
    """Appends choices. One that only continues an earlier one lengthens that."""
    for choice in later:
        for place in range(len(choices) - 1, max(len(choices) - len(declared_parameters()), 0) - 1, -1):
            earlier = choices[place]
            is_same = earlier.values == choice.values and (choice.values or earlier.reason == choice.reason)
            if is_same and earlier.frames.stop == choice.frames.start:
                choices[place] = replace(earlier, frames=FrameRange(earlier.frames.start, choice.frames.stop))
                break
        else:
            choices.append(choice)
