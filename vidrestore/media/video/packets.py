"""Lists a video's packets, finds one of them again, and tells which are damaged."""

import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import av
import cv2
import numpy as np
from av.container import InputContainer
from av.format import Flags
from av.stream import Stream

from vidrestore.media.video.ending import MOST_MATROSKA_FRAMING, has_claimed_length, misses_its_end
from vidrestore.media.video.libav import fraction, has_flag, main_video, open_input

UNKNOWN = -(2**63)

_ROW = np.dtype(
    [(name, "i8") for name in ("pts", "dts", "position")]
    + [(name, "i4") for name in ("size", "duration")]
    + [("sound_before", "f4")]
    + [(name, "?") for name in ("key", "hidden", "corrupt", "after_hole")]
)
_PACKETS_TRIED_FOR_A_CRC = 8
_LAST_CHUNK = (3, 8192)  # It holds up to so many frames, or so many bytes.
# A/53 captions in MPEG-2 and in the SEI of H.264 or HEVC, and those of DVDs. They precede the slices.
_CAPTIONS = re.compile(rb"\x00\x00\x01\xb2(?:GA94\x03|CC\x01\xf8)|\xb5\x00\x31GA94\x03")
_LONGEST_HEADERS = 2048
_BITS_REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")

Numbered = Iterator[tuple[int, av.Packet]]


@dataclass(frozen=True)
class Packets:
    """`rows` describes each packet in the order of decoding. A `hidden` one only serves others.

    `sound_before` is the seconds of sound that lie between a packet and the one before it.
    `is_complete` says whether the file has all the bytes that it claims, and is None if it claims no
    length. `ends_early` is also true on any other sign that its end is missing.
    """

    path: Path
    rows: np.ndarray
    have_crcs: bool
    have_captions: bool
    is_complete: bool | None
    ends_early: bool

    def starting_at(self, first: int) -> tuple[InputContainer, Numbered]:
        """Seeks if the container lands on the very packet, and otherwise reads its way there."""
        for by_position in (False, True) if first else ():
            container = open_input(self.path)
            with suppress(av.FFmpegError):
                if (found := self._sought(container, first, by_position)) is not None:
                    return container, enumerate(found, first)
            container.close()
        container = open_input(self.path)
        return container, (
            pair for pair in enumerate(demuxed(container, main_video(container))) if pair[0] >= first
        )

    def _sought(self, container: InputContainer, first: int, by_position: bool) -> Iterator[av.Packet] | None:
        row, stream = self.rows[first], main_video(container)
        place = int(row["position"] if by_position else row["dts"] if row["dts"] != UNKNOWN else row["pts"])
        if UNKNOWN in (place, row["position"]):
            return None
        container.seek(place, stream=stream, unsupported_byte_offset=by_position)
        packets = demuxed(container, stream)
        for packet in packets:
            if (packet.pos, packet.size) == (row["position"], row["size"]):
                is_laced = np.count_nonzero(self.rows["position"] == row["position"]) > 1
                return None if is_laced else chain([packet], packets)
            if (packet.pos or 0) > row["position"]:
                break
        return None

    def damage(self, number: int, packet: av.Packet) -> str | None:
        if self.rows["corrupt"][number]:
            return "the file ends in the middle of it, or part of it is missing"
        return "its checksum is wrong" if self.have_crcs and not _passes_crc(packet) else None


def demuxed(container: InputContainer, *streams: Stream) -> Iterator[av.Packet]:
    """The packets up to the end of the file, or up to where it can no longer be parsed."""
    with suppress(av.FFmpegError, IndexError):  # PyAV fails to flush a stream that began after opening.
        yield from (packet for packet in container.demux(*streams) if packet.size)


