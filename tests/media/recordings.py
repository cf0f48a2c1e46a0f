"""Tapes, discs and broadcasts whose streams start late, pause or change, made with PyAV alone."""

import io
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np

from tests.media.makers import moving


class Tone(NamedTuple):
    """A sound track that plays `hertz` during `spans`, and has no packets between them."""

    codec: str
    spans: tuple
    hertz: int = 440
    rate: int = 48000
    layout: str = "stereo"


def recording(muxer, frames, *tones, codec="mpeg2video", size=(64, 48), rate=25, start=0, **settings):
    """The bytes of a file. `settings` are attributes of the video's codec context."""
    data, options = io.BytesIO(), settings.pop("container_options", {})
    with av.open(data, "w", format=muxer, container_options=options) as file:
        video = file.add_stream(codec, rate, settings.pop("options", {}), width=size[0], height=size[1])
        for name, value in ({"thread_count": 1} | settings).items():
            setattr(video.codec_context, name, value)
        tracks = [file.add_stream(tone.codec, tone.rate, layout=tone.layout) for tone in tones]
        file.start_encoding()
        packets, still = [], moving(0, *size).reformat(format="yuv420p")
        for index in range(frames):
            frame = moving(index, *size) if frames < 100 and size[0] < 100 else still
            frame.pts, frame.time_base = round(start * rate) + index, 1 / Fraction(rate)
            packets += video.encode(frame)
        packets += video.encode(None)
        for tone, track in zip(tones, tracks, strict=True):
            packets += _tone_packets(tone, track, start)
        file.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return data.getvalue()


def _tone_packets(tone, track, start):
    packets, channels = [], av.AudioLayout(tone.layout).nb_channels
    length = track.codec_context.frame_size or tone.rate // 25
    for begin, end in tone.spans:
        for first in range(round(begin * tone.rate), round(end * tone.rate) - length // 2, length):
            wave = 12000 * np.sin(2 * np.pi * tone.hertz / tone.rate * np.arange(first, first + length))
            frame = av.AudioFrame.from_ndarray(
                wave.repeat(channels)[None].astype(np.int16), "s16", tone.layout
            )
            frame.sample_rate, frame.time_base = tone.rate, Fraction(1, tone.rate)
            frame.pts = round(start * tone.rate) + first
            packets += track.encode(frame)
    return packets + track.encode(None)


def dv(frames, rate=48000, aspect=Fraction(16, 15)):
    tone = Tone("pcm_s16le", ((0, frames / 25),), rate=rate)
    return recording("dv", frames, tone, codec="dvvideo", size=(720, 576), sample_aspect_ratio=aspect)


def muted(tape, frames):
    """DV in which these frames carry no sound."""
    blocks = np.frombuffer(tape, np.uint8).reshape(-1, 1800, 80).copy()
    chosen = blocks[frames]
    chosen[chosen[..., 0] >> 5 == 3, 3:8] = 255
    return blocks.tobytes()


def soft_telecined(cadence, *, b_frames=0):
    """Raw MPEG-2 at 29.97 Hz whose frames, in the order of display, last `cadence` fields."""
    options = {"bf": str(b_frames), "flags": "+ildct", "g": "600", "sc_threshold": "1000000000"}
    data = bytearray(recording("mpeg2video", len(cadence), rate=Fraction(30000, 1001), options=options))
    place = 0
    while (place := data.find(b"\0\0\1\0", place + 4)) >= 0:
        shown = int.from_bytes(data[place + 4 : place + 6]) >> 6
        flags = data.index(b"\0\0\1\xb5", place) + 7
        is_top_first = sum(cadence[:shown]) % 2 == 0
        data[flags] = data[flags] & 0x7D | 0x80 * is_top_first | 2 * (cadence[shown] == 3)
        data[flags + 1] |= 0x80
    return bytes(data)


def remuxed(data, muxer):
    """A raw stream in a container."""
    result = io.BytesIO()
    with av.open(io.BytesIO(data), options={"fflags": "+genpts"}) as old, av.open(result, "w", muxer) as new:
        stream = new.add_stream_from_template(old.streams[0], opaque=True)
        for packet in (packet for packet in old.demux() if packet.size):
            packet.stream = stream
            packet.pts = packet.dts + packet.duration if packet.pts is None else packet.pts
            new.mux(packet)
    return result.getvalue()


def heard(path, track=0, *, gapless=False):
    """The first channel at 48 kHz, from the first frame. A `gapless` player heeds only the first time."""
    deep = {"probesize": "1000000000", "analyzeduration": "1000000000"}
    with av.open(str(path), options=deep) as file:
        zero = next(file.decode(video=0)).time
    sound, place = np.zeros(48000 * 14), None
    with av.open(str(path), options=deep) as file:
        for frame in file.decode(audio=track):
            samples = frame.to_ndarray()
            samples = samples[0] if frame.format.is_planar else samples[0, :: frame.layout.nb_channels]
            samples = samples / (1 if samples.dtype.kind == "f" else -float(np.iinfo(samples.dtype).min))
            times = np.arange(round(len(samples) * 48000 / frame.sample_rate)) * frame.sample_rate / 48000
            place = place if gapless and place is not None else round((frame.time - zero) * 48000)
            if place >= 0:
                sound[place : place + len(times)] = np.interp(times, np.arange(len(samples)), samples)
            place += len(times)
    return sound


def loud_spans(sound):
    """When there is a tone, to a hundredth of a second."""
    loud = np.abs(sound).reshape(-1, 480).max(1) > 0.1
    return np.flatnonzero(np.diff(loud, prepend=False, append=False)).reshape(-1, 2) / 100


def pitch(sound, start, end):
    part = sound[round(start * 48000) : round(end * 48000)]
    return np.abs(np.fft.rfft(part, 48000)).argmax()
