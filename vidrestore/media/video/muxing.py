"""Writes one container from the video's packets and whatever goes with them."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from operator import itemgetter
from pathlib import Path

import av
from av.container import OutputContainer
from av.video.stream import VideoStream

from vidrestore.media.inventory import Item
from vidrestore.media.target import Brief
from vidrestore.media.video import matroska, quicktime
from vidrestore.media.video.clock import Clock
from vidrestore.media.video.encoder import Encoder
from vidrestore.media.video.libav import clean_tags, fraction, is_cover, main_video, open_input, open_output
from vidrestore.media.video.side_streams import SideStreams, item_of
from vidrestore.media.video.sound_decoding import survey_sound
from vidrestore.media.video.source import VideoSource
from vidrestore.media.video.tracks import Cut

MATROSKA, QUICKTIME = ("matroska", "webm"), ("mp4", "mov")

# Other tags need the newer kind of QuickTime metadata, which fewer programs show, and which has no cover.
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
    """The `items` and `chapters` that the file should hold, with those that it cannot last."""

    items: list[Item]
    chapters: int
    notes: list[str]
    damaged: list[str]


def mux(
    path: Path, brief: Brief, encoder: Encoder, video: Iterable[av.Packet], clock: Clock, cut: Cut
) -> Muxed:
    clip, muxer = encoder.clip, encoder.muxer
    with ExitStack() as inputs, open_output(path, muxer, {"max_interleave_delta": _LONGEST_WAIT}) as output:
        output.metadata.update(clip.tags)
        if timecode := brief.first_timecode(encoder.rate):
            output.metadata["timecode"] = timecode
        stream = encoder.add_to(output)
        stream.time_base = clock.tick
        stream.set_display_matrix(clip.display)
        sides = _side_streams(brief, output, stream, cut, inputs)
        if muxer in MATROSKA:
            stream.metadata["title"] = _take_title(stream) + matroska.ROOM
        elif muxer in QUICKTIME:
            _suit_quicktime(output, clip.tags)
        output.start_encoding()
        _interleave(output, [_timed(video, stream, clock.tick), *(each.packets() for each in sides)])
        delays = {t.output.index: t.delay for each in sides for t in each.tracks.values() if t.delay}
        muxed = Muxed(
            [
                *(item for each in sides for item in each.items(clock.first - clock.zero)),
                *(item_of(absent) for each in sides for absent in each.left_out),
            ],
            sum(each.chapters for each in sides),
            [note for each in sides for note in each.notes],
            [name for each in sides for name in each.damaged()],
        )
    if muxer in MATROSKA:
        matroska.complete_header(path, clip, delays)
    elif muxer in QUICKTIME:
        quicktime.complete_header(path, clip)
    return muxed


def _suit_quicktime(output: OutputContainer, tags: Mapping[str, str]) -> None:
    has_cover = output.format.name == "mp4" and any(map(is_cover, output.streams))
    if {key.lower() for key in tags} - _CLASSIC_QUICKTIME_TAGS and not has_cover:
        output.container_options["movflags"] = "+use_metadata_tags"
    for stream in output.streams if output.format.name == "mov" else ():
        if spelling := _QUICKTIME_SPELLINGS.get(stream.metadata.get("language", "")):
            stream.metadata["language"] = spelling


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
        first, end = (None if time is None else time - lead for time in (cut.start, cut.end))
        own = Cut(cut.zero - lead, first, end, cut.last - lead)
        with open_input(brief.encoding.audio) as again:
            found.append(SideStreams(sound, output, own, survey_sound(again, own), only_sound=True))
    if isinstance(source, VideoSource):
        container = inputs.enter_context(source.open_streams())
        video.metadata.update(clean_tags(main_video(container).metadata))
        video.disposition = main_video(container).disposition
        own = replace(cut, offset_at=source.clock_offset if source.index.offsets else None)
        with source.open_streams() as again:
            found.append(SideStreams(container, output, own, survey_sound(again, own), only_sound=False))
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
