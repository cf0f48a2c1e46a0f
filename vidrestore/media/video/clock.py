"""From the frames' times to an output's timestamps."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import av

from vidrestore.media.clip import Clip

COUNT_FRAMES = ("avi", "mxf")

_FIXED_TICKS = {"matroska": Fraction(1, 1000), "webm": Fraction(1, 1000), "mpegts": Fraction(1, 90000)}
_FINEST_TICK, _FINE_TICK = Fraction(1, 1_000_000), Fraction(1, 90000)


@dataclass(frozen=True)
class Clock:
    """`zero` is the input's time that becomes 0, and `first` the first frame's.

    With a `step`, times are put back on the even steps from which a coarse clock had rounded them.
    """

    tick: Fraction
    zero: Fraction
    first: Fraction
    step: Fraction | None

    @classmethod
    def of(cls, muxer: str, clip: Clip, rate: Fraction, zero: Fraction, first: Fraction) -> "Clock":
        if muxer in COUNT_FRAMES:
            return cls(1 / rate, first, first, 1 / rate)
        if clip.tick == _FIXED_TICKS.get(muxer, 0) or not clip.steady:
            own = (
                Fraction(1, clip.tick.denominator) if clip.tick and clip.tick >= _FINEST_TICK else _FINE_TICK
            )
            return cls(_FIXED_TICKS.get(muxer, own), zero, first, None)
        even = Fraction(1, rate.numerator * -(-10_000 // rate.numerator))
        return cls(_FIXED_TICKS.get(muxer, even), zero, first, 1 / rate if clip.tick else None)

    def stamp(self, time: Fraction) -> int:
        if self.step:
            time = self.first + round((time - self.first) / self.step) * self.step
        return math.floor((time - self.zero) / self.tick + Fraction(1, 2))

    def stamped(
        self, pieces: Iterable[tuple[list[Fraction], Iterable[tuple[int, av.Packet]]]], delay: int
    ) -> Iterator[av.Packet]:
        """The packets of pieces, each given with its frames' times and its end.

        A packet is decoded when the frame `delay` places before it in order is shown.
        """
        decoding: deque[int] = deque()
        last = None
        for times, packets in pieces:
            stamps = []
            for time in times[:-1]:
                last = self.stamp(time) if last is None else max(self.stamp(time), last + 1)
                stamps.append(last)
            durations = [max(b - a, 1) for a, b in pairwise([*stamps, self.stamp(times[-1])])]
            if not decoding:
                decoding += (stamps[0] - back * durations[0] for back in range(delay, 0, -1))
            decoding += stamps
            for number, packet in packets:
                packet.pts, packet.dts, packet.duration = (
                    stamps[number],
                    decoding.popleft(),
                    durations[number],
                )
                packet.time_base = self.tick
                yield packet
