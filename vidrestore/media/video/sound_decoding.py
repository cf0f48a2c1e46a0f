"""Decodes sound whose format may change, and finds out beforehand what a stream of it is like."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import av
from av.audio.codeccontext import AudioCodecContext
from av.audio.stream import AudioStream
from av.container import InputContainer

from vidrestore.media.video.libav import main_video
from vidrestore.media.video.tracks import Cut, StreamClock, timed_packets

_DV_RATES = (32000, 44100, 48000)
_SHORTEST_FORMAT = 3  # Packets. Fewer in some format are damaged ones.
# A transport stream may change its codec. Each begins its frames with other bits: mask, value, decoder.
_SYNC_WORDS = (
    (0xFFFF, 0x0B77, ("ac3", "eac3")),
    (0xFFF6, 0xFFF0, ("aac",)),
    (0xFFE0, 0x56E0, ("aac_latm",)),
    (0xFFE6, 0xFFE4, ("mp2", "mp3")),
    (0xFFE6, 0xFFE2, ("mp3", "mp2")),
)
_SYNCED = {name for _, _, names in _SYNC_WORDS for name in names}


class SoundFormat(NamedTuple):
    codec: str
    rate: int
    channels: int

    def __str__(self) -> str:
        layout = {1: "mono", 2: "stereo"}.get(self.channels, f"{self.channels}-channel")
        return f"{self.rate / 1000:g} kHz {layout} {self.codec}"


def stated_format(stream: AudioStream) -> SoundFormat:
    context = stream.codec_context
    return SoundFormat(context.codec.canonical_name, context.sample_rate, context.channels)


class SoundDecoder:
    """`codec` is that of the last packet. `failures` counts the packets that could not be decoded.

    `slack` is the seconds by which timestamps may stray from the count of samples.
    """

    def __init__(self, stream: AudioStream) -> None:
        container = stream.container
        self.failures = 0
        self.codec = stream.codec_context.codec.canonical_name
        self._context = stream.codec_context
        # Compressed sound that was streamed or captured into other containers has times that jitter.
        is_exact = self.codec.startswith("pcm_") or container.format.name in ("mpeg", "mpegts")
        self.slack = Fraction(1, 50 if is_exact else 20)
        self._may_switch = container.format.name == "mpegts" and self.codec in _SYNCED
        self._is_dv = self.codec == "pcm_s16le" and _holds_dv(container)

    def decode(self, packet: av.Packet | None, start: Fraction) -> Iterator[tuple[Fraction, av.AudioFrame]]:
        """Each frame with its time, given the packet's."""
        if packet is not None and self._may_switch:
            self._follow_codec(int.from_bytes(memoryview(packet)[:2]))
        try:
            frames = self._context.decode(packet)
        except av.FFmpegError:
            self.failures += 1
            return
        if frames and packet is not None and packet.time_base:
            if frames[0].pts is not None and packet.pts is not None:  # The decoder may skip a lead-in.
                start += (frames[0].pts - packet.pts) * Fraction(*packet.time_base.as_integer_ratio())
            if self._is_dv and packet.duration:
                _set_dv_rate(frames[0], float(packet.duration * packet.time_base))
        for frame in frames:
            frame.pts = None
            yield start, frame
            start += Fraction(frame.samples, frame.sample_rate)

    def _follow_codec(self, head: int) -> None:
        names = next((names for mask, value, names in _SYNC_WORDS if head & mask == value), None)
        if names and self.codec not in names:
            context = av.CodecContext.create(names[0], "r")
            assert isinstance(context, AudioCodecContext)
            self.codec, self._context = names[0], context


def _holds_dv(container: object) -> bool:
    assert isinstance(container, InputContainer)
    return bool(container.streams.video) and main_video(container).codec_context.name == "dvvideo"


def _set_dv_rate(frame: av.AudioFrame, seconds: float) -> None:
    """Each DV frame states its sound's rate, but PyAV shows only the first. The samples' count tells."""
    rate = min(_DV_RATES, key=lambda known: abs(known - frame.samples / seconds))
    if abs(rate * seconds / frame.samples - 1) < 0.03:
        frame.sample_rate = rate


@dataclass
class SoundSurvey:
    """The packets in each format, the most bits to a sample, and whether there are gaps or overlaps."""

    packets: Counter[SoundFormat] = field(default_factory=Counter)
    layouts: dict[int, str] = field(default_factory=dict)
    bits: int = 16
    is_continuous: bool = True
    _due: Fraction | None = None

    @property
    def formats(self) -> list[SoundFormat]:
        least = min(_SHORTEST_FORMAT, max(self.packets.values(), default=0))
        return [form for form, count in self.packets.items() if count >= least or "pcm_" in form.codec]

    def add(self, decoder: SoundDecoder, start: Fraction, frame: av.AudioFrame) -> None:
        channels = frame.layout.nb_channels
        self.packets[SoundFormat(decoder.codec, frame.sample_rate, channels)] += 1
        self.layouts[channels] = frame.layout.name
        self.bits = max(self.bits, frame.format.bits)
        if self._due is None or abs(start - self._due) >= decoder.slack:
            self.is_continuous &= self._due is None
            self._due = start
        self._due += Fraction(frame.samples, frame.sample_rate)


def survey_sound(container: InputContainer, cut: Cut) -> dict[int, SoundSurvey]:
    """Decodes all sound within the cut, since only a decoder sees a change of format. By stream index."""
    streams = [stream for stream in container.streams.audio if stream.codec_context]
    decoders = {stream.index: SoundDecoder(stream) for stream in streams}
    surveys = {stream.index: SoundSurvey() for stream in streams}
    clocks = [StreamClock(stream, cut) for stream in streams]
    for packet, start, end in timed_packets(container, clocks, cut):
        if cut.kept(start, end):
            decoder = decoders[packet.stream_index]
            for time, frame in decoder.decode(packet, start):
                surveys[packet.stream_index].add(decoder, time, frame)
    return surveys
