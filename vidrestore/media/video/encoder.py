"""Sets up an encoder the same way for every piece, on any machine."""

import io
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

import av
from av.container import OutputContainer
from av.video.codeccontext import VideoCodecContext
from av.video.stream import VideoStream

from vidrestore.media.clip import Clip, FieldOrder, Planes
from vidrestore.media.video.facts import FIELD_CODES
from vidrestore.media.video.libav import open_output
from vidrestore.media.video.pixels import filtered, frame_from

_THREADS_BETWEEN_KEY_FRAMES = 4  # Fixed, since the count changes what x264 writes.


@dataclass(frozen=True)
class Encoder:
    """`clip` describes the frames as they are stored."""

    muxer: str
    codec: str
    pixel_format: str
    options: Mapping[str, str]
    clip: Clip
    rate: Fraction
    has_only_key_frames: bool
    is_lossless: bool
    header: int = 0

    def add_to(self, container: OutputContainer) -> VideoStream:
        clip = self.clip
        stream = container.add_stream(self.codec, self.rate, width=clip.width, height=clip.height)
        assert isinstance(stream, VideoStream)
        context = stream.codec_context
        context.pix_fmt, context.time_base, context.options = (
            self.pixel_format,
            1 / self.rate,
            dict(self.options),
        )
        context.thread_count = 1 if self.has_only_key_frames else _THREADS_BETWEEN_KEY_FRAMES
        context.thread_type = "NONE" if self.has_only_key_frames else "AUTO"
        context.field_order = FIELD_CODES.get((clip.field_order, clip.fields_interleaved), 1)
        self._tag(context)
        if clip.aspect:
            context.sample_aspect_ratio = clip.aspect
        if self.codec == "libx265" and self.muxer in ("mp4", "mov"):
            context.codec_tag = "hvc1"  # The only one that Apple's players take.
        return stream

    @contextmanager
    def opened(self) -> Iterator[VideoCodecContext]:
        with open_output(io.BytesIO(), self.muxer) as container:
            context = self.add_to(container).codec_context
            context.open()
            yield context

    def picture(
        self, planes: Planes, fields: FieldOrder, number: int, aspect: Fraction | None = None
    ) -> av.VideoFrame:
        """FFV1 keeps each frame's own `fields` and `aspect`."""
        frame = frame_from(planes, self.pixel_format)
        filters = [] if fields == "progressive" else [f"setfield={fields[0]}ff"]
        if aspect := aspect or self.clip.aspect:
            filters.append(f"setsar=r={aspect.numerator}/{aspect.denominator}:max=65535")
        frame = (filters and filtered(frame, *filters)) or frame
        self._tag(frame)
        frame.pts, frame.time_base = number, 1 / self.rate
        return frame

    def _tag(self, holder: VideoCodecContext | av.VideoFrame) -> None:
        clip = self.clip
        holder.color_range = 0 if clip.full_range is None else 1 + clip.full_range
        holder.colorspace, holder.color_primaries, holder.color_trc = (
            clip.matrix,
            clip.primaries,
            clip.transfer,
        )


def header_of(context: VideoCodecContext) -> int:
    """Pieces can be joined only if their encoders wrote the same header."""
    return zlib.crc32(context.extradata or b"")
