"""Writes a video: pieces are encoded apart, then joined with no further encoding, and read back."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

from vidrestore.core.errors import InputError, OutputError
from vidrestore.media.clip import Unreadable
from vidrestore.media.names import MUXERS
from vidrestore.media.storage import deliver
from vidrestore.media.target import Brief, PieceWriter, Target
from vidrestore.media.video.choosing import choose_encoder
from vidrestore.media.video.clock import COUNT_FRAMES, Clock
from vidrestore.media.video.index import first_frame
from vidrestore.media.video.libav import fraction, main_video, open_input
from vidrestore.media.video.muxing import MATROSKA, QUICKTIME, Muxed, mux
from vidrestore.media.video.packets import scan
from vidrestore.media.video.pieces import VideoPiece, encoding, read_piece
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
        self._encoder = choose_encoder(
            brief.name, MUXERS[self._suffix], brief.clip, self._rate(), brief.encoding
        )
        self._store_as(self._encoder.clip, self._encoder.codec, exact=self._encoder.is_lossless)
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
        cut = Cut(clock.zero, first if clock.zero == first != 0 else None, end if brief.ends_early else None)
        partial = brief.folder / f"whole{self._suffix}"
        try:
            with encoding(brief.name):
                packets = clock.stamped(self._read(pieces), max(map(self._delay, pieces)))
                muxed = mux(partial, brief, encoder, packets, clock.tick, cut)
                self._verify(partial, pieces[-1][1] - pieces[0][0], muxed)
        except Unreadable as error:
            raise OutputError(f"{brief.name}: a file could not be read back for joining: {error}") from None
        else:
            deliver(partial, brief.path)
        finally:
            partial.unlink(missing_ok=True)
        self.files = (brief.path,)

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
        self, pieces: Sequence[tuple[int, int]]
    ) -> Iterator[tuple[list[Fraction], Iterator[tuple[int, av.Packet]]]]:
        for piece in pieces:
            manifest = self._manifest(*piece)
            if manifest["header"] != self._encoder.header:
                raise OutputError(
                    f"{self._brief.name}: a worker's encoder differs; install the same av on all"
                )
            yield (
                self._times(piece),
                read_piece(self._piece_path(piece[0]), manifest, self._missing(piece[0])),
            )

    def _verify(self, path: Path, frames: int, muxed: Muxed) -> None:
        """Counts the frames, decodes the first, and names whatever did not arrive."""
        clip = self._stored
        with open_input(path) as container:
            stream, packets = main_video(container), scan(path, container)
            if (found := np.count_nonzero(~packets.rows["hidden"])) != frames:
                raise OutputError(f"{self._brief.name}: {found} frames were read back, not {frames}")
            is_interlaced = first_frame(packets)[1].interlaced_frame or stream.codec_context.field_order > 1
            keys = {key.lower() for holder in (container, *container.streams) for key in holder.metadata}
            stretch = float(fraction(stream.sample_aspect_ratio) or 1) / float(clip.aspect or 1)
            spoken = zip(muxed.languages, container.streams, strict=False)
            lost = [
                *muxed.lost,
                *(f"the tag {key}" for key in muxed.tags if key.lower().replace(" ", "_") not in keys),
                *(
                    f"the language {code}"
                    for code, each in spoken
                    if code and "language" not in each.metadata
                ),
                len(container.chapters()) < muxed.chapters and "the chapters",
                abs(stretch - 1) > 0.001 and "the pixel aspect",
                clip.field_order != "progressive" and not is_interlaced and "the field order",
            ]
        self.notes += muxed.notes
        self._warn_of_losses([*lost, *self._beyond_container()], f"this {self._suffix} file")

    def _beyond_container(self) -> list[object]:
        clip, muxer, source = self._stored, self._encoder.muxer, self._brief.source
        is_plain = muxer not in (*MATROSKA, *QUICKTIME)
        return [
            *(source.per_frame_data if isinstance(source, VideoSource) else clip.extras),
            is_plain and clip.display and "the rotation",
            is_plain and (clip.mastering or clip.light_level) and "the container's HDR metadata",
            muxer in ("avi", "nut") and clip.has_colour_tags and "the colour tags",
            muxer in COUNT_FRAMES and not clip.steady and "the exact times of a variable frame rate",
            muxer not in QUICKTIME and clip.crop and "the clean aperture",
        ]


def _check_sound(path: Path) -> None:
    try:
        with open_input(path) as container:
            if not container.streams.audio:
                raise Unreadable("it holds no sound")
    except Unreadable as error:
        raise InputError(f"{path}: {str(error).replace('a video', 'a sound file')}") from None
