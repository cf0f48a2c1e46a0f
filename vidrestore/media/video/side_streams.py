"""Decides what becomes of each stream beside the video, and reads their packets in the order of time."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import InputContainer, OutputContainer
from av.stream import Discard, Stream

from vidrestore.media.video.clock import COUNT_FRAMES
from vidrestore.media.video.facts import is_bookkeeping
from vidrestore.media.video.libav import (
    clean_tags,
    fraction,
    header_with,
    is_cover,
    main_video,
    open_input,
    path_of,
)
from vidrestore.media.video.packets import demuxed
from vidrestore.media.video.sound import ConvertedSound, CopiedSound
from vidrestore.media.video.timing import MILLISECOND
from vidrestore.media.video.tracks import ConvertedText, Copied, Cut, Track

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
_LOOSEST_INTERLEAVING = 30  # Seconds by which one stream may run ahead of another in a file.


class SideStreams:
    """Adds the streams of `source` to `output`. With `only_sound`, the source is a separate recording."""

    def __init__(
        self, source: InputContainer, output: OutputContainer, cut: Cut, *, only_sound: bool
    ) -> None:
        self.notes: list[str] = []
        self.lost: list[str] = []
        self.tracks: dict[int, Track] = {}
        self._source, self._output, self._cut = source, output, cut
        self._muxer = output.format.name
        self._attachments: list[Stream] = []
        video = None if only_sound else main_video(source).index
        for stream in source.streams.audio if only_sound else source.streams:
            if stream.index != video and not is_bookkeeping(stream, source):
                self._add(stream)
        if not only_sound:
            self._add_chapters()

    def _add(self, stream: Stream) -> None:
        codec = stream.codec_context.codec.canonical_name if stream.codec_context else None
        name = f"{stream.type} stream {stream.index}" + (f" ({codec})" if codec else "")
        if stream.type == "attachment" or (is_cover(stream) and self._muxer == "matroska"):
            if self._muxer == "matroska":
                self._attachments.append(stream)
            else:
                self.lost.append(
                    f"the attachment {clean_tags(stream.metadata).get('filename', stream.index)}"
                )
        elif codec and (track := self._track_for(stream, codec, name)):
            self.tracks[stream.index] = track
        else:
            self.lost.append("the cover picture" if is_cover(stream) else name)

    def _track_for(self, stream: Stream, codec: str, name: str) -> Track | None:
        cut, output, muxer = self._cut, self._output, self._muxer
        if isinstance(stream, AudioStream):
            return self._sound_track(stream, codec, name)
        if is_cover(stream):
            return Copied(stream, Cut(Fraction(0), None, None), output) if muxer in ("mp4", "mov") else None
        if stream.type == "video":
            if (
                cut.start is not None
                or cut.end is not None
                or cut.offsets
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
        context, muxer = stream.codec_context, self._muxer
        if not context.sample_rate or not context.channels or context.format is None:
            return None
        is_playable = (
            codec in _PLAYABLE_SOUND[muxer] if muxer in _PLAYABLE_SOUND else codec not in _DISC_SOUND
        )
        # These have no timestamps, so sound stays in sync only if silence fills what it lacks.
        must_fill = muxer in COUNT_FRAMES and muxer != self._source.format.name
        if is_playable and not must_fill and header_with(stream, muxer) is not None:
            return CopiedSound(stream, self._cut, self._output)
        new = _LOSSY_SOUND.get(muxer) or ("pcm_s16le" if context.format.bits <= 16 else "pcm_s24le")
        if muxer in _LOSSY_SOUND and context.channels > 8:
            return None
        if new != codec:
            self.notes.append(f"converted {name} to {new.removeprefix('lib')}")
        return ConvertedSound(stream, self._cut, self._output, new)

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
        self._output.set_chapters(chapters)

    def packets(self) -> Iterator[tuple[Fraction, av.Packet]]:
        """Each with its time in the output."""
        if not self.tracks:
            return
        cut, source = self._cut, self._source
        for stream in (
            source.streams if "mov" in source.format.name or "matroska" in source.format.name else ()
        ):
            if stream.index not in self.tracks:
                stream.discard = Discard.all
        for packet in demuxed(source, *(track.input for track in self.tracks.values())):
            track = self.tracks[packet.stream_index]
            start, end = track.span_of(packet)
            if cut.end is not None and start > cut.end + _LOOSEST_INTERLEAVING:
                break
            yield from ((start - cut.zero, each) for each in track.carry(packet, start, end))
        for track in self.tracks.values():
            yield from ((Fraction(0), each) for each in track.flush())
