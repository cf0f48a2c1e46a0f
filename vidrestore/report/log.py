"""The JSON log: a record of one job for the archive."""

import hashlib
import json
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from vidrestore import __version__
from vidrestore.core.errors import InputError
from vidrestore.core.files import replacing
from vidrestore.recipes import settings_table
from vidrestore.report.options import JobFacts
from vidrestore.report.totals import Totals

FORMAT = 1
_FILES_AT_ONCE, _MOST_READERS = 64, 4


def log_lines(entries: Iterable[Any]) -> bytes:
    """A run's entries, ready to be copied into the log's list of frames."""
    return ",\n".join(json.dumps(entry, separators=(",", ":")) for entry in entries).encode()


def write_log(path: Path, facts: JobFacts, totals: Totals, runs: Iterable[bytes]) -> None:
    """Streams the lists, which grow with the length, one item to a line."""
    head = {
        "kind": "vidrestore log",
        "format": FORMAT,
        "version": __version__,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": round(facts.seconds, 3),
        "input": facts.input,
        "output": facts.output,
        "settings": settings_table(facts.recipe),
        "warnings": list(facts.warnings),
        "totals": totals.table(),
    }
    checksums = _checksums([*facts.input_files, *facts.output_files], min(facts.workers, _MOST_READERS))
    with replacing(path) as file, closing(checksums):
        file.write(json.dumps(head, indent=1).removesuffix("\n}").encode())
        _write_list(file, "input_files", islice(checksums, len(facts.input_files)))
        _write_list(file, "output_files", checksums)
        _write_list(file, "frames", runs)
        file.write(b"\n}\n")


def _write_list(file: BinaryIO, name: str, items: Iterable[bytes]) -> None:
    file.write(f',\n "{name}": ['.encode())
    for position, item in enumerate(items):
        file.write(b",\n" if position else b"\n")
        file.write(item)
    file.write(b"\n ]")


def _checksums(paths: Sequence[Path], workers: int) -> Generator[bytes, None, None]:
    with ThreadPoolExecutor(max(workers, 1)) as pool:
        for start in range(0, len(paths), _FILES_AT_ONCE):
            yield from pool.map(_checksum, paths[start : start + _FILES_AT_ONCE])


def _checksum(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
            return log_lines([{"name": path.name, "bytes": file.tell(), "sha256": digest}])
    except OSError as error:
        raise InputError(f"{path}: cannot be read for its checksum: {error.strerror}") from error