def scan(path: Path, container: InputContainer) -> Packets:
    scanner = _Scanner(container, path.stat().st_size)
    rows = np.fromiter(scanner.rows(), _ROW)
    is_complete = has_claimed_length(path, container)
    last = max(_LAST_CHUNK[0], int(np.searchsorted(np.cumsum(rows["size"][::-1]), _LAST_CHUNK[1])))
    if is_complete is None and rows["corrupt"][-last:].any():
        # A parser puts a short chunk's flag on the frames that end in it, though only the last is short.
        rows["corrupt"][-last:] = False
        rows["corrupt"][-1] = True
    ends_early = scanner.ends_early(path) if is_complete is None else not is_complete
    return Packets(path, rows, any(scanner.crcs), scanner.has_captions, is_complete, ends_early)


class _Scanner:
    """One pass over the packets of all streams."""

    def __init__(self, container: InputContainer, size: int) -> None:
        self.crcs: list[bool] = []
        self.has_captions = False
        self._container, self._size = container, size
        self._video = main_video(container)
        self._is_matroska = "matroska" in container.format.name
        self._is_unreadable = False
        self._position: int | None = None
        self._end = 0
        self._seconds = 0.0

    def rows(self) -> Iterator[tuple[object, ...]]:
        # A transport stream flags intact packets too, wherever two recordings were joined.
        flags_are_sure = not has_flag(self._container, Flags.ts_discont)
        first_sound = next((each.index for each in self._container.streams.audio), None)
        ticks = [float(fraction(each.time_base) or 0) for each in self._container.streams]
        hole, sound = False, 0.0
        for packet in self._packets():
            hole |= self._follows_a_hole(packet)
            duration, tick = min(max(packet.duration or 0, 0), 2**31 - 1), ticks[packet.stream_index]
            self._seconds = max(self._seconds, ((packet.pts or packet.dts or 0) + duration) * tick)
            sound += duration * tick * (packet.stream_index == first_sound)
            if packet.stream_index != self._video.index:
                continue
            self._look_into(packet)
            places = (UNKNOWN if value is None else value for value in (packet.pts, packet.dts, packet.pos))
            is_cut = self._container.format.name == "dv" and self._end > self._size
            flags = packet.is_keyframe, packet.is_discard, (packet.is_corrupt and flags_are_sure) or is_cut
            yield *places, packet.size, duration, sound, *flags, hole
            hole, sound = False, 0.0

    def _packets(self) -> Iterator[av.Packet]:
        try:
            yield from (packet for packet in self._container.demux() if packet.size)
        except IndexError:  # As in `demuxed`.
            pass
        except av.FFmpegError:
            self._is_unreadable = True

    def _follows_a_hole(self, packet: av.Packet) -> bool:
        """Matroska's demuxer passes over damaged bytes without a word."""
        if packet.pos is None:
            return False
        skipped = 0 if self._position is None else packet.pos - self._end
        is_laced = self._is_matroska and packet.pos == self._position
        self._position, self._end = packet.pos, (self._end if is_laced else packet.pos) + packet.size
        if self._is_matroska:
            self._end += sum(extra.data_size for extra in packet.iter_sidedata())
        return self._is_matroska and skipped > MOST_MATROSKA_FRAMING

    def _look_into(self, packet: av.Packet) -> None:
        codec = self._video.codec_context.name
        if codec == "ffv1" and len(self.crcs) < _PACKETS_TRIED_FOR_A_CRC and not any(self.crcs):
            self.crcs.append(_passes_crc(packet))
        if codec in ("mpeg2video", "h264", "hevc") and not self.has_captions:
            self.has_captions = bool(_CAPTIONS.search(memoryview(packet)[:_LONGEST_HEADERS]))

    def ends_early(self, path: Path) -> bool:
        last = range(self._position or 0, self._end)
        return self._is_unreadable or misses_its_end(path, self._container, last, self._seconds)


def _passes_crc(packet: av.Packet) -> bool:
    """FFmpeg checks FFV1's slices but only logs the result. Each sums to zero, and so does their whole."""
    mirrored = cv2.LUT(np.frombuffer(memoryview(packet), np.uint8)[None], _BITS_REVERSED)
    return zlib.crc32(mirrored.data, 0xFFFFFFFF) == 0xFFFFFFFF
