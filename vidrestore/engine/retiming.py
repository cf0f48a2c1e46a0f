"""Makes the frames that a `Retimer` asks for, by weaving the input's fields."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain, pairwise

import numpy as np

from vidrestore.core.frame import FieldOrder, Frame
from vidrestore.core.survey import OutputFrame, Retiming
from vidrestore.media.clip import Clip

# How many input frames an output frame's fields and time may lie behind those of an earlier one.
_BACKTRACK = 4
_SUSTAINED = 8  # Frames over which a rate is measured.


def number_of(output: OutputFrame) -> int:
    """The input frame that an output frame counts as."""
    return min(output.top, output.bottom)


def first_needed(output: OutputFrame) -> int:
    return max(min(number_of(output), math.floor(output.time)) - _BACKTRACK, 0)


def retimed_clip(clip: Clip, retiming: Retiming) -> Clip:
    orders = (each.field_order for each in retiming.frames if each.field is None)
    times = [each.time for each in retiming.frames]
    spans = (later - time for time, later in zip(times, times[_SUSTAINED:], strict=False) if later > time)
    return replace(
        clip,
        densest=_SUSTAINED / min(spans, default=_SUSTAINED / retiming.rate_factor),
        rate=clip.rate and clip.rate * retiming.rate_factor,
        steady=clip.steady and retiming.steady,
        field_order=next((order for order in orders if order != "progressive"), "progressive"),
    )


def unchanged(frames: range, field_order: FieldOrder) -> Retiming:
    return Retiming([OutputFrame(index, index, Fraction(index), field_order) for index in frames])


def relabelled(retiming: Retiming, frames: range) -> Retiming:
    """The input's own frames, with the field order that the retimer found in each."""
    orders: dict[int, FieldOrder] = {}
    for each in retiming.frames:
        if each.top == each.bottom:
            orders[each.top] = each.field_order
    outputs = [OutputFrame(index, index, Fraction(index), orders.get(index, "top")) for index in frames]
    return Retiming(outputs, findings=retiming.findings)


def resampled(outputs: Sequence[OutputFrame], frames: range, factor: Fraction) -> list[OutputFrame]:
    """The frames on show at each tick of another rate, during these input frames."""
    times = [each.time for each in outputs]
    ticks = (
        tick / factor for tick in range(math.ceil(frames.start * factor), math.ceil(frames.stop * factor))
    )
    return [outputs[max(bisect_right(times, tick) - 1, 0)]._replace(time=tick) for tick in ticks]


def woven(
    inputs: Iterator[Frame], outputs: Iterable[OutputFrame], first_index: int, step: Fraction
) -> Iterator[Frame]:
    """The `outputs`, numbered from `first_index`. The last one lasts for `step` input frames."""
    held = _Held(inputs)
    for index, (output, following) in enumerate(pairwise(chain(outputs, [None])), first_index):
        assert output is not None
        top, bottom = held[output.top], held[output.bottom]
        start = held.time_at(output.time)
        end = held.time_at(output.time + step if following is None else following.time)
        yield replace(
            top if output.top <= output.bottom else bottom,
            planes=top.planes if top is bottom else tuple(map(_weave, top.planes, bottom.planes)),
            index=index,
            input_index=number_of(output),
            time=start,
            duration=None if start is None or end is None or end <= start else end - start,
            field_order=output.field_order,
            field=output.field,
            lost=top.lost or bottom.lost,
            concealed=top.concealed or bottom.concealed,
        )
        held.drop_before(first_needed(output))


def _weave(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    plane = top.copy()
    plane[1::2] = bottom[1::2]
    return plane


class _Held:
    """The input frames near the one that was last asked for."""

    def __init__(self, frames: Iterator[Frame]) -> None:
        self._frames = frames
        self._held: list[Frame] = []

    def __getitem__(self, index: int) -> Frame:
        """The frame of that index, or the nearest one."""
        while not self._held or self._held[-1].index < index:
            if (frame := next(self._frames, None)) is None:
                break
            self._held.append(frame)
        return min(self._held, key=lambda frame: abs(frame.index - index))

    def time_at(self, time: Fraction) -> Fraction | None:
        frame = self[math.floor(time)]
        if frame.time is None or frame.duration is None:
            return None
        return frame.time + (time - frame.index) * frame.duration

    def drop_before(self, index: int) -> None:
        self._held = [frame for frame in self._held if frame.index >= index] or self._held[-1:]
