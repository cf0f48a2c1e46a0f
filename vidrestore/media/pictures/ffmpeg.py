"""One picture through one of FFmpeg's codecs."""

from collections.abc import Mapping
from dataclasses import replace

import av
from av.video.codeccontext import VideoCodecContext

from vidrestore.core.frame import Layout
from vidrestore.media.clip import Clip, Planes, Unreadable
from vidrestore.media.convert import stored_as
from vidrestore.media.video.facts import frame_facts, per_frame_data
from vidrestore.media.video.libav import DECODER_LIMITS, fraction
from vidrestore.media.video.pixels import frame_from, nearest_format, planes_of, storage_of


def decode_with(codec: str, data: bytes) -> tuple[Planes, Clip]:
    decoder = av.CodecContext.create(codec, "r")
    assert isinstance(decoder, VideoCodecContext)
    decoder.options, decoder.thread_count = DECODER_LIMITS | {"err_detect": "crccheck+explode"}, 1
    packet = av.Packet(len(data))  # With the padding that decoders read into.
    packet.update(data)
    try:
        frames = decoder.decode(packet) or decoder.decode(None)
    except av.FFmpegError:
        frames = []
    if not frames or frames[0].is_corrupt:
        raise Unreadable("the picture is corrupt or cut short")
    planes, layout = planes_of(frames[0])
    aspect = fraction(decoder.sample_aspect_ratio)
    return planes, replace(
        frame_facts(frames[0], layout), aspect=aspect, extras=tuple(per_frame_data(frames[0]))
    )


def _format_for(codec: str, layout: Layout) -> str:
    offered = [form.name for form in av.Codec(codec, "w").video_formats or ()]
    name = nearest_format(layout, offered)
    assert name is not None
    return name


def storable_by(codec: str, clip: Clip, layout: Layout) -> Clip:
    """The clip in the codec's nearest layout to `layout`, in full range."""
    storage = storage_of(_format_for(codec, layout))
    assert storage is not None
    return stored_as(clip, storage.layout, full_range=True)


def encode_with(codec: str, planes: Planes, clip: Clip, options: Mapping[str, str]) -> bytes:
    encoder = av.CodecContext.create(codec, "w")
    assert isinstance(encoder, VideoCodecContext)
    name = _format_for(codec, clip.layout)
    encoder.width, encoder.height, encoder.pix_fmt = clip.width, clip.height, name
    encoder.options, encoder.thread_count = {"flags": "+bitexact", **options}, 1
    frame = frame_from(planes, name)
    encoder.color_range = frame.color_range = 2
    frame.color_primaries, frame.color_trc = clip.primaries, clip.transfer
    if clip.aspect:
        encoder.sample_aspect_ratio = clip.aspect
    return b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))
