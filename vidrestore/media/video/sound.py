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
from vidrestore.media.video.sound_decoding import SoundDecoder, SoundSurvey, stated_format
from vidrestore.media.video.timing import MILLISECOND
from vidrestore.media.video.tracks import Cut, Track

_LEAD_IN = Fraction(1, 20)  # A compressed packet needs the one or two before it.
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
        if not (kept := self._cut.kept(start, end)):
            return
        first, last = (round((time - start) * self._rate) * self._sample_bytes for time in kept)
        if kept != (start, end):
            packet = av.Packet(bytes(packet)[first:last])
            packet.is_keyframe = True
        if first < last:
            shift = self._shift_for(kept[0])
            yield self._placed(packet, kept[0] + shift, kept[1] + shift, Fraction(1, self._rate))


class ConvertedSound(Track):
    """Sound in one format and without gaps: at the highest rate, and with the most channels, that it has."""

    def __init__(
        self, stream: AudioStream, cut: Cut, container: OutputContainer, codec: str, survey: SoundSurvey
    ) -> None:
        super().__init__(stream, cut)
        muxer, rates = container.format.name, av.Codec(codec, "w").audio_rates
        formats = survey.formats or [stated_format(stream)]
        rate, channels = max(form.rate for form in formats), max(form.channels for form in formats)
        self._rate = rate if muxer != "mxf" and (not rates or rate in rates) else 48000
        is_lossy = not codec.startswith("pcm_")
        # Lossy encoders, and any mixing, must know which channel is which.
        name = survey.layouts.get(channels, "")
        is_named = name and not is_lossy and (len(formats) == 1 or "channels" not in name)
        self._layout = av.AudioLayout(name if is_named else f"{channels}c")
        bit_rate = 128_000 * channels * is_lossy
        self._adopt(container.add_stream(codec, self._rate, layout=self._layout, bit_rate=bit_rate))
        self._decoder = SoundDecoder(stream)
        self._resampler: av.AudioResampler | None = None
        self._resampled: object = None
        self._fifo = av.AudioFifo()
        self._following: int | None = None
        self._position = 0 if muxer in COUNT_FRAMES else None
        self._must_last = muxer == "mxf"  # It drops the pictures that have no sound.

    def carry(self, packet: av.Packet, start: Fraction, end: Fraction) -> Iterator[av.Packet]:
        cut = self._cut
        if (cut.start is None or end >= cut.start - 1) and (cut.end is None or start < cut.end + 1):
            yield from self._converted(packet, start)

    def _converted(self, packet: av.Packet | None, start: Fraction) -> Iterator[av.Packet]:
        for time, frame in self._decoder.decode(packet, start):
            form = frame.format.name, frame.layout.name, frame.sample_rate
            if self._resampler is None or form != self._resampled:
                yield from self._drained()
                self._resampler = av.AudioResampler(
                    self.output.codec_context.format, self._layout, self._rate
                )
                self._resampled = form
            try:
                converted = self._resampler.resample(frame)
            except (av.FFmpegError, ValueError):
                self.undecodable += 1
                self._resampler = None
                continue
            for each in converted:
                yield from self._encoded(each, round((time - self._cut.zero) * self._rate))
                time += Fraction(each.samples, self._rate)

    def _drained(self) -> Iterator[av.Packet]:
        """The samples that a change of rate still holds back."""
        for frame in self._resampler.resample(None) if self._resampler else ():
            if frame is not None and self._following is not None:
                yield from self._encoded(frame, self._following)

    def _encoded(self, frame: av.AudioFrame, place: int) -> Iterator[av.Packet]:
        """Where the input has a gap or an overlap, silence or a cut keeps the sound in sync."""
        cut, rate = self._cut, self._rate
        if self._position is None:
            self._position = max(place, 0)
        if self._following is not None and abs(place - self._following) < rate * self._decoder.slack:
            place = self._following
        last = place + frame.samples if cut.end is None else round((cut.end - cut.zero) * rate)
        if self._following is not None:
            self.silence += Fraction(max(min(place, last) - self._position, 0), rate)
        self._following = place + frame.samples
        yield from self._silence_until(min(place, last))
        frame.pts, frame.time_base = None, Fraction(1, rate)
        self._fifo.write(frame)
        if self._position > place:
            self._fifo.read(self._position - place, partial=True)
        if last > self._position and (kept := self._fifo.read(last - self._position, partial=True)):
            yield from self._encode(kept)
        self._fifo.read()

    def _silence_until(self, place: int) -> Iterator[av.Packet]:
        while (gap := place - (self._position or 0)) > 0:
            frame = av.AudioFrame(self.output.codec_context.format, self._layout, min(gap, self._rate // 10))
            frame.sample_rate = self._rate
            for plane in frame.planes:
                plane.update(bytes(plane.buffer_size))
            yield from self._encode(frame)

    def _encode(self, frame: av.AudioFrame) -> list[av.Packet]:
        frame.pts, frame.time_base = self._position, Fraction(1, self._rate)
        self._position = (self._position or 0) + frame.samples
        return list(self.output.encode(frame))

    def flush(self) -> Iterator[av.Packet]:
        if self._following is not None:
            yield from self._converted(None, self._cut.zero + Fraction(self._following, self._rate))
            yield from self._drained()
        if self._must_last:
            yield from self._silence_until(round((self._cut.last - self._cut.zero) * self._rate))
        self.undecodable += self._decoder.failures
        yield from self.output.encode(None)
