"""The JSON log: a record of one job for the archive."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

from vidrestore import __version__
from vidrestore.errors import InputError
from vidrestore.recipes import settings_table
from vidrestore.report.files import replacing
from vidrestore.report.options import JobFacts
from vidrestore.report.totals import Totals

FORMAT = 1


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
    with replacing(path) as file:
        file.write(json.dumps(head, indent=1).removesuffix("\n}").encode())
        _write_list(file, "input_files", _checksums(facts.input_files))
        _write_list(file, "output_files", _checksums(facts.output_files))
        _write_list(file, "frames", runs)
        file.write(b"\n}\n")


def _write_list(file: BinaryIO, name: str, items: Iterable[bytes]) -> None:
    file.write(f',\n "{name}": ['.encode())
    for position, item in enumerate(items):
        file.write(b",\n" if position else b"\n")
        file.write(item)
    file.write(b"\n ]")


def _checksums(paths: Sequence[Path]) -> Iterable[bytes]:
    for path in paths:
        try:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
                item = {"name": path.name, "bytes": file.tell(), "sha256": digest}
        except OSError as error:
            raise InputError(f"{path}: cannot be read for its checksum: {error.strerror}") from error
        yield log_lines([item])
