"""Carries one stream of sound, subtitles or other pictures into the output, copied or converted."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.stream import Stream

from vidrestore.media.video.clock import COUNT_FRAMES
from vidrestore.media.video.libav import clean_tags, fraction, header_with
from vidrestore.media.video.matroska import track_facts

_MILLISECOND = Fraction(1, 1000)
_LEAD_IN = Fraction(1, 20)  # A compressed packet needs the one or two before it.
_JITTER = Fraction(1, 50)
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
        self._tick = fraction(stream.time_base) or _MILLISECOND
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


class CopiedSound(Track):
    """Uncompressed sound is cut to the sample. Other sound starts a little early, which players skip."""

    def __init__(self, stream: AudioStream, cut: Cut, container: OutputContainer) -> None:
        super().__init__(stream, cut)
        self._adopt(container.add_stream_from_template(stream, opaque=True))
        codec, muxer = stream.codec_context, container.format.name
        self._rate = codec.sample_rate
        is_plain = codec.name.startswith("pcm_") and "planar" not in codec.name and codec.bit_rate
        self._sample_bytes = (codec.bit_rate or 0) // (8 * self._rate) if is_plain else 0
        self._can_hide = muxer in ("matroska", "webm", "mp4", "mov")
        self._own_delay = (
            track_facts(header_with(stream, muxer)).delay if muxer in ("matroska", "webm") else None
        )
        self._shift: Fraction | None = None

    def carry(self, packet: av.Packet, start: Fraction, end: Fraction) -> Iterator[av.Packet]:
        if self._sample_bytes:
            yield from self._trimmed(packet, start)
            return
        cut = self._cut
        if cut.start is not None and (end <= cut.start - _LEAD_IN if self._can_hide else start < cut.start):
            return
        if cut.end is None or start < cut.end:
            shift = self._shift_for(start)
            yield self._placed(packet, start + shift, end + shift, min(self._tick, Fraction(1, self._rate)))

    def _shift_for(self, start: Fraction) -> Fraction:
        """Matroska has no times before 0, but a delay that players take off again."""
        if self._shift is None:
            self._shift = Fraction(0)
            early = self._cut.zero - start
            if self._own_delay is not None and early > self._own_delay + _MILLISECOND / 2:
                self.delay, self._shift = early, early - self._own_delay
        return self._shift

    def _trimmed(self, packet: av.Packet, start: Fraction) -> Iterator[av.Packet]:
        end = start + Fraction(packet.size // self._sample_bytes, self._rate)
        if not (kept := self._kept(start, end)):
            return
        first, last = (round((time - start) * self._rate) * self._sample_bytes for time in kept)
        if kept != (start, end):
            packet = av.Packet(bytes(packet)[first:last])
            packet.is_keyframe = True
        if first < last:
            shift = self._shift_for(kept[0])
            yield self._placed(packet, kept[0] + shift, kept[1] + shift, Fraction(1, self._rate))


class ConvertedSound(Track):
    def __init__(self, stream: AudioStream, cut: Cut, container: OutputContainer, codec: str) -> None:
        super().__init__(stream, cut)
        old, rates = stream.codec_context, av.Codec(codec, "w").audio_rates
        keeps_rate = container.format.name != "mxf" and (not rates or old.sample_rate in rates)
        rate = old.sample_rate if keeps_rate else 48000
        is_lossy = not codec.startswith("pcm_")
        # Lossy encoders must know which channel is which.
        layout = av.AudioLayout(f"{old.channels}c") if is_lossy else old.layout
        output = container.add_stream(codec, rate, layout=layout, bit_rate=128_000 * old.channels * is_lossy)
        self._adopt(output)
        self._resampler = av.AudioResampler(self.output.codec_context.format, layout, rate)
        self._fifo = av.AudioFifo()
        self._rate = rate
        self._following: int | None = None
        self._position = 0 if container.format.name in COUNT_FRAMES else None

    def carry(self, packet: av.Packet, start: Fraction, end: Fraction) -> Iterator[av.Packet]:
        if self._cut.start is None or end >= self._cut.start - 1:
            yield from self._converted(packet, start)

    def _converted(self, packet: av.Packet | None, start: Fraction) -> Iterator[av.Packet]:
        try:
            frames = self.input.codec_context.decode(packet)
            if frames and frames[0].pts is not None:
                start = frames[0].pts * self._tick + self._offset
            for frame in frames:
                frame.pts = None
            frames = [each for frame in frames for each in self._resampler.resample(frame)]
        except (av.FFmpegError, ValueError):
            self.undecodable += 1
            return
        for frame in frames:
            yield from self._encoded(frame, start)
            start += Fraction(frame.samples, self._rate)

    def _encoded(self, frame: av.AudioFrame, start: Fraction) -> Iterator[av.Packet]:
        """Where the input has a gap or an overlap, silence or a cut keeps the sound in sync."""
        cut, rate = self._cut, self._rate
        place = round((start - cut.zero) * rate)
        if self._position is None:
            self._position = max(place, 0)
        if self._following is not None and abs(place - self._following) < rate * _JITTER:
            place = self._following
        self._following = place + frame.samples
        last = place + frame.samples if cut.end is None else round((cut.end - cut.zero) * rate)
        while (gap := min(place, last) - self._position) > 0:
            yield from self._encode(_silence(frame, min(gap, rate)))
        frame.pts = None
        self._fifo.write(frame)
        if self._position > place:
            self._fifo.read(self._position - place, partial=True)
        if last > self._position and (kept := self._fifo.read(last - self._position, partial=True)):
            yield from self._encode(kept)
        self._fifo.read()

    def _encode(self, frame: av.AudioFrame) -> list[av.Packet]:
        frame.pts, frame.time_base = self._position, Fraction(1, self._rate)
        self._position = (self._position or 0) + frame.samples
        return list(self.output.encode(frame))

    def flush(self) -> Iterator[av.Packet]:
        if self._following is not None:
            yield from self._converted(None, self._cut.zero + Fraction(self._following, self._rate))
        yield from self.output.encode(None)


def _silence(like: av.AudioFrame, samples: int) -> av.AudioFrame:
    frame = av.AudioFrame(like.format, like.layout, samples)
    frame.sample_rate = like.sample_rate
    for plane in frame.planes:
        plane.update(bytes(plane.buffer_size))
    return frame


class ConvertedText(Track):
    def __init__(self, stream: Stream, cut: Cut, container: OutputContainer, codec: str) -> None:
        super().__init__(stream, cut)
        self._decoder: Any = stream.codec_context
        self._decoder.open(strict=False)
        self._adopt(container.add_stream(codec, time_base=_MILLISECOND))
        self.output.codec_context.subtitle_header = self._decoder.subtitle_header

    def carry(self, packet: av.Packet, start: Fraction, end: Fraction) -> Iterator[av.Packet]:
        self.undecodable += 1
        with suppress(av.FFmpegError):
            text = self._decoder.decode2(packet)
            kept = self._kept(start, end) if text and any(line.dialogue.strip() for line in text) else None
            converted = kept and self.output.codec_context.encode_subtitle(text)
            self.undecodable -= 1
            if kept and converted:
                yield self._placed(converted, *kept, _MILLISECOND)
