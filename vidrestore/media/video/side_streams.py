"""Decides what becomes of each stream beside the video, and reads their packets in the order of time."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from vidrestore.core.words import counted
from vidrestore.media.inventory import Item
from vidrestore.media.video.clock import COUNT_FRAMES
from vidrestore.media.video.facts import is_bookkeeping
from vidrestore.media.video.libav import (
    clean_tags,
    fraction,
    header_with,
    is_cover,
    is_described,
    main_video,
    open_input,
    path_of,
)
from vidrestore.media.video.packets import demuxed
from vidrestore.media.video.sound import ConvertedSound, CopiedSound
from vidrestore.media.video.sound_decoding import SoundSurvey, stated_format
from vidrestore.media.video.timing import MILLISECOND
from vidrestore.media.video.tracks import ConvertedText, Copied, Cut, Span, StreamClock, Track, timed_packets

# These muxers take more than players do.
_PLAYABLE_SOUND = {
    "mp4": ("aac", "mp3", "mp2", "ac3", "eac3", "alac", "opus", "flac", "dts"),
    "mpegts": ("aac", "aac_latm", "mp3", "mp2", "ac3", "eac3", "opus", "dts", "s302m"),
    "mxf": ("pcm_s16le", "pcm_s24le"),
}
_DISC_SOUND = ("pcm_dvd", "pcm_bluray", "s302m")
_LOSSY_SOUND = {"mp4": "aac", "mpegts": "aac", "webm": "libopus"}
_TIMED_TEXT = ("subrip", "srt", "ass", "ssa", "mov_text", "webvtt", "text")
_TEXT_CODECS = {"matroska": "srt", "mp4": "mov_text", "mov": "mov_text", "webm": "webvtt"}
_KEEP_GAPS = ("matroska", "webm", "nut", "mpegts")  # Their players follow the sound's timestamps.


def item_of(stream: Stream, span: Span | None = None, first: Fraction = Fraction(0)) -> Item:
    """For the inventory. `first` is the time of the first frame."""
    if is_cover(stream):
        return Item("cover", "the cover picture")
    if stream.type == "attachment":
        return Item(
            "attachment", f"the attachment {clean_tags(stream.metadata).get('filename', stream.index)}"
        )
    codec = f" ({stream.codec_context.codec.canonical_name})" if stream.codec_context else ""
    language = stream.metadata.get("language", "und")
    seconds = span and (max(float(span[0] - first), 0), float(span[1] - first))
    return Item(
        stream.type,
        f"{stream.type} stream {stream.index}{codec}",
        None if language == "und" else language,
        seconds,
    )


def widened(span: Span | None, stream: Stream, start: Fraction, end: Fraction) -> Span:
    """Not every container says how long a subtitle is shown."""
    end = start if stream.type == "subtitle" else end
    return (start, end) if span is None else (min(span[0], start), max(span[1], end))


def items_in(container: InputContainer, first: Fraction) -> list[Item]:
    """What a finished file holds beside its video. A stream without packets counts for nothing."""
    video = main_video(container).index
    spans: dict[int, Span] = {}
    others = [
        each for each in container.streams if each.index != video and not is_bookkeeping(each, container)
    ]
    clocks = [StreamClock(each, Cut(first)) for each in others if each.type != "attachment"]
    for packet, start, end in timed_packets(container, clocks, Cut(first)):
        spans[packet.stream_index] = widened(spans.get(packet.stream_index), packet.stream, start, end)
    return [
        item_of(each, spans.get(each.index), first)
        for each in others
        if each.index in spans or each.type == "attachment"
    ]


class SideStreams:
    """Adds the streams of `source` to `output`. With `only_sound`, the source is a separate recording."""

    def __init__(
        self,
        source: InputContainer,
        output: OutputContainer,
        cut: Cut,
        surveys: Mapping[int, SoundSurvey],
        *,
        only_sound: bool,
    ) -> None:
        self.notes: list[str] = []
        self.tracks: dict[int, Track] = {}
        self.left_out: list[Stream] = []
        self.chapters = 0
        self._source, self._output, self._cut, self._surveys = source, output, cut, surveys
        self._muxer = output.format.name
        self._attachments: list[Stream] = []
        self._spans: dict[int, Span] = {}
        video = None if only_sound else main_video(source).index
        for stream in source.streams.audio if only_sound else source.streams:
            if stream.index != video and not is_bookkeeping(stream, source):
                self._add(stream)
        if not only_sound:
            self._add_chapters()

    def _add(self, stream: Stream) -> None:
        codec = stream.codec_context.codec.canonical_name if stream.codec_context else None
        if self._muxer == "matroska" and (stream.type == "attachment" or is_cover(stream)):
            self._attachments.append(stream)
        elif codec and (track := self._track_for(stream, codec, item_of(stream).name)):
            self.tracks[stream.index] = track
        else:
            self.left_out.append(stream)

    def items(self, delay: Fraction) -> list[Item]:
        """What the output should now hold, apart from `left_out`. Its first frame comes after `delay`."""
        first = self._cut.zero + delay
        filled = (track.input for index, track in self.tracks.items() if index in self._spans)
        return [item_of(each, self._spans.get(each.index), first) for each in (*filled, *self._attachments)]

    def damaged(self) -> list[str]:
        failed = (track for track in self.tracks.values() if track.undecodable)
        return [f"{counted(t.undecodable, 'damaged packet')} of stream {t.input.index}" for t in failed]

    def _track_for(self, stream: Stream, codec: str, name: str) -> Track | None:
        cut, output, muxer = self._cut, self._output, self._muxer
        if isinstance(stream, AudioStream):
            return self._sound_track(stream, codec, name)
        if is_cover(stream):
            return Copied(stream, Cut(Fraction(0)), output) if muxer in ("mp4", "mov") else None
        if stream.type == "video":
            if (
                cut.start is not None
                or cut.end is not None
                or cut.offset_at
                or header_with(stream, muxer) is None
            ):
                return None
            self.notes.append(f"copied {name} as it is; only the first video stream is restored")
            return Copied(stream, cut, output)
        if stream.type != "subtitle":
            return None
        is_text = codec in _TIMED_TEXT
        if not (is_text and muxer in ("mpegts", "avi", "mxf")) and header_with(stream, muxer) is not None:
            return Copied(stream, cut, output)
        if not is_text or muxer not in _TEXT_CODECS:
            return None
        self.notes.append(f"converted {name} to {_TEXT_CODECS[muxer]}")
        return ConvertedText(stream, cut, output, _TEXT_CODECS[muxer])

    def _sound_track(self, stream: AudioStream, codec: str, name: str) -> Track | None:
        muxer, survey = self._muxer, self._surveys[stream.index]
        if not survey.formats and not is_described(stream):
            return None
        if self._can_copy(stream, codec, survey):
            return CopiedSound(stream, self._cut, self._output)
        formats = survey.formats or [stated_format(stream)]
        if muxer in _LOSSY_SOUND and max(form.channels for form in formats) > 8:
            return None
        new = _LOSSY_SOUND.get(muxer) or ("pcm_s16le" if survey.bits <= 16 else "pcm_s24le")
        track = ConvertedSound(stream, self._cut, self._output, new, survey)
        if len(formats) > 1:
            changing = f"{name}, which changes from {' to '.join(map(str, formats))},"
            self.notes.append(f"converted {changing} to {stated_format(track.output)}")
        elif new != codec:
            self.notes.append(f"converted {name} to {new.removeprefix('lib')}")
        return track

    def _can_copy(self, stream: AudioStream, codec: str, survey: SoundSurvey) -> bool:
        muxer, own = self._muxer, self._source.format.name
        if codec not in _PLAYABLE_SOUND[muxer] if muxer in _PLAYABLE_SOUND else codec in _DISC_SOUND:
            return False
        # Only in a transport stream does each packet speak for itself.
        stated = stated_format(stream)
        if any(form.codec != codec if muxer == "mpegts" else form != stated for form in survey.formats):
            return False
        if muxer == "mxf" or (muxer in COUNT_FRAMES and muxer != own):
            return False  # Their sound starts with the first frame.
        plays_alike = muxer in ("mp4", "mov") and "mov" in own and not codec.startswith("pcm_")
        is_in_step = survey.is_continuous or muxer in _KEEP_GAPS or plays_alike
        return is_in_step and is_described(stream) and header_with(stream, muxer) is not None

    def add_attachments(self) -> None:
        """To be called last, since attachments count as streams but are no tracks."""
        for stream in self._attachments:
            tags = clean_tags(stream.metadata)
            if is_cover(stream):
                kind = "png" if stream.codec_context.name == "png" else "jpeg"
                tags = {"filename": f"cover.{kind}", "mimetype": f"image/{kind}"} | tags
            data = self._cover(stream) if is_cover(stream) else getattr(stream, "data", b"")
            mimetype = tags.pop("mimetype", "application/octet-stream")
            self._output.add_attachment(tags.pop("filename", "attachment"), mimetype, data).metadata.update(
                tags
            )

    def _cover(self, stream: Stream) -> bytes:
        with open_input(path_of(self._source)) as again:
            return bytes(next(demuxed(again, again.streams[stream.index]), b""))

    def _add_chapters(self) -> None:
        cut = self._cut
        chapters: list[Any] = []
        for chapter in self._source.chapters():
            tick = fraction(chapter["time_base"]) or MILLISECOND
            start, end = max(chapter["start"] * tick, cut.zero), chapter["end"] * tick
            end = end if cut.end is None else min(end, cut.end)
            if start < end or start == end == chapter["start"] * tick != cut.end:
                times = {"start": round((start - cut.zero) / tick), "end": round((end - cut.zero) / tick)}
                tags = clean_tags(chapter.get("metadata", {}))
                chapters.append({"id": len(chapters) + 1, "time_base": tick, "metadata": tags, **times})
        if self._muxer in ("mp4", "mov") and chapters and chapters[0]["start"]:
            # A chapter track starts at 0, and would take its first chapter there.
            lead = {"id": 0, "start": 0, "end": chapters[0]["start"], "metadata": {"title": ""}}
            chapters.insert(0, chapters[0] | lead)
        self._output.set_chapters(chapters)
        self.chapters = len(chapters)

    def packets(self) -> Iterator[tuple[Fraction, av.Packet]]:
        """Each with its time in the output."""
        cut, clocks = self._cut, [track.clock for track in self.tracks.values()]
        for packet, start, end in timed_packets(self._source, clocks, cut):
            index = packet.stream_index
            track = self.tracks[index]
            kept = (start, end) if is_cover(track.input) else cut.kept(start, end)
            if kept and (track.input.type != "subtitle" or packet.size > 2):  # QuickTime's fillers are empty.
                self._spans[index] = widened(self._spans.get(index), track.input, *kept)
            yield from map(_with_time, track.carry(packet, start, end))
        for track in self.tracks.values():
            yield from map(_with_time, track.flush())
            if track.silence:
                name = item_of(track.input).name
                self.notes.append(f"filled {float(track.silence):.2f} s of gaps in {name} with silence")


def _with_time(packet: av.Packet) -> tuple[Fraction, av.Packet]:
    stamp = packet.pts if packet.dts is None else packet.dts
    return (stamp or 0) * (fraction(packet.time_base) or MILLISECOND), packet
