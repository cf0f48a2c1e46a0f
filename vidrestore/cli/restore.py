"""`vidrestore restore`: one input to one output."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from vidrestore.cli import choices, flags, review
from vidrestore.cli.console import progress_bar, say
from vidrestore.cli.wording import summary_lines

_DESCRIPTION = """\
Finds the damage in a video, a folder of frames or a picture, and repairs it.
Every other sample, the timing and the sound come back as they were.
If a job is broken off, the same command goes on from where it stopped."""

_EXAMPLES = """\
examples:
  vidrestore restore scan.mkv restored.mkv
  vidrestore restore reel.mkv restored.mkv --auto
  vidrestore restore reel1/ reel1-restored/ --report reel1.html
  vidrestore restore tape.avi clean.mp4 --denoise
  vidrestore restore scan.mkv try.mkv --frames 100:148 --preview try.mp4"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "restore",
        help="restore a video, a folder of frames or a picture",
        usage="%(prog)s IN OUT [flags]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
    )
    flags.add_input(parser)
    parser.add_argument(
        "output",
        metavar="OUT",
        help=".mkv (lossless FFV1), .mp4 (H.264), .mov (ProRes), .y4m (raw), a picture, a folder or - (Y4M)",
    )
    flags.add_common(parser)
    flags.add_stages(parser)
    flags.add_repairs(parser)
    review.add_arguments(parser)
    flags.add_encoding(parser)
    flags.add_resources(parser)


def run(args: argparse.Namespace) -> int:
    recipe, resources, records = (
        choices.recipe_from(args),
        choices.resources_from(args),
        review.options_from(args),
    )
    from vidrestore.engine.request import Request
    from vidrestore.engine.schedule import run_request

    request = Request(args.input, args.output, recipe, review=records, overwrite=args.overwrite)
    paths = [Path(args.input), Path(args.output), *records.targets().values()]
    save_recipe = choices.recipe_saver(args, recipe, paths)
    with progress_bar(quiet=args.quiet) as progress:
        summary = run_request(request, resources, progress, progress and partial(progress, label="surveying"))
    save_recipe(summary.recipe)
    for line in () if args.quiet else summary_lines(summary):
        say(line)
    return 0
