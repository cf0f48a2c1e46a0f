"""Closed captions inside the video stream (ATSC A/53), from the input's frames to the output's packets.

They go by time and not by frame, so none is lost or doubled when the frame rate changes.
"""

import re
from collections.abc import Generator, Sequence
from contextlib import closing
from fractions import Fraction

import av

from vidrestore.media.video.libav import packet_of
from vidrestore.media.video.pixels import filtered
from vidrestore.media.video.source import VideoSource

_START_CODE = b"\0\0\1"
# For each encoder: where a picture's first slice starts, and the header of the unit that holds captions.
_UNITS = {
    "libx264": (re.compile(rb"\x00?\x00\x00\x01[\x01\x21\x41\x61\x25\x45\x65]"), b"\x06"),
    "libx265": (re.compile(rb"\x00?\x00\x00\x01[\x00-\x3f]"), b"\x4e\x01"),
    "mpeg2video": (re.compile(rb"\x00\x00\x01\x01"), b"\xb2"),
}
CAPTIONED_CODECS = frozenset(_UNITS)

_ATSC = b"\xb5\x00\x31"  # ITU-T T.35 country and provider.
_MOST_TRIPLES = 31
_MOST_FIELDS = 6  # A frame with more CEA-608 pairs is a DVD's, and holds those of its whole GOP.
_FIELD = Fraction(1001, 60000)

Timed = tuple[Fraction, bytes]  # A triple: its validity and type, and two bytes of captions.


class Captions:
    """Deals the triples of `source`, from the time `start` on, to consecutive output frames."""

    def __init__(self, source: VideoSource, start: Fraction) -> None:
        self.written = 0
        self._start = start
        self._frames = _triples_of_frames(source, start)
        self._read_until = start
        self._waiting: list[Timed] = []

    def until(self, end: Fraction) -> list[bytes]:
        """The triples for the frame that ends then. What does not fit waits for the next."""
        while self._read_until < end:
            self._read_until, triples = next(self._frames, (end, []))
            self._waiting += (each for each in triples if each[0] >= self._start)
        due = [each for each in self._waiting if each[0] < end]
        if len(due) > _MOST_TRIPLES:
            due = [each for each in due if _is_valid(each[1])]
        self._waiting = due[_MOST_TRIPLES:] + [each for each in self._waiting if each[0] >= end]
        self.written += len(due[:_MOST_TRIPLES])
        return sorted((triple for _, triple in due[:_MOST_TRIPLES]), key=lambda triple: not _is_608(triple))

    def close(self) -> None:
        self._frames.close()


def _is_valid(triple: bytes) -> bool:
    return bool(triple[0] & 4)


def _is_608(triple: bytes) -> bool:
    return not triple[0] & 2


def _triples_of_frames(
    source: VideoSource, start: Fraction
) -> Generator[tuple[Fraction, list[Timed]], None, None]:
    """Each frame's end, and its triples. Those of CEA-608 and of CEA-708 are each spread over its time."""
    with closing(source.pictures(source.index_at(start))) as pictures:
        for index, picture in (each for each in pictures if each[0] >= 0):
            begin, end = source.time_of(index), source.time_of(index + 1)
            data = _caption_data(picture.frame)
            triples = [data[place : place + 3] for place in range(0, len(data) - 2, 3)]
            timed: list[Timed] = []
            for is_608 in (True, False):
                kind = [triple for triple in triples if _is_608(triple) == is_608]
                step = _FIELD if is_608 and len(kind) > _MOST_FIELDS else (end - begin) / max(len(kind), 1)
                timed += ((begin + (n + Fraction(1, 2)) * step, triple) for n, triple in enumerate(kind))
            yield end, timed


def _caption_data(frame: av.VideoFrame) -> bytes:
    """From a tiny copy, since PyAV frees a frame whose side data was read only in a garbage collection."""
    only = "sidedata=mode=select:type=A53_CC", "sidedata=mode=delete:type=ICC_PROFILE"
    tiny = filtered(frame, *only, "crop=min(iw,4):min(ih,4):0:0", "copy")
    return bytes(tiny.side_data["A53_CC"]) if tiny else b""


def with_captions(packet: av.Packet, triples: Sequence[bytes], codec: str) -> av.Packet:
    """The packet with the triples ahead of its first slice, as MPEG-2 user data or as an SEI message."""
    first_slice, header = _UNITS[codec]
    data = bytes(packet)
    if not triples or not (found := first_slice.search(data)):
        return packet
    unit = b"GA94\x03" + bytes([0x40 | len(triples), 0xFF]) + b"".join(triples) + b"\xff"
    if codec != "mpeg2video":
        message = bytes([4, len(_ATSC + unit)]) + _ATSC + unit + b"\x80"
        unit = re.sub(rb"\x00\x00(?=[\x00-\x03])", b"\0\0\3", message)
    lead = b"\0" * (len(found[0]) - len(_START_CODE) - 1)
    captioned = packet_of(data[: found.start()] + lead + _START_CODE + header + unit + data[found.start() :])
    captioned.is_keyframe = packet.is_keyframe
    return captioned
