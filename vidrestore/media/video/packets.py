"""Lists a video's packets, finds one of them again, and tells which are damaged."""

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

from vidrestore.media.video import matroska
from vidrestore.media.video.libav import has_flag, main_video, open_input

UNKNOWN = -(2**63)

_ROW = np.dtype(
    [(name, "i8") for name in ("pts", "dts", "position")]
    + [(name, "i4") for name in ("size", "duration")]
    + [(name, "?") for name in ("key", "hidden", "corrupt", "after_hole")]
)
_MOST_MATROSKA_FRAMING = 128  # Bytes between two blocks, even across the start of a cluster.
_PACKETS_TRIED_FOR_A_CRC = 8
_BITS_REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")

Numbered = Iterator[tuple[int, av.Packet]]


@dataclass(frozen=True)
class Packets:
    """`rows` describes each packet in the order of decoding. A `hidden` one only serves others."""

    path: Path
    rows: np.ndarray
    have_crcs: bool
    are_cut_short: bool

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
    with suppress(av.FFmpegError):
        yield from (packet for packet in container.demux(*streams) if packet.size)


def scan(path: Path, container: InputContainer) -> Packets:
    stream = main_video(container)
    passes: list[bool] = []
    is_matroska = "matroska" in container.format.name
    # A transport stream flags intact packets too, wherever two recordings were joined.
    flags_are_sure = not has_flag(container, Flags.ts_discont)

    def rows() -> Iterator[tuple[object, ...]]:
        position, end, hole = None, None, False
        for packet in demuxed(container, *(() if is_matroska else (stream,))):
            if is_matroska and packet.pos is not None:
                hole |= end is not None and packet.pos - end > _MOST_MATROSKA_FRAMING
                end = (end if end and packet.pos == position else packet.pos) + packet.size
                end += sum(extra.data_size for extra in packet.iter_sidedata())
                position = packet.pos
            if packet.stream_index != stream.index:
                continue
            if (
                stream.codec_context.name == "ffv1"
                and len(passes) < _PACKETS_TRIED_FOR_A_CRC
                and not any(passes)
            ):
                passes.append(_passes_crc(packet))
            places = (UNKNOWN if value is None else value for value in (packet.pts, packet.dts, packet.pos))
            duration = min(max(packet.duration or 0, 0), 2**31 - 1)
            corrupt = packet.is_corrupt and flags_are_sure
            yield *places, packet.size, duration, packet.is_keyframe, packet.is_discard, corrupt, hole
            hole = False

    table = np.fromiter(rows(), _ROW)
    return Packets(path, table, any(passes), _is_cut_short(path, container, stream))


def _passes_crc(packet: av.Packet) -> bool:
    """FFmpeg checks FFV1's slices but only logs the result. Each sums to zero, and so does their whole."""
    mirrored = cv2.LUT(np.frombuffer(memoryview(packet), np.uint8)[None], _BITS_REVERSED)
    return zlib.crc32(mirrored.data, 0xFFFFFFFF) == 0xFFFFFFFF


def _is_cut_short(path: Path, container: InputContainer, stream: Stream) -> bool:
    """By the bytes that the file claims to have. Frame counts in headers are too often wrong."""
    size, entries = path.stat().st_size, stream.index_entries
    with path.open("rb") as file:
        if "matroska" in container.format.name:
            return (matroska.declared_size(file) or 0) > size
        while container.format.name == "avi" and file.read(4) == b"RIFF":
            length = int.from_bytes(file.read(4), "little")
            if length != 0xFFFFFFFF and file.seek(length, 1) > size:
                return True
    if "mov" not in container.format.name or not len(entries):
        return False
    last = entries[len(entries) - 1]
    return last.pos + last.size > size
