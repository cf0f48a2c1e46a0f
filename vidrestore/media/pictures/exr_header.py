"""OpenEXR's headers as bytes.

The library refuses or alters legal attributes, such as Latin-1 text, a ratio of 0/0, an empty list or a
type that it does not know. So it sees only those that say how the samples are stored.
"""

import struct
from dataclasses import dataclass

import numpy as np

from vidrestore.media.clip import Unreadable

Attributes = dict[bytes, tuple[bytes, bytes]]  # By name: the type and the value.

_TILED, _LONG_NAMES, _DEEP, _MULTIPART = 0x200, 0x400, 0x800, 0x1000


@dataclass(frozen=True)
class Container:
    """A file taken apart: its version and flags, each part's attributes, and its chunks of samples."""

    flags: int
    headers: list[Attributes]
    offsets: np.ndarray  # From the start of `chunks`.
    chunks: memoryview

    def joined(self, headers: list[Attributes]) -> bytes:
        """The file under other attributes."""
        is_long = any(max(len(name), len(each[name][0])) > 31 for each in headers for name in each)
        head = bytearray(b"\x76\x2f\x31\x01" + struct.pack("<I", self.flags | _LONG_NAMES * is_long))
        for attributes in headers:
            for name, (kind, value) in attributes.items():
                head += b"\0".join([name, kind, struct.pack("<I", len(value)) + value])
            head.append(0)
        head += bytes(bool(self.flags & _MULTIPART))
        offsets = self.offsets + len(head) + self.offsets.nbytes
        return b"".join([head, offsets.astype("<u8").tobytes(), self.chunks])


def split(data: bytes) -> Container:
    """It finds missing chunks too, about which the library would print lines of its own."""
    try:
        (flags,), place = struct.unpack_from("<I", data, 4), 8
        headers: list[Attributes] = []
        while not headers or (flags & _MULTIPART and data[place]):
            attributes, place = _attributes(data, place)
            headers.append(attributes)
        place += bool(flags & _MULTIPART)
        offsets: list[int] = []
        first = len(data)
        while place < first:
            offsets += struct.unpack_from("<Q", data, place)
            first, place = min(first, offsets[-1]), place + 8
        end = max(offsets) + 1
        if not flags & (_MULTIPART | _DEEP):
            size_at = max(offsets) + (16 if flags & _TILED else 4)
            end = size_at + 4 + struct.unpack_from("<I", data, size_at)[0]
        if first >= place and end <= len(data):
            return Container(flags, headers, np.array(offsets, np.int64) - place, memoryview(data)[place:])
    except (ValueError, IndexError, OverflowError, struct.error):
        pass
    raise Unreadable("the file is cut short or damaged")


def _attributes(data: bytes, place: int) -> tuple[Attributes, int]:
    """Each is a name, a type, a length and a value."""
    found: Attributes = {}
    while data[place]:
        name_end = data.index(0, place)
        kind_end = data.index(0, name_end + 1)
        end = kind_end + 5 + struct.unpack_from("<I", data, kind_end + 1)[0]
        found[data[place:name_end]], place = (data[name_end + 1 : kind_end], data[kind_end + 5 : end]), end
    return found, place + 1


def numbers(attributes: Attributes, name: bytes, kind: bytes, form: str) -> tuple[float, ...] | None:
    """An attribute's value, if it has the type `kind` and fits the `struct` form."""
    found, value = attributes.get(name, (b"", b""))
    return struct.unpack(form, value) if found == kind and len(value) == struct.calcsize(form) else None
