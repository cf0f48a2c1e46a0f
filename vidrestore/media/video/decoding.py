"""Decodes packets, and says which packet each frame came from."""

from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np
from av.video.codeccontext import VideoCodecContext
from av.video.stream import VideoStream

from vidrestore.core.frame import Layout
from vidrestore.media.clip import Planes
from vidrestore.media.video.libav import DECODER_LIMITS, cause_of, fraction, main_video, open_input, packet_of
from vidrestore.media.video.packets import Packets, demuxed
from vidrestore.media.video.pixels import planes_of

Faults = dict[int, str]

ALPHA_BLOCK = (1).to_bytes(8)  # Starts the side data in which WebM keeps a second stream, for alpha.


class Repair(NamedTuple):
    """Better `planes` for a picture that an error has reached, and its luma without any concealment."""

    planes: Planes
    unconcealed: np.ndarray


class Decoded(NamedTuple):
    """A picture, its packet's `number`, and the pixel `aspect` that the stream gave for it."""

    number: int
    frame: av.VideoFrame
    aspect: Fraction | None
    alpha: av.VideoFrame | None
    repair: Repair | None = None

    def planes(self) -> tuple[Planes, Layout]:
        planes, layout = planes_of(self.frame)
        alpha = planes_of(self.alpha)[0][0] if self.alpha else None
        if alpha is None or (alpha.shape, alpha.dtype) != (planes[0].shape, planes[0].dtype):
            return planes, layout
        return (*planes, alpha), replace(layout, alpha=True)


def is_intra(codec: VideoCodecContext) -> bool:
    """Whether frames come out one for each packet, at once and in order."""
    return codec.codec.intra_only or codec.name == "ffv1"


def decoded(
    packets: Packets,
    first: int,
    faults: Faults,
    *,
    threads: int = 1,
    roughly: bool = False,
    concealing: bool = True,
) -> Generator[Decoded, None, None]:
    """Pictures in the order of display. `faults` collects what went wrong."""
    container, numbered = packets.starting_at(first)
    aspects: dict[int, Fraction | None] = {}

    def described(frame: av.VideoFrame, current: int, alpha: av.VideoFrame | None = None) -> Decoded:
        number = current if frame.pts is None else frame.pts
        return Decoded(number, frame, aspects.pop(number, None), alpha)

    with container:
        stream = main_video(container)
        decoder, alpha_decoder = stream.codec_context, _alpha_decoder(stream)
        decoder.options = DECODER_LIMITS | (
            {"skip_loop_filter": "all", "skip_idct": "all"} if roughly else {}
        )
        if not concealing:
            decoder.options["ec"] = "0"
        if decoder.name == "mjpeg":  # It would only log damage.
            decoder.options["err_detect"] = "explode"
        # Other decoders stop reporting damage when they have threads, or report it against a later frame.
        decoder.thread_count = threads if is_intra(decoder) else 1
        if first and decoder.name in ("h264", "hevc", "mpeg4"):
            _prime(decoder, packets)
        sequence = None
        for number, packet in numbered:
            if number >= len(packets.rows):
                break
            if damage := packets.damage(number, packet):
                faults[number] = damage
            if packet.is_keyframe and decoder.name in ("mpeg1video", "mpeg2video"):
                sequence, earlier = _sequence_of(packet) or sequence, sequence
                if earlier and sequence != earlier:  # The decoder would start afresh, and drop a frame.
                    yield from (described(frame, number - 1) for frame in _drained(decoder))
            packet.pts, packet.dts = number, None  # The decoder carries this through its reordering.
            try:
                frames = decoder.decode(packet)
                alpha = _alpha(alpha_decoder, packet) if alpha_decoder else None
            except av.FFmpegError as error:
                faults.setdefault(number, f"it cannot be decoded ({cause_of(error)})")
                continue
            aspects[number] = fraction(decoder.sample_aspect_ratio)
            yield from (described(frame, number, alpha) for frame in frames)
        yield from (described(frame, len(packets.rows) - 1) for frame in _drained(decoder))


def _drained(decoder: VideoCodecContext) -> list[av.VideoFrame]:
    frames = []
    with suppress(av.FFmpegError):
        frames = decoder.decode(None)
    decoder.flush_buffers()
    return frames


def _sequence_of(packet: av.Packet) -> tuple[bytes, int] | None:
    """From an MPEG sequence header: the size, and the bits for progressive scan and chroma."""
    header = bytes(memoryview(packet)[:256]).partition(b"\0\0\1\xb3")[2]
    extension = header.partition(b"\0\0\1\xb5")[2]
    return (header[:3], int.from_bytes(extension[1:2]) & 0x0E) if header else None


def _alpha_decoder(stream: VideoStream) -> VideoCodecContext | None:
    """FFmpeg's own VP8 and VP9 decoders ignore the second stream."""
    has_alpha = any(key.lower() == "alpha_mode" and value == "1" for key, value in stream.metadata.items())
    if not has_alpha or stream.codec_context.name not in ("vp8", "vp9"):
        return None
    decoder = av.CodecContext.create(stream.codec_context.name, "r")
    assert isinstance(decoder, VideoCodecContext)
    decoder.options, decoder.thread_count = dict(DECODER_LIMITS), 1
    return decoder


def _alpha(decoder: VideoCodecContext, packet: av.Packet) -> av.VideoFrame | None:
    block = packet.get_sidedata("matroska_block_additional")
    if not block or not (data := bytes(block)).startswith(ALPHA_BLOCK):
        return None
    return next(iter(decoder.decode(packet_of(data.removeprefix(ALPHA_BLOCK)))), None)


def _prime(decoder: VideoCodecContext, packets: Packets) -> None:
    """The first packet may alone hold parameter sets, or name an encoder whose bugs FFmpeg must follow."""
    with open_input(packets.path) as container, suppress(av.FFmpegError):
        decoder.decode(next(demuxed(container, main_video(container)), None))
    decoder.flush_buffers()
