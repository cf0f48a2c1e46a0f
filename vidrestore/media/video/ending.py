"""Signs that a file's end is missing, by the rules of its container."""

from pathlib import Path
from typing import BinaryIO

import av
from av.container import InputContainer
from av.format import Flags

from vidrestore.media.video import matroska
from vidrestore.media.video.libav import has_flag

MOST_MATROSKA_FRAMING = 128  # Bytes between two blocks, even across the start of a cluster.

_TRANSPORT_PACKETS = (188, 192, 204)
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_LONGEST_OGG_PAGE, _OGG_HEADER, _OGG_LAST_PAGE = 65307, 27, 4
_DURATION_SLACK = 0.25  # Seconds by which an intact file's header may overstate it.


def has_claimed_length(path: Path, container: InputContainer) -> bool | None:
    """By bytes, since frame counts in headers are too often wrong. None for a file that claims no length."""
    claimed = None
    with path.open("rb") as file:
        if "matroska" in container.format.name:
            claimed = matroska.declared_size(file)
        while container.format.name == "avi" and file.read(4) == b"RIFF":
            length = int.from_bytes(file.read(4), "little")
            claimed = None if length in (0, 0xFFFFFFFF) else file.seek(length, 1)
    if "mov" in container.format.name:
        tables = (each.index_entries for each in container.streams if each.type in ("video", "audio"))
        lasts = (entries[len(entries) - 1] for entries in tables if len(entries))
        claimed = max((last.pos + last.size for last in lasts), default=None)
    return None if claimed is None else claimed <= path.stat().st_size


def misses_its_end(path: Path, container: InputContainer, last: range, seconds: float) -> bool:
    """Whether a file stops inside a unit, or before its stated duration.

    `last` holds the bytes of its last packet, and `seconds` is when its streams end.
    """
    size, name = path.stat().st_size, container.format.name
    with path.open("rb") as file:
        if name == "dv":
            return last.stop > size
        if name == "mpegts":
            return all((size - last.start) % length for length in _TRANSPORT_PACKETS)
        if name == "asf":
            properties = file.read(2**16).partition(_ASF_FILE_PROPERTIES)[2]
            return int.from_bytes(properties[24:32], "little") > size
        if name == "ogg":
            return not _ends_ogg(file, size)
        if "matroska" in name and size - last.stop > MOST_MATROSKA_FRAMING:
            file.seek(last.stop)
            return not matroska.holds_index(file.read(MOST_MATROSKA_FRAMING))
    is_estimated = has_flag(container, Flags.ts_discont) or has_flag(container, Flags.no_timestamps)
    return not is_estimated and (container.duration or 0) / av.time_base > seconds + _DURATION_SLACK


def _ends_ogg(file: BinaryIO, size: int) -> bool:
    file.seek(max(size - _LONGEST_OGG_PAGE, 0))
    page = b"".join(file.read().rpartition(b"OggS\0")[1:])
    if len(page) < _OGG_HEADER or not page[5] & _OGG_LAST_PAGE:
        return False
    body = _OGG_HEADER + page[_OGG_HEADER - 1]
    return len(page) >= body + sum(page[_OGG_HEADER:body])
