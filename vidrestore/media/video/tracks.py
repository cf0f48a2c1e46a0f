"""Carries one stream beside the video into the output, copied or converted."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer, OutputContainer
from av.stream import Discard, Stream

from vidrestore.media.video.libav import clean_tags, fraction
from vidrestore.media.video.packets import demuxed
from vidrestore.media.video.timing import MILLISECOND

_LEAST_CLOCK_JUMP = Fraction(1, 10)
_LOOSEST_INTERLEAVING = 30  # Seconds by which one stream may run ahead of another in a file.

Span = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Cut:
    """The input's time that becomes 0, and the input's times between which to keep; None is open.

    `last` is when the video ends. If the input's clock jumps, `offset_at` is its `clock_offset`.
    """

    zero: Fraction
    start: Fraction | None = None
    end: Fraction | None = None
    last: Fraction = Fraction(0)
    offset_at: Callable[[int, Fraction], Fraction] | None = None

    def kept(self, start: Fraction, end: Fraction) -> Span | None:
        first = start if self.start is None else max(start, self.start)
        last = end if self.end is None else min(end, self.end)
        return (first, last) if first < last or (first == last == start == end != self.end) else None


class StreamClock:
    """Puts one stream's packets on the clock of the video's frames."""

    def __init__(self, stream: Stream, cut: Cut) -> None:
        self.stream = stream
        self.tick = fraction(stream.time_base) or MILLISECOND
        self._offset_at = cut.offset_at
        self._offset: Fraction | None = None
        self._due = cut.zero

    def span_of(self, packet: av.Packet) -> Span:
        stamp = packet.pts if packet.dts is None else packet.dts
        start = self._due if stamp is None else stamp * self.tick
        if self._offset_at and stamp is not None:
            runs_on = self._offset is not None and abs(start + self._offset - self._due) < _LEAST_CLOCK_JUMP
            if not runs_on and packet.pos is not None:
                self._offset = self._offset_at(packet.pos, start)
            start += self._offset or 0
        self._due = start + (packet.duration or 0) * self.tick
        return start, self._due


def timed_packets(
    container: InputContainer, clocks: Sequence[StreamClock], cut: Cut
) -> Iterator[tuple[av.Packet, Fraction, Fraction]]:
    """The packets of these clocks' streams, each with its start and end, until the cut is surely over."""
    by_index = {clock.stream.index: clock for clock in clocks}
    if not clocks:
        return
    can_skip = "mov" in container.format.name or "matroska" in container.format.name
    for stream in container.streams:
        if can_skip and stream.index not in by_index and stream.name != "dvvideo":  # DV may hold the sound.
            stream.discard = Discard.all
    for packet in demuxed(container, *(clock.stream for clock in clocks)):
        start, end = by_index[packet.stream_index].span_of(packet)
        if cut.end is not None and start > cut.end + _LOOSEST_INTERLEAVING:
            return
        yield packet, start, end


class Track(ABC):
    """`delay` is for Matroska's header: how much of the stream's start is only a lead-in.

    `undecodable` counts the packets that were left out, and `silence` the seconds of gaps that were filled.
    """

    input: Any
    output: Any

    def __init__(self, stream: Stream, cut: Cut) -> None:
        self.input = stream
        self.clock = StreamClock(stream, cut)
        self.delay: Fraction | None = None
        self.undecodable = 0
        self.silence = Fraction(0)
        self._cut = cut
        self._tick = self.clock.tick

    @abstractmethod
    def carry(self, packet: av.Packet, start: Fraction, end: Fraction) -> Iterator[av.Packet]:
        """The output's packets for one of the input's."""

    def flush(self) -> Iterator[av.Packet]:
        yield from ()

    def _adopt(self, output: Stream) -> None:
        self.output = output
        output.metadata.update(clean_tags(self.input.metadata))
        output.disposition = self.input.disposition

    def _placed(self, packet: av.Packet, start: Fraction, end: Fraction, tick: Fraction) -> av.Packet:
        ahead = 0 if packet.pts is None or packet.dts is None else packet.pts - packet.dts
        packet.dts = round((start - self._cut.zero) / tick)
        packet.pts, packet.duration = packet.dts + ahead, round((end - start) / tick)
        packet.time_base, packet.stream = tick, self.output
        return packet


class Copied(Track):
    def __init__(self, stream: Stream, cut: Cut, container: OutputContainer) -> None:
        super().__init__(stream, cut)
        self._adopt(container.add_stream_from_template(stream, opaque=True))

    def carry(self, packet: av.Packet, start: Fraction, end: Fraction) -> Iterator[av.Packet]:
        if self.input.type == "video" and packet.dts is None:
            shown = self._placed(packet, start, end, self._tick)
            shown.dts = None  # The muxer works it out.
            yield shown
        elif kept := self._cut.kept(start, end):
            yield self._placed(packet, *kept, self._tick)


class ConvertedText(Track):
    def __init__(self, stream: Stream, cut: Cut, container: OutputContainer, codec: str) -> None:
        super().__init__(stream, cut)
        self._decoder = self.input.codec_context
        self._decoder.open(strict=False)
        output: Any = container.add_stream(codec, time_base=MILLISECOND)
        output.codec_context.subtitle_header = self._decoder.subtitle_header
        self._adopt(output)

    def carry(self, packet: av.Packet, start: Fraction, end: Fraction) -> Iterator[av.Packet]:
        self.undecodable += 1
        with suppress(av.FFmpegError):
            text = self._decoder.decode2(packet)
            kept = (
                self._cut.kept(start, end) if text and any(line.dialogue.strip() for line in text) else None
            )
            converted = kept and self.output.codec_context.encode_subtitle(text)
            self.undecodable -= 1
            if kept and converted:
                yield self._placed(converted, *kept, MILLISECOND)
