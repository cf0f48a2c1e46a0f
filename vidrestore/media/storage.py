"""Files that outlast a crash: checksums, the manifests of finished pieces, and the last rename."""

import errno
import json
import os
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from vidrestore.core.errors import OutputError

FORMAT = 1


@contextmanager
def writing(name: str) -> Iterator[None]:
    """Reports a failing disk under the output's name, not that of some piece."""
    try:
        yield
    except OSError as error:
        cause = "the reader closed the pipe" if error.errno == errno.EPIPE else error.strerror or error
        raise OutputError(f"{name}: cannot be written: {cause}") from error


def checksum(data: Any, previous: int = 0) -> int:
    """A sum of 64-bit words. It finds what a crash or a bad disk does, ten times as fast as a CRC."""
    octets = np.frombuffer(data, np.uint8)
    whole = len(octets) // 8 * 8
    total = int(octets[:whole].view("<u8").sum()) + int.from_bytes(octets[whole:].tobytes(), "little")
    return (previous * 0x100000001B3 + total + len(octets)) % 2**64


def scratch_in(folder: Path) -> Path:
    """A name of its own, since a worker that was thought dead may write the same piece at the same time."""
    return folder / f"{uuid.uuid4().hex}.partial"


class Manifests:
    """For each finished piece, a record of what it must hold. Pieces are checked, so none is synced."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, start: int, stop: int, facts: dict[str, Any]) -> None:
        text = json.dumps({"format": FORMAT, "stop": stop, **facts}).encode()
        partial = scratch_in(self._folder)
        partial.write_bytes(b"%08x" % zlib.crc32(text) + text)
        partial.replace(self._path(start))

    def load(self, start: int, stop: int) -> dict[str, Any] | None:
        try:
            data = self._path(start).read_bytes()
        except OSError:
            return None
        if data[:8] != b"%08x" % zlib.crc32(data[8:]) or not data[8:]:
            return None
        manifest: dict[str, Any] = json.loads(data[8:])
        return manifest if (manifest["format"], manifest["stop"]) == (FORMAT, stop) else None

    def _path(self, start: int) -> Path:
        return self._folder / f"{start:09d}.seal"


def start_flushing(file: IO[bytes], offset: int = 0, length: int = 0) -> None:
    """Has the system write to disk in the background, so that the last sync finds little to wait for."""
    file.flush()
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), offset, length, os.POSIX_FADV_DONTNEED)


def sync(path: Path) -> None:
    with path.open("r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise


def deliver(finished: Path, output: Path) -> None:
    """After a power cut, the output's name holds either all of the file or what it held before."""
    sync(finished)
    finished.replace(output)
