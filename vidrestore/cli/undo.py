"""`vidrestore undo`: the input's frames again, from a restored output and its undo file."""

import argparse
from pathlib import Path
from typing import Any

from vidrestore.cli.console import progress_bar, say
from vidrestore.core.errors import OutputError, SettingsError
from vidrestore.core.words import counted

_DESCRIPTION = """\
Rebuilds the frames that a job started from, bit for bit, and verifies each one
against the checksum that 'restore --save-undo' took of it."""

_EXAMPLES = """\
examples:
  vidrestore restore scan.mkv restored.mkv --save-undo scan.undo
  vidrestore undo restored.mkv scan.undo original.mkv
  vidrestore undo restored.mkv scan.undo"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "undo",
        help="take back every repair, bit for bit",
        usage="%(prog)s RESTORED UNDO_FILE [OUT] [flags]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
    )
    parser.add_argument("restored", metavar="RESTORED", help="the job's lossless output")
    parser.add_argument("undo", metavar="UNDO_FILE", type=Path, help="what --save-undo wrote")
    parser.add_argument("output", metavar="OUT", nargs="?", help="a lossless output; without it, only verify")
    add = parser.add_argument_group("common").add_argument
    add("--overwrite", action="store_true", help="replace an output that exists")
    add("-q", "--quiet", action="store_true", help="show only warnings and errors")


def run(args: argparse.Namespace) -> int:
    from vidrestore.cli.copying import frames_to
    from vidrestore.media.io import open_source, open_target
    from vidrestore.report.undo import undone

    source = open_source(args.restored)
    if args.output and Path(args.output).resolve() == args.undo.resolve():
        raise OutputError(f"{args.output}: is the undo file, so it cannot be the output")
    if args.output and not open_target(args.output, source, Path()).lossless:
        raise SettingsError(f"{args.output}: this format would not keep the samples exactly; use .mkv")
    count = 0
    with (
        frames_to(args.output, source, overwrite=args.overwrite) as write,
        progress_bar(quiet=args.quiet) as progress,
    ):
        for count, frame in enumerate(undone(source.frames(), args.undo, source.name), 1):
            write(frame)
            if progress:
                progress(count, source.count)
    if not args.quiet:
        done = "rebuilt and verified" if args.output else "can be rebuilt, bit for bit"
        say(f"{args.output or source.name}: {counted(count, 'frame')} {done}")
    return 0
