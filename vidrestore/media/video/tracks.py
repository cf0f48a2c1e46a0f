"""Carries one stream beside the video into the output, copied or converted."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Stream

from vidrestore.media.video.libav import clean_tags, fraction
from vidrestore.media.video.timing import MILLISECOND

_LEAST_CLOCK_JUMP = Fraction(1, 10)


@dataclass(frozen=True)
class Cut:
    """The input's time that becomes 0, and the input's times between which to keep; None is open.

    `offsets` is what to add after each backward jump of the input's clock.
    """

    zero: Fraction
    start: Fraction | None
    end: Fraction | None
    offsets: Sequence[Fraction] = ()


class Track(ABC):
    """`delay` is for Matroska's header: how much of the stream's start is only a lead-in."""

    input: Any
    output: Any

    def __init__(self, stream: Stream, cut: Cut) -> None:
        self.input = stream
        self.delay: Fraction | None = None
        self.undecodable = 0
        self._cut = cut
        self._tick = fraction(stream.time_base) or MILLISECOND
        self._offsets = iter(cut.offsets)
        self._offset = Fraction(0)
        self._last: Fraction | None = None
        self._due = cut.zero

    def span_of(self, packet: av.Packet) -> tuple[Fraction, Fraction]:
        """When a packet starts and ends, on the clock of the video's frames."""
        stamp = packet.pts if packet.dts is None else packet.dts
        start = self._due if stamp is None else stamp * self._tick + self._offset
        if self._cut.offsets and self._last is not None and start < self._last - _LEAST_CLOCK_JUMP:
            unmoved = start - self._offset
            self._offset = next(self._offsets, self._due - unmoved)
            start = unmoved + self._offset
        self._last, self._due = start, start + (packet.duration or 0) * self._tick
        return start, self._due

    @abstractmethod
    def carry(self, packet: av.Packet, start: Fraction, end: Fraction) -> Iterator[av.Packet]:
        """The output's packets for one of the input's."""

    def flush(self) -> Iterator[av.Packet]:
        yield from ()

    def _adopt(self, output: Stream) -> None:
        self.output = output
        output.metadata.update(clean_tags(self.input.metadata))
        output.disposition = self.input.disposition

    def _kept(self, start: Fraction, end: Fraction) -> tuple[Fraction, Fraction] | None:
        cut = self._cut
        first = start if cut.start is None else max(start, cut.start)
        last = end if cut.end is None else min(end, cut.end)
        return (first, last) if first < last or (first == last == start == end != cut.end) else None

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
        elif kept := self._kept(start, end):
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
            kept = self._kept(start, end) if text and any(line.dialogue.strip() for line in text) else None
            converted = kept and self.output.codec_context.encode_subtitle(text)
            self.undecodable -= 1
            if kept and converted:
                yield self._placed(converted, *kept, MILLISECOND)
