"""A batch's plan and its results: for a terminal, a spreadsheet, a program and a browser."""

import csv
import io
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from vidrestore.cli.console import printable
from vidrestore.core.files import replacing
from vidrestore.core.words import counted, duration
from vidrestore.engine.batch.planning import Step
from vidrestore.engine.batch.records import record_path
from vidrestore.engine.batch.running import Row

FORMAT = 1
_COLUMNS = ("input", "output", "status", "frames", "changed_frames", "seconds", "damage", "message")


def plan_lines(steps: Sequence[Step]) -> Iterator[str]:
    for step in steps:
        if step.action == "fail":
            yield f"{step.action:8} {step.message}"
        else:
            remark = f" ({step.message})" if step.message else ""
            yield f"{step.action:8} {step.found.path} -> {step.output}{'/' * step.is_folder}{remark}"
    actions = Counter(step.action for step in steps)
    yield f"{counted(len(steps), 'input')}: " + ", ".join(f"{n:,} to {name}" for name, n in actions.items())


def table_lines(rows: Sequence[Row]) -> Iterator[str]:
    """Failures come last, where they stay on the screen."""
    line = "{:9}{:>9}{:>9}{:>13}  {}".format
    yield line("result", "frames", "changed", "time", "input")
    for row in sorted(rows, key=lambda row: row.status == "failed"):
        counts = (f"{row.frames:,}", f"{row.changed_frames:,}") if row.frames else ("", "")
        name = row.message if row.status == "failed" else f"{row.input} -> {row.output}"
        remark = f" ({row.message})" if row.message and row.status != "failed" else ""
        yield line(row.status, *counts, duration(row.seconds) if row.seconds else "", name + remark)
    statuses = Counter(row.status for row in rows)
    yield ", ".join(f"{statuses[status]:,} {status}" for status in ("restored", "skipped", "failed"))


def write_table(path: Path, rows: Sequence[Row]) -> None:
    with replacing(path) as file:
        file.write(_json(rows) if path.suffix.lower() == ".json" else _csv(rows))


def _json(rows: Sequence[Row]) -> bytes:
    inputs = [asdict(row) | {"seconds": round(row.seconds, 2)} for row in rows]
    return json.dumps({"format": FORMAT, "inputs": inputs}, indent=2).encode() + b"\n"


def _csv(rows: Sequence[Row]) -> bytes:
    """With a byte-order mark, without which Excel misreads names that are not ASCII."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(_COLUMNS)
    for row in rows:
        figures = row.frames, row.changed_frames, round(row.seconds, 2)
        names = _as_text(row.input), _as_text(row.output)
        writer.writerow([*names, row.status, *figures, " ".join(row.damaged_share), _as_text(row.message)])
    return text.getvalue().encode("utf-8-sig")


def _as_text(cell: str) -> str:
    """A spreadsheet takes `=A1.mkv` for a formula, and the folder `0012` for a number.

    Such a cell begins with a relative path, so `./` makes it text and leaves it the same path.
    """
    cell = printable(cell)
    return cell if not cell or cell[0].isalpha() or cell.startswith(("/", "../", "\\")) else f"./{cell}"


def write_index_page(path: Path, rows: Sequence[Row]) -> None:
    from vidrestore.report.index import IndexRow, write_index

    def listed(row: Row) -> IndexRow:
        report = record_path(Path(row.output), "report") if row.output else None
        return IndexRow(
            row.input, row.status, row.frames, row.changed_frames, row.seconds, row.message, report
        )

    write_index(path, map(listed, rows))
