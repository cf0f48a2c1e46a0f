"""What a video's first frame and its container say about all of it."""

import struct
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import av
from av.container import InputContainer
from av.stream import Stream
from av.video.stream import VideoStream

from vidrestore.core.frame import Layout
from vidrestore.media.clip import UNSPECIFIED, Clip, FieldOrder, display_matrix
from vidrestore.media.video.decoding import Decoded
from vidrestore.media.video.libav import clean_tags, fraction, header_with, is_cover, main_video, path_of
from vidrestore.media.video.matroska import track_facts
from vidrestore.media.video.pixels import filtered
from vidrestore.media.video.quicktime import clean_aperture

# FFmpeg's field orders. The last two are for fields whose lines are interleaved in one picture.
FIELD_CODES: dict[tuple[FieldOrder, bool], int] = {
    ("progressive", False): 1,
    ("top", False): 2,
    ("bottom", False): 3,
    ("top", True): 4,
    ("bottom", True): 5,
}
CAPTIONS = "the closed captions in the video stream"

_FLAG_THEIR_FRAMES = ("h264", "hevc", "mpeg2video", "mpeg4", "vc1", "ffv1", "prores", "dvvideo", "dnxhd")
_PER_FRAME_DATA = {
    "A53_CC": CAPTIONS,
    "DOVI_METADATA": "the Dolby Vision metadata",
    "DYNAMIC_HDR_PLUS": "the HDR10+ metadata",
    "DYNAMIC_HDR_VIVID": "the HDR Vivid metadata",
    "AMBIENT_VIEWING_ENVIRONMENT": "the ambient viewing metadata",
    "ICC_PROFILE": "the ICC profile",
    "STEREO3D": "the stereo layout",
    "SPHERICAL": "the 360° projection",
    "AFD": "the active format description",
}


def colour_facts(frame: av.VideoFrame, layout: Layout) -> Clip:
    is_full = frame.format.name.startswith("yuvj") or {1: False, 2: True}.get(int(frame.color_range))
    return Clip(
        frame.width,
        frame.height,
        layout,
        full_range=is_full,
        matrix=_code(frame.colorspace, 3) if int(frame.colorspace) or layout.family == "rgb" else UNSPECIFIED,
        primaries=_code(frame.color_primaries, 0, 3),
        transfer=_code(frame.color_trc, 0, 3),
    )


def frame_facts(frame: av.VideoFrame, layout: Layout) -> Clip:
    """What a decoded frame says of itself."""
    data = _side_data(frame)
    display = struct.unpack_from("=9i", data["DISPLAYMATRIX"]) if "DISPLAYMATRIX" in data else None
    light = data.get("CONTENT_LIGHT_LEVEL")
    return replace(
        colour_facts(frame, layout),
        display=display and (display if display_matrix(*(display[n] >> 16 for n in (0, 1, 3, 4))) else None),
        mastering=_mastering(data.get("MASTERING_DISPLAY_METADATA")),
        light_level=struct.unpack_from("=2I", light) if light else None,
    )


def _side_data(frame: av.VideoFrame) -> dict[str, bytes]:
    """PyAV 18 frees the name of an ICC profile twice and crashes, so it is never shown a profile."""
    has_profile = filtered(frame, "sidedata=mode=select:type=ICC_PROFILE") is not None
    safe = filtered(frame, "sidedata=mode=delete:type=ICC_PROFILE") if has_profile else frame
    data = {kind.name: bytes(entry) for kind, entry in safe.side_data.items()} if safe else {}
    return data | ({"ICC_PROFILE": b""} if has_profile else {})


def _code(value: int, *reserved: int) -> int:
    return UNSPECIFIED if int(value) in reserved else int(value)


def _mastering(data: bytes | None) -> tuple[float, ...] | None:
    if not data:
        return None
    ratios = struct.iter_unpack("=2i", data[:80])
    return tuple(max(above / below, 0.0) if below else 0.0 for above, below in ratios)


def video_facts(container: InputContainer, first: Decoded, *, captions: bool) -> Clip:
    """Its `extras` are only what rides on the frames. `captions` may begin after the first."""
    stream, frame, layout = main_video(container), first.frame, first.planes()[1]
    declared, interleaved = declared_fields(stream)
    track = track_facts(header_with(stream, "matroska"))
    aspect = _container_aspect(stream) or first.aspect or fraction(stream.sample_aspect_ratio)
    holders = [stream.metadata, container.metadata, *(each.metadata for each in container.streams)]
    with suppress(UnicodeDecodeError):
        if frame.metadata.get("timecode", "").strip("0:;"):  # MPEG encoders write zeros when they have none.
            holders.append(frame.metadata)
    timecodes = (value for tags in holders for key, value in tags.items() if key.lower() == "timecode")
    own = field_order(frame, "progressive")
    clip = frame_facts(frame, layout)
    return replace(
        clip,
        aspect=aspect if aspect and aspect > 0 else None,
        field_order=declared if own == "progressive" and not flags_its_frames(stream) else own,
        fields_interleaved=interleaved,
        siting=track.siting,
        crop=clean_aperture(path_of(container), clip) if "mov" in container.format.name else track.crop,
        timecode=next(timecodes, None),
        tags=clean_tags(container.metadata),
        extras=tuple(dict.fromkeys([*per_frame_data(frame), *[CAPTIONS] * captions])),
    )


def _container_aspect(stream: VideoStream) -> Fraction | None:
    """The container's own word. FFmpeg otherwise gives that of the last frame that it probed."""
    stated = fraction(stream.sample_aspect_ratio)
    is_raw = stream.container.format.name == "dv"
    return None if is_raw or stated == fraction(stream.codec_context.sample_aspect_ratio) else stated


def declared_fields(stream: VideoStream) -> tuple[FieldOrder, bool]:
    code = stream.codec_context.field_order
    return next((fields for fields, known in FIELD_CODES.items() if known == code), ("progressive", False))


def flags_its_frames(stream: Stream) -> bool:
    """For other codecs, only the container may know of interlacing."""
    return stream.codec_context.name in _FLAG_THEIR_FRAMES


def field_order(frame: av.VideoFrame, unflagged: FieldOrder) -> FieldOrder:
    if not frame.interlaced_frame:
        return unflagged
    return "top" if filtered(frame, "select=eq(interlace_type,TOPFIRST)") else "bottom"


def per_frame_data(frame: av.VideoFrame) -> list[str]:
    """Names what rides on the frames."""
    return [_PER_FRAME_DATA[kind] for kind in _side_data(frame) if kind in _PER_FRAME_DATA]


def is_bookkeeping(stream: Stream, container: InputContainer) -> bool:
    """Whether a data stream only holds the timecode, the chapters or a disc's navigation."""
    if stream.type != "data":
        return False
    is_chapter_text = stream.name == "bin_data" and bool(container.chapters())
    return is_chapter_text or "timecode" in stream.metadata or stream.name == "dvd_nav_packet"


def other_streams(container: InputContainer) -> list[str]:
    """Such as `2 audio streams`."""
    main = main_video(container).index
    others = (s for s in container.streams if s.index != main and not is_bookkeeping(s, container))
    counts = Counter("cover picture" if is_cover(s) else f"{s.type} stream" for s in others)
    counts["chapter"] = len(container.chapters())
    return [f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts.items() if count]
