"""Writes a video: pieces are encoded apart, then joined with no further encoding, and read back."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from vidrestore.core.errors import InputError, OutputError
from vidrestore.media.clip import Unreadable
from vidrestore.media.inventory import Inventory
from vidrestore.media.names import MUXERS
from vidrestore.media.storage import deliver
from vidrestore.media.target import Brief, PieceWriter, Target
from vidrestore.media.video.captions import CAPTIONED_CODECS, Captions, with_captions
from vidrestore.media.video.choosing import choose_encoder
from vidrestore.media.video.clock import COUNT_FRAMES, Clock
from vidrestore.media.video.facts import CAPTIONS, declared_fields, video_facts
from vidrestore.media.video.index import first_frame
from vidrestore.media.video.libav import (
    clean_tags,
    fraction,
    main_video,
    open_input,
    open_with_late_streams,
    packet_of,
)
from vidrestore.media.video.muxing import mux
from vidrestore.media.video.packets import UNKNOWN, scan
from vidrestore.media.video.pieces import VideoPiece, encoding, read_piece
from vidrestore.media.video.side_streams import items_in
from vidrestore.media.video.source import VideoSource
from vidrestore.media.video.tracks import Cut

_FRAMES_BETWEEN_KEY_FRAMES = 96
_LATEST_KEPT_CLOCK = 10  # Seconds. A broadcast's clock may start at any hour.


class VideoTarget(Target):
    def __init__(self, brief: Brief) -> None:
        super().__init__(brief, flags={"--codec", "--crf", "--encoder-option", "--audio"})
        self._suffix = Path(brief.name).suffix.lower()
        if brief.encoding.audio:
            _check_sound(brief.encoding.audio)
        muxer = MUXERS[self._suffix]
        rate, self._repeats = self._pace() if muxer in COUNT_FRAMES else (self._rate(), False)
        self._encoder = choose_encoder(brief.name, muxer, brief.clip, rate, brief.encoding)
        # AVI has empty frames instead, and only a key frame can be shown again.
        self._repeats &= muxer == "mxf" and self._encoder.has_only_key_frames
        self._store_as(self._encoder.clip, self._encoder.codec, exact=self._encoder.is_lossless)
        self.lossless &= not self._repeats
        self.least_piece = 1 if self._encoder.has_only_key_frames else _FRAMES_BETWEEN_KEY_FRAMES

    def _piece_path(self, start: int) -> Path:
        return self._brief.folder / f"{start:09d}.packets"

    def _open_piece(self, start: int) -> PieceWriter:
        return VideoPiece(self._brief.name, start, self._piece_path(start), self._encoder, self._planes)

    def _is_intact(self, start: int, stop: int, manifest: dict[str, Any]) -> bool:
        count = sum(1 for _ in read_piece(self._piece_path(start), manifest, OSError()))
        return count == stop - start and manifest["header"] == self._encoder.header

    def _assemble(self, pieces: Sequence[tuple[int, int]]) -> None:
        brief, encoder = self._brief, self._encoder
        first, end = self._times(pieces[0])[0], self._times(pieces[-1])[-1]
        clock = Clock.of(encoder.muxer, brief.clip, encoder.rate, self._zero(first), first)
        start = first if clock.zero == first != 0 else None
        cut = Cut(clock.zero, start, end if brief.ends_early else None, end)
        partial = brief.folder / f"whole{self._suffix}"
        self._frames_written = 0
        try:
            with encoding(brief.name), ExitStack() as inputs:
                captions = self._captions(first, inputs)
                packets = clock.stamped(self._read(pieces, captions), max(map(self._delay, pieces)))
                muxed = mux(partial, brief, encoder, self._counted(packets), clock, cut)
                found = self._read_back(partial)
        except Unreadable as error:
            raise OutputError(f"{brief.name}: a file could not be read back for joining: {error}") from None
        else:
            deliver(partial, brief.path)
        finally:
            partial.unlink(missing_ok=True)
        self.files = (brief.path,)
        self.notes += muxed.notes
        self._note_repeats(self._frames_written - (pieces[-1][1] - pieces[0][0]), encoder.rate)
        extras = brief.source.per_frame_data if isinstance(brief.source, VideoSource) else brief.clip.extras
        extras = tuple(x for x in extras if x != CAPTIONS or captions is None or captions.written)
        wanted = Inventory(
            replace(self._wanted(), extras=(*extras, *muxed.damaged)), muxed.items, muxed.chapters
        )
        self._compare(wanted, found, f"this {self._suffix} file")

    def _check_files(self) -> None:
        """The video was read back before it took its name."""

    def _captions(self, first: Fraction, inputs: ExitStack) -> Captions | None:
        source = self._brief.source
        if isinstance(source, VideoSource) and CAPTIONS in source.per_frame_data:
            if self._encoder.codec in CAPTIONED_CODECS:
                return inputs.enter_context(closing(Captions(source, first)))
            self.notes.append("closed captions are kept with --codec h264, h265 or mpeg2video")
        return None

    def _counted(self, packets: Iterable[av.Packet]) -> Iterator[av.Packet]:
        """With `_repeats`, a packet comes once for each tick that it lasts."""
        for packet in packets:
            first, tick = packet.pts or 0, packet.time_base
            for stamp in range(first, first + (packet.duration or 1)) if self._repeats else ():
                again = packet_of(bytes(packet))
                again.pts, again.dts, again.duration = stamp, stamp, 1
                again.time_base, again.is_keyframe = tick, True
                self._frames_written += 1
                yield again
            if not self._repeats:
                self._frames_written += 1
                yield packet

    def _zero(self, first: Fraction) -> Fraction:
        """Frames keep their times, unless the start is cut off."""
        source = self._brief.source
        if self._brief.frames.start or first < 0:
            return first
        if isinstance(source, VideoSource) and source.clock_start > _LATEST_KEPT_CLOCK:
            self.notes.append(
                f"moved the start from {float(source.clock_start):.3f} s on the input's clock to 0"
            )
            return min(source.clock_start, first)
        return Fraction(0)

    def _times(self, piece: tuple[int, int]) -> list[Fraction]:
        return [Fraction(*ratio) for ratio in self._manifest(*piece)["times"]]

    def _delay(self, piece: tuple[int, int]) -> int:
        """By how many frames decoding must run ahead."""
        return int(max(place - packet[1] for place, packet in enumerate(self._manifest(*piece)["packets"])))

    def _read(
        self, pieces: Sequence[tuple[int, int]], captions: Captions | None
    ) -> Iterator[tuple[list[Fraction], Iterator[tuple[int, av.Packet]]]]:
        for piece in pieces:
            manifest = self._manifest(*piece)
            if manifest["header"] != self._encoder.header:
                raise OutputError(
                    f"{self._brief.name}: a worker's encoder differs; install the same av on all"
                )
            times = self._times(piece)
            packets = read_piece(self._piece_path(piece[0]), manifest, self._missing(piece[0]))
            if captions:
                triples, codec = [captions.until(end) for end in times[1:]], self._encoder.codec
                packets = ((n, with_captions(packet, triples[n], codec)) for n, packet in packets)
            yield times, packets

    def _read_back(self, path: Path) -> Inventory:
        """Counts the frames, decodes the first, and lists what the file holds."""
        with open_input(path) as container:
            stream, packets = main_video(container), scan(path, container)
            shown = packets.rows[~packets.rows["hidden"]]
            if len(shown) != self._frames_written:
                read = f"{len(shown)} frames were read back, not {self._frames_written}"
                raise OutputError(f"{self._brief.name}: {read}")
            clip = video_facts(container, first_frame(packets), captions=packets.have_captions)
            clip = replace(
                clip,
                steady=self._encoder.muxer in COUNT_FRAMES,
                field_order=declared_fields(stream)[0]
                if clip.field_order == "progressive"
                else clip.field_order,
                tags={
                    key: "" for each in (container, *container.streams) for key in clean_tags(each.metadata)
                },
            )
            stamps = shown["pts"][shown["pts"] != UNKNOWN]
            first = int(stamps.min() if len(stamps) else 0) * (fraction(stream.time_base) or Fraction(0))
        with self._reopened(path) as container:
            return Inventory(clip, items_in(container, first), len(container.chapters()))

    def _reopened(self, path: Path) -> InputContainer:
        return (open_with_late_streams if self._encoder.muxer == "mpegts" else open_input)(path)


def _check_sound(path: Path) -> None:
    try:
        with open_input(path) as container:
            if not container.streams.audio:
                raise Unreadable("it holds no sound")
    except Unreadable as error:
        raise InputError(f"{path}: {str(error).replace('a video', 'a sound file')}") from None
