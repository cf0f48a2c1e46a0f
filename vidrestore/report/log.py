"""The JSON log of a job, and its entry for each frame, from which the report's timeline is made too."""

import hashlib
import json
import math
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import cv2
import numpy as np

from vidrestore import __version__
from vidrestore.core.errors import InputError
from vidrestore.core.files import replacing
from vidrestore.core.findings import Damage, Restored
from vidrestore.media.masks import own_name
from vidrestore.recipes import settings_table
from vidrestore.report.masks import count_kinds
from vidrestore.report.options import JobFacts
from vidrestore.report.screen import colour_planes, resized

Entry = dict[str, Any]

EVENTS = ("cut", "repeat", "flash")
FORMAT = 1
_FILES_AT_ONCE, _MOST_READERS = 64, 4


def entry_of(restored: Restored, mask: np.ndarray | None) -> Entry:
    """`repaired` counts pixels by kind, and `change` is the mean absolute change, of 255."""
    time = restored.before.time
    entry: Entry = {
        "frame": restored.before.number,
        "time": None if time is None else round(float(time), 6),
        "change": _rounded(_mean_change(restored)),
        "repaired": {} if mask is None else {kind.name.lower(): n for kind, n in count_kinds(mask).items()},
    }
    if restored.before.input_index is not None:
        entry["output_frame"] = restored.before.index
    if name := own_name(restored.before):
        entry["name"] = name
    entry |= {flag: True for flag in (*EVENTS, "rewritten") if getattr(restored, flag)}
    entry["measures"] = {
        name: _rounded(value) for name, value in restored.measures.items() if math.isfinite(value)
    }
    return entry


def spots_of(restored: Restored) -> list[Entry]:
    return [
        {
            "kind": Damage(spot.kind).name.lower(),
            "box": [int(spot.x), int(spot.y), int(spot.width), int(spot.height)],
            "certainty": round(float(spot.certainty), 3),
        }
        for spot in restored.spots
    ]


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _mean_change(restored: Restored) -> float:
    layout = restored.before.layout
    planes = (
        colour_planes(restored.before, restored.box)
        if restored.box
        else restored.before.planes[: layout.colours]
    )
    total = 0.0
    for old, new in zip(planes, restored.after.planes, strict=False):
        if old is new:
            continue
        new = resized(new, (old.shape[1], old.shape[0]))
        if layout.bits == 32:
            total += cv2.norm(layout.to_levels(old), layout.to_levels(new), cv2.NORM_L1)
        else:
            total += cv2.norm(old, new, cv2.NORM_L1) * 255 / layout.peak
    return total / sum(plane.size for plane in planes)


def log_lines(entries: Iterable[Any]) -> bytes:
    """A run's entries, ready to be copied into the log's list of frames."""
    return ",\n".join(json.dumps(entry, separators=(",", ":")) for entry in entries).encode()


def write_log(path: Path, facts: JobFacts, totals: dict[str, Any], runs: Iterable[bytes]) -> None:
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
        "totals": totals,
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
