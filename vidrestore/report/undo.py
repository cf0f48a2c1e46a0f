"""The undo file: what turns each restored frame back into the input's, and digests to prove it.

After a line of JSON come the frames' records. Each is `_RECORD` and then a raw LZMA2 stream, empty for
an unchanged frame. For each plane the stream holds a count, that many lengths of stretches that are
in turn kept and changed, and the input's samples in the changed ones less `_base`. Lengths and samples
have their bytes grouped by significance.
"""

import hashlib
import json
import lzma
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from vidrestore.core.errors import InputError, SettingsError
from vidrestore.core.files import replacing
from vidrestore.core.findings import Restored
from vidrestore.core.frame import Frame

FORMAT = 1
_KIND = "vidrestore undo"
# The input frame's digest, the stream's length, a CRC of digest and stream.
_RECORD = struct.Struct("<16sII")
_FILTERS = [{"id": lzma.FILTER_LZMA2, "preset": 1, "dict_size": 2**20, "lc": 3, "pb": 0}]
_COUNT = struct.Struct("<I")
_LENGTH = np.dtype("<u4")
_LONGEST_HEAD = 4096


def undo_record(restored: Restored) -> bytes:
    before, after = restored.before, restored.after
    if before.planes[0].shape != after.planes[0].shape:
        raise SettingsError("--save-undo cannot undo a stage that changes the picture's size")
    digest, stream = _digest(before), b""
    if restored.changed:
        differences = b"".join(map(_pack_plane, before.planes, after.planes))
        stream = lzma.compress(differences, lzma.FORMAT_RAW, filters=_FILTERS)
    return _RECORD.pack(digest, len(stream), zlib.crc32(digest + stream)) + stream


def write_undo(path: Path, frames: int, records: Iterable[bytes]) -> None:
    with replacing(path) as file:
        file.write(json.dumps({"kind": _KIND, "format": FORMAT, "frames": frames}).encode() + b"\n")
        file.writelines(records)


def undone(frames: Iterable[Frame], path: Path, name: str) -> Iterator[Frame]:
    """The input's frames, each verified, from the restored `frames` of the video or folder `name`."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    with file:
        expected, count = _read_head(file, path), 0
        for count, frame in enumerate(frames, 1):
            if count > expected:
                raise InputError(f"{name}: has more frames than the {expected} that {path} was saved for")
            yield _undo_frame(frame, file, path, name)
        if count < expected:
            raise InputError(f"{name}: has {count} frames, but {path} was saved for {expected}")


def _read_head(file: BinaryIO, path: Path) -> int:
    try:
        head = json.loads(file.readline(_LONGEST_HEAD))
        if head["kind"] != _KIND:
            raise ValueError
        if head["format"] > FORMAT:
            raise InputError(f"{path}: has format {head['format']}, which needs a newer vidrestore")
        return int(head["frames"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError(f"{path}: is not an undo file from --save-undo") from None


def _undo_frame(frame: Frame, file: BinaryIO, path: Path, name: str) -> Frame:
    if (record := _read_record(file)) is None:
        raise InputError(f"{path}: is damaged or cut short at frame {frame.index}")
    digest, stream = record
    largest = sum(_COUNT.size + plane.nbytes + (plane.size + 1) * _LENGTH.itemsize for plane in frame.planes)
    with suppress(lzma.LZMAError, ValueError, IndexError):
        if stream:
            differences = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_FILTERS).decompress(stream, largest)
            frame = replace(frame, planes=tuple(_unpack_planes(frame, differences)))
        if _digest(frame) == digest:
            return frame
    raise InputError(
        f"{name}: frame {frame.index} is not the one that {path} was saved for; "
        "undo needs that job's own output, neither edited nor converted"
    )


def _read_record(file: BinaryIO) -> tuple[bytes, bytes] | None:
    """A frame's digest and stream, if they are intact."""
    if len(head := file.read(_RECORD.size)) < _RECORD.size:
        return None
    digest, length, checksum = _RECORD.unpack(head)
    stream = file.read(min(length, os.fstat(file.fileno()).st_size))
    return (digest, stream) if (len(stream), zlib.crc32(digest + stream)) == (length, checksum) else None


def _digest(frame: Frame) -> bytes:
    digest = hashlib.sha256()
    for plane in frame.planes:
        digest.update(_bits(plane).data)
    return digest.digest()[:16]


def _bits(plane: np.ndarray) -> np.ndarray:
    """The samples as flat little-endian integers, so that a float's NaN compares like any value."""
    return np.ascontiguousarray(plane, plane.dtype.newbyteorder("<")).view(f"<u{plane.itemsize}").ravel()


def _pack_plane(before: np.ndarray, after: np.ndarray) -> bytes:
    if before is after:
        return _COUNT.pack(0)
    old, new = _bits(before), _bits(after)
    changed = old != new
    where, edges = np.flatnonzero(changed), np.flatnonzero(np.diff(changed, prepend=False, append=False))
    lengths = np.diff(edges, prepend=0).astype(_LENGTH)
    values = old[where] - _base(after, where)
    return _COUNT.pack(len(lengths)) + _by_significance(lengths) + _by_significance(values)


def _base(restored: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Differences pack better than samples, but a float may be stored at half precision."""
    bits = _bits(restored)[where]
    return np.zeros_like(bits) if restored.dtype.kind == "f" else bits


def _by_significance(values: np.ndarray) -> bytes:
    return values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes()


def _unpack_planes(frame: Frame, data: bytes) -> Iterator[np.ndarray]:
    offset = 0

    def take(count: int, dtype: np.dtype) -> np.ndarray:
        nonlocal offset
        grouped = np.frombuffer(data, np.uint8, count * dtype.itemsize, offset)
        offset += grouped.size
        return grouped.reshape(dtype.itemsize, count).T.copy().view(dtype).ravel()

    for plane in frame.planes:
        lengths = take(int(take(1, _LENGTH)[0]), _LENGTH)
        if lengths.sum() > plane.size:
            raise ValueError
        where = np.flatnonzero(np.repeat(np.arange(len(lengths)) % 2 == 1, lengths))
        bits = _bits(plane).copy()
        bits[where] = _base(plane, where) + take(len(where), bits.dtype)
        yield bits.view(plane.dtype.newbyteorder("<")).reshape(plane.shape)
