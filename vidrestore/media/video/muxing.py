"""Writes one container from the video's packets and whatever goes with them."""

import heapq
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from fractions import Fraction
from operator import itemgetter
from pathlib import Path

import av
from av.container import OutputContainer
from av.stream import Stream
from av.video.stream import VideoStream

from vidrestore.media.target import Brief
from vidrestore.media.timecode import advanced
from vidrestore.media.video import matroska, quicktime
from vidrestore.media.video.encoder import Encoder
from vidrestore.media.video.libav import clean_tags, fraction, main_video, open_input, open_output
from vidrestore.media.video.side_streams import SideStreams
from vidrestore.media.video.source import VideoSource
from vidrestore.media.video.tracks import Cut

MATROSKA, QUICKTIME = ("matroska", "webm"), ("mp4", "mov")

# Other tags need the newer kind of QuickTime metadata, which fewer programs show.
_CLASSIC_QUICKTIME_TAGS = {
    "title",
    "artist",
    "album",
    "date",
    "comment",
    "genre",
    "copyright",
    "creation_time",
}
_QUICKTIME_SPELLINGS = {"deu": "ger", "fre": "fra", "nld": "dut", "ell": "gre", "zho": "chi", "swe": "sve"}
_LONGEST_WAIT = "500000"  # Microseconds of video that the muxer holds while it waits for a subtitle.


@dataclass
class Muxed:
    """What went into the file, and what could not."""

    tags: dict[str, str]
    chapters: int = 0
    languages: list[str | None] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)


def mux(
    path: Path, brief: Brief, encoder: Encoder, video: Iterable[av.Packet], tick: Fraction, cut: Cut
) -> Muxed:
    clip, muxer = encoder.clip, encoder.muxer
    muxed = Muxed(dict(clip.tags))
    options = {"max_interleave_delta": _LONGEST_WAIT}
    if muxer in QUICKTIME:
        has_others = {key.lower() for key in clip.tags} - _CLASSIC_QUICKTIME_TAGS
        options |= {"movflags": "+use_metadata_tags"} if has_others else {}
    if clip.timecode and (timecode := advanced(clip.timecode, brief.frames.start, encoder.rate)):
        muxed.tags["timecode"] = timecode
    with ExitStack() as inputs, open_output(path, muxer, options) as output:
        output.metadata.update(muxed.tags)
        stream = encoder.add_to(output)
        stream.time_base = tick
        stream.set_display_matrix(clip.display)
        sides = _side_streams(brief, output, stream, cut, inputs)
        if muxer in MATROSKA:
            stream.metadata["title"] = _take_title(stream) + matroska.ROOM
        muxed.chapters = len(output.chapters())
        muxed.languages = [_language(each, muxer) for each in output.streams]
        output.start_encoding()
        timed = _timed(video, stream, tick)
        _interleave(output, [timed, *(each.packets() for each in sides)])
        tracks = [track for each in sides for track in each.tracks.values()]
        delays = {track.output.index: track.delay for track in tracks if track.delay}
        for each in sides:
            muxed.notes += each.notes
            muxed.lost += each.lost
        muxed.lost += (
            f"{t.undecodable} damaged packets of stream {t.input.index}" for t in tracks if t.undecodable
        )
    if muxer in MATROSKA:
        matroska.complete_header(path, clip, delays)
    elif muxer in QUICKTIME:
        quicktime.complete_header(path, clip)
    return muxed


def _language(stream: Stream, muxer: str) -> str | None:
    language = stream.metadata.get("language", "und")
    if muxer == "mov" and language in _QUICKTIME_SPELLINGS:
        stream.metadata["language"] = _QUICKTIME_SPELLINGS[language]
    return None if language == "und" else language


def _take_title(stream: VideoStream) -> str:
    return "".join(stream.metadata.pop(key) for key in list(stream.metadata) if key.lower() == "title")


def _side_streams(
    brief: Brief, output: OutputContainer, video: VideoStream, cut: Cut, inputs: ExitStack
) -> list[SideStreams]:
    found, source = [], brief.source
    if brief.encoding.audio:
        sound = inputs.enter_context(open_input(brief.encoding.audio))
        # The recording starts with the input's first frame.
        start = source.time_of(0) if isinstance(source, VideoSource) else 0
        lead = start - Fraction(max(sound.start_time or 0, 0), av.time_base)
        zero, first, last = (None if time is None else time - lead for time in (cut.zero, cut.start, cut.end))
        found.append(SideStreams(sound, output, Cut(zero or Fraction(0), first, last), only_sound=True))
    if isinstance(source, VideoSource):
        container = inputs.enter_context(open_input(source.files[0]))
        video.metadata.update(clean_tags(main_video(container).metadata))
        video.disposition = main_video(container).disposition
        found.append(
            SideStreams(container, output, replace(cut, offsets=source.index.offsets), only_sound=False)
        )
        found[-1].add_attachments()
    return found


def _timed(
    video: Iterable[av.Packet], stream: VideoStream, tick: Fraction
) -> Iterator[tuple[Fraction, av.Packet]]:
    for packet in video:
        packet.stream = stream
        yield (packet.dts or 0) * tick, packet


def _interleave(output: OutputContainer, streams: list[Iterator[tuple[Fraction, av.Packet]]]) -> None:
    """Muxers refuse a stream whose times do not rise, as those of old files may not."""
    latest: dict[int, int] = {}
    for _, packet in heapq.merge(*streams, key=itemgetter(0)):
        own, tick = fraction(packet.time_base), fraction(packet.stream.time_base)
        if packet.dts is not None and own and tick:
            dts = round(packet.dts * own / tick)
            may_repeat = packet.stream.type == "subtitle" and output.format.name in MATROSKA
            least = latest.get(packet.stream_index, dts - 1) + (not may_repeat)
            packet.pts = max(round((packet.pts or 0) * own / tick), dts, least)
            packet.dts = latest[packet.stream_index] = max(dts, least)
            packet.duration, packet.time_base = round((packet.duration or 0) * own / tick), tick
        output.mux_one(packet)
