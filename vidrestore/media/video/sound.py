"""Carries one stream of sound into the output, copied or converted, and in sync."""

import re
from collections.abc import Iterator
from fractions import Fraction

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer

from vidrestore.media.video.clock import COUNT_FRAMES
from vidrestore.media.video.libav import header_with
from vidrestore.media.video.matroska import track_facts
from vidrestore.media.video.timing import MILLISECOND
from vidrestore.media.video.tracks import Cut, Track

_LEAD_IN = Fraction(1, 20)  # A compressed packet needs the one or two before it.
_JITTER = Fraction(1, 50)
_PLAIN_SAMPLES = re.compile(r"pcm_(?:[suf](8|16|24|32|64)(?:le|be)?|alaw|mulaw)")


class CopiedSound(Track):
    """Uncompressed sound is cut to the sample. Other sound starts a little early, which players skip."""

    def __init__(self, stream: AudioStream, cut: Cut, container: OutputContainer) -> None:
        super().__init__(stream, cut)
        self._adopt(container.add_stream_from_template(stream, opaque=True))
        codec, muxer = stream.codec_context, container.format.name
        self._rate = codec.sample_rate
        plain = _PLAIN_SAMPLES.fullmatch(codec.name)
        self._sample_bytes = int(plain[1] or 8) // 8 * codec.channels if plain else 0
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
            if self._own_delay is not None and early > self._own_delay + MILLISECOND / 2:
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
