"""`vidrestore batch`: many inputs to a mirrored tree."""

import argparse
import os
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vidrestore.cli import choices, flags
from vidrestore.cli.console import printable, progress_bar, say
from vidrestore.cli.parsing import checked
from vidrestore.cli.wording import estimate_words
from vidrestore.core.errors import OutputError, SettingsError, unknown_name
from vidrestore.engine.resources import Resources
from vidrestore.report.places import check_place

if TYPE_CHECKING:
    from vidrestore.engine.batch.planning import Step
    from vidrestore.engine.batch.running import Batch, Row

_RECORDS = ("log", "masks", "preview", "undo")
_BAR = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"

_DESCRIPTION = """\
Restores many videos, frame folders and pictures into a mirror of their tree.
It skips what is done, resumes what was broken off, and goes on past a bad
file. It ends with a table, and with exit status 1 if anything failed."""

_EXAMPLES = """\
examples:
  vidrestore batch tapes/ --out-dir restored/ --dry-run
  vidrestore batch tapes/ --out-dir restored/ --denoise --table results.csv
  vidrestore batch 'scans/**/*.mov' --out-dir access/ --format mp4"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "batch",
        help="restore many inputs into a mirror of their tree",
        usage="%(prog)s INPUT... --out-dir DIR [flags]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
    )
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="a file, a glob, or a tree to search")
    add = parser.add_argument_group("the batch").add_argument
    add("--out-dir", type=Path, required=True, metavar="DIR", help="where the outputs go")
    add(
        "--format",
        choices=("mkv", "mp4", "mov", "y4m", "frames"),
        type=lambda text: text.lower().lstrip("."),
        help="what every clip becomes (default: mkv for a video; a folder of frames stays one)",
    )
    add(
        "--dry-run", action="store_true", help="print the plan, estimate its time and size, and write nothing"
    )
    add("--table", type=Path, metavar="FILE.csv|.json", help="also write the closing table to a file")
    add(
        "--report",
        type=Path,
        metavar="FILE.html",
        help="write an index page, and a report beside each output",
    )
    add(
        "--keep",
        type=checked(_records),
        default=(),
        metavar="LIST",
        help=f"records to write beside each output, of: {','.join(_RECORDS)}",
    )
    flags.add_common(parser)
    flags.add_stages(parser)
    flags.add_repairs(parser)
    flags.add_encoding(parser)
    flags.add_resources(parser)


def run(args: argparse.Namespace) -> int:
    from vidrestore.cli import batch_table
    from vidrestore.engine.batch.finding import find_inputs
    from vidrestore.engine.batch.ledger import Ledger
    from vidrestore.engine.batch.planning import plan_batch
    from vidrestore.engine.batch.running import Batch

    recipe, resources, out_dir = choices.recipe_from(args), choices.resources_from(args), args.out_dir
    _check_paths(args)
    records = (*args.keep, "report") if args.report else args.keep
    batch = Batch(out_dir, Ledger(out_dir), recipe, records, args.overwrite)
    batch.check()
    inputs = find_inputs(args.inputs, out_dir)
    steps = plan_batch(inputs, out_dir, batch.ledger, recipe, form=args.format, overwrite=args.overwrite)
    if args.dry_run:
        print(*map(printable, batch_table.plan_lines(steps)), sep="\n", flush=True)
        if not args.quiet and (estimate := batch.estimate(steps, resources)):
            say(estimate_words(estimate, resources.workers))
        return int(any(step.action == "fail" for step in steps))
    used = [*(each.path for each in inputs), *filter(None, (out_dir, args.table, args.report))]
    save_recipe = choices.recipe_saver(args, recipe, used)
    out_dir.mkdir(parents=True, exist_ok=True)
    rows = _carry_out(batch, steps, resources, quiet=args.quiet)
    save_recipe(recipe)
    if args.table:
        batch_table.write_table(args.table, rows)
    if args.report:
        batch_table.write_index_page(args.report, rows)
    if not args.quiet:
        print(*map(printable, batch_table.table_lines(rows)), sep="\n")
    return int(any(row.status == "failed" for row in rows))


def _carry_out(batch: "Batch", steps: Sequence["Step"], resources: Resources, *, quiet: bool) -> list["Row"]:
    rows: list[Row] = []
    with progress_bar(quiet=quiet, bar_format=_BAR) as bar:

        def show(share: float) -> None:
            if bar is not None:
                bar(share, 1, f"{len(rows)} of {len(steps)} inputs")

        with closing(batch.run(steps, resources, show)) as results:
            for row in results:
                rows.append(row)
                if row.status == "failed":
                    say(f"vidrestore: error: {row.message}")
                elif row.status == "skipped" and row.message:
                    say(f"vidrestore: warning: {row.output} is done, but {row.message}")
    return rows


def _check_paths(args: argparse.Namespace) -> None:
    """The table and the index are written last, so a wrong name for them is refused first."""
    if not all(args.inputs):
        raise SettingsError("an input's name is empty")
    if any(os.path.realpath(args.out_dir) == os.path.realpath(each) for each in args.inputs):
        raise SettingsError(f"{args.out_dir}: an input cannot be the --out-dir")
    if os.path.lexists(args.out_dir) and not args.out_dir.is_dir():
        raise OutputError(f"{args.out_dir}: --out-dir must be a folder")
    for name, suffixes in (("table", (".csv", ".json")), ("report", (".html", ".htm"))):
        if (path := getattr(args, name)) is None:
            continue
        if path.suffix.lower() not in suffixes:
            raise SettingsError(f"{path}: must be a file that ends in {' or '.join(suffixes)}")
        check_place(name, path, [args.out_dir], overwrite=True)


def _records(text: str) -> tuple[str, ...]:
    names = tuple(text.lower().replace(",", " ").split())
    for name in names:
        if name not in _RECORDS:
            raise unknown_name("record", name, _RECORDS)
    return names
