"""The page that lists a batch's clips and links to their reports."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from vidrestore.core.words import counted, duration
from vidrestore.report.markup import definitions, joined, table, tag, write_page


@dataclass(frozen=True)
class IndexRow:
    name: str
    status: str
    frames: int = 0
    changed_frames: int = 0
    seconds: float = 0.0
    message: str = ""
    report: Path | None = None


def write_index(path: Path, rows: Iterable[IndexRow]) -> None:
    """Failures come first, since they are what needs attention."""
    ordered = sorted(rows, key=lambda row: row.status != "failed")
    statuses = Counter(row.status for row in ordered)
    tiles = [(status.capitalize(), f"{count:,}") for status, count in sorted(statuses.items())]
    tiles.append(("Frames", f"{sum(row.frames for row in ordered):,}"))
    headings = "Clip", "Result", "Frames", "Changed", "Time"
    clips = tag("section", table(headings, (_cells(row, path.parent) for row in ordered)))
    title = counted(len(ordered), "clip")
    write_page(path, "Batch report", title, joined([definitions(tiles, "tiles"), clips]))


def _cells(row: IndexRow, folder: Path) -> list[object]:
    name: object = row.name
    if row.report is not None and row.report.is_file():
        name = tag("a", row.name, href=_link(row.report, folder))
    figures = (
        [f"{row.frames:,}", f"{row.changed_frames:,}", duration(row.seconds)] if row.frames else ["–"] * 3
    )
    status = tag("span", row.status, class_="failed" if row.status == "failed" else "")
    return [joined([name, tag("small", row.message)]), status, *figures]


def _link(report: Path, folder: Path) -> str:
    try:
        return quote(os.fsencode(Path(os.path.relpath(report, folder)).as_posix()))
    except ValueError:  # Another drive, on Windows.
        return report.absolute().as_uri()
