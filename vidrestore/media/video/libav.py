"""Opens files with PyAV 18 or 19, and keeps FFmpeg to the one local file that was named."""

import errno
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer, OutputContainer
from av.format import Flags
from av.stream import Disposition, Stream
from av.video.stream import VideoStream

from vidrestore.media.clip import LONGEST_SIDE, Unreadable

DECODER_LIMITS = {"max_pixels": str(LONGEST_SIDE**2)}

# These open further files or addresses, run scripts, or draw any text file as a video.
_REFUSED_FORMATS = frozenset(
    {"hls", "dash", "concat", "imf", "sdp", "rtp", "rtsp", "sap", "vobsub", "image2", "lavfi"}
    | {"avisynth", "vapoursynth", "tty", "bin", "xbin", "adf", "idf"}
)
_ANY_TEXT: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if hasattr(InputContainer, "metadata_errors") else {}
)
# Looks for streams to the end of the file, and keeps none of the packets that it reads.
_WHOLE_PROBE = {
    "probesize": str(2**62),
    "analyzeduration": str(10**12),
    "fflags": "+nobuffer",
    "scan_all_pmts": "1",
}


def fraction(value: Any) -> Fraction | None:
    """PyAV 18 gives None for an unknown ratio, and 19 gives 0/1 or 0/0."""
    if value is None or not value.numerator or not value.denominator:
        return None
    return Fraction(value.numerator, value.denominator)


def cause_of(error: Exception) -> str:
    text = getattr(error, "strerror", None) or str(error)
    return text[:1].lower() + text[1:]


@cache
def _local_only() -> dict[str, str]:
    formats = ",".join(sorted(av.formats_available - _REFUSED_FORMATS))
    return {"protocol_whitelist": "file", "format_whitelist": formats}


def open_input(path: Path, options: Mapping[str, str] = {}) -> InputContainer:
    try:
        return av.open(
            f"file:{path}",
            "r",
            options=dict(DECODER_LIMITS),
            container_options={**_local_only(), **options},
            **_ANY_TEXT,
        )
    except (av.FFmpegError, ValueError) as error:
        # Demuxers give other system errors for plain damage.
        if getattr(error, "errno", None) in (errno.ENOENT, errno.EACCES, errno.EISDIR, errno.EMFILE):
            raise Unreadable(cause_of(error)) from None
        raise Unreadable("it is not a video, or its header is damaged or cut short") from None


def open_with_late_streams(path: Path) -> InputContainer:
    """MPEG streams, DV and FLV have no list of streams, and PyAV shows only those found on opening."""
    container = open_input(path, _WHOLE_PROBE)
    try:
        container.seek(0, unsupported_byte_offset=has_flag(container, Flags.ts_discont))
    except av.FFmpegError:
        container.close()
        return open_input(path)
    return container


def has_late_streams(container: InputContainer) -> bool:
    """Whether a stream, or the format of some sound, first shows further into the file."""

    def known(streams: Iterable[Stream]) -> list[bool]:
        return [each.type != "audio" or is_described(each) for each in streams]

    is_dv = any(each.codec_context and each.codec_context.name == "dvvideo" for each in container.streams)
    if container.format.name.partition(",")[0] in ("matroska", "mov", "avi", "mxf", "nut") and not is_dv:
        return False
    with open_input(path_of(container), _WHOLE_PROBE) as probed:
        return known(probed.streams) != known(container.streams)


def is_described(sound: Any) -> bool:
    """False for an audio stream that is only announced."""
    return bool(sound.codec_context and sound.codec_context.sample_rate and sound.codec_context.channels)


@contextmanager
def open_output(
    path: Path | io.BytesIO, muxer: str, options: Mapping[str, str] = {}
) -> Iterator[OutputContainer]:
    file = f"file:{path}" if isinstance(path, Path) else path
    container = av.open(file, "w", format=muxer, container_options=dict(options))
    try:
        yield container
    except BaseException:
        with suppress(av.FFmpegError):
            container.close()
        raise
    container.close()


def packet_of(data: bytes) -> av.Packet:
    """With the padding that decoders read into, which `av.Packet(data)` lacks."""
    packet = av.Packet(len(data))
    packet.update(data)
    return packet


def path_of(container: InputContainer) -> Path:
    return Path(container.name.removeprefix("file:"))


def main_video(container: InputContainer) -> VideoStream:
    """The first video stream that is no cover picture."""
    for stream in container.streams.video:
        if not is_cover(stream):
            if stream.codec_context is None:
                raise Unreadable("there is no decoder for its video")
            return stream
    raise Unreadable("it holds no video")


def is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def has_flag(container: InputContainer, flag: Any) -> bool:
    """`flag` is one of `av.format.Flags`."""
    return bool(container.format.flags & flag.value)


def header_with(stream: Stream, muxer: str) -> bytes | None:
    """The start of a file that holds a copy of `stream`, or None if `muxer` refuses it."""
    file, accepted = io.BytesIO(), False
    with suppress(av.FFmpegError, ValueError), open_output(file, muxer) as container:
        if muxer == "mxf" and stream.type != "video":
            container.add_stream("mpeg2video", 25, width=64, height=64)  # MXF starts with a video stream.
        container.add_stream_from_template(stream, opaque=True)
        container.start_encoding()
        accepted = True
    return file.getvalue() if accepted else None


def clean_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """Tags as valid Unicode, without those that only describe the old file's encoding."""
    return {_text(key): _text(value) for key, value in tags.items() if value and not _is_stale(key.lower())}


def _is_stale(key: str) -> bool:
    technical = ("encoder", "software", "major_brand", "minor_version", "compatible_brands", "handler_name")
    statistics = ("duration", "bps", "vendor_id", "timecode", "alpha_mode", "variant_bitrate")
    return key.partition("-")[0] in (*technical, *statistics) or key.startswith(
        ("number_of_", "_statistics_")
    )


def _text(text: str) -> str:
    """Old AVI and QuickTime files hold text in a Western code page."""
    data = text.encode("utf-8", "surrogateescape")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
