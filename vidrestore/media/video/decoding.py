"""Decodes packets, and says which packet each frame came from."""

from collections.abc import Generator
from contextlib import suppress

import av
from av.video.codeccontext import VideoCodecContext

from vidrestore.media.video.libav import DECODER_LIMITS, cause_of, main_video, open_input
from vidrestore.media.video.packets import Packets, demuxed

Faults = dict[int, str]


def is_intra(codec: VideoCodecContext) -> bool:
    """Whether frames come out one for each packet, at once and in order."""
    return codec.codec.intra_only or codec.name == "ffv1"


def decoded(
    packets: Packets, first: int, faults: Faults, *, threads: int = 1, roughly: bool = False
) -> Generator[tuple[int, av.VideoFrame], None, None]:
    """Frames in the order of display, each with its packet's number. `faults` collects what went wrong."""
    container, numbered = packets.starting_at(first)
    with container:
        decoder = main_video(container).codec_context
        decoder.options = DECODER_LIMITS | (
            {"skip_loop_filter": "all", "skip_idct": "all"} if roughly else {}
        )
        if decoder.name == "mjpeg":  # It would only log damage.
            decoder.options["err_detect"] = "explode"
        # Other decoders stop reporting damage when they have threads, or report it against a later frame.
        decoder.thread_count = threads if is_intra(decoder) else 1
        if first and decoder.name in ("h264", "hevc", "mpeg4"):
            _prime(decoder, packets)
        for number, packet in numbered:
            if number >= len(packets.rows):
                break
            if damage := packets.damage(number, packet):
                faults[number] = damage
            packet.pts, packet.dts = number, None  # The decoder carries this through its reordering.
            try:
                frames = decoder.decode(packet)
            except av.FFmpegError as error:
                faults.setdefault(number, f"it cannot be decoded ({cause_of(error)})")
                continue
            yield from ((number if frame.pts is None else frame.pts, frame) for frame in frames)
        with suppress(av.FFmpegError):
            last = len(packets.rows) - 1
            yield from ((last if frame.pts is None else frame.pts, frame) for frame in decoder.decode(None))


def _prime(decoder: VideoCodecContext, packets: Packets) -> None:
    """The first packet may alone hold parameter sets, or name an encoder whose bugs FFmpeg must follow."""
    with open_input(packets.path) as container, suppress(av.FFmpegError):
        decoder.decode(next(demuxed(container, main_video(container)), None))
    decoder.flush_buffers()
