"""`vidrestore analyze`: the kinds and amounts of damage, shot by shot."""

import argparse
import json
from typing import Any

from vidrestore.cli import choices, flags, review
from vidrestore.cli.console import printable, progress_bar

_DESCRIPTION = """\
Reports, for each shot, what 'restore' would repair with the same flags, and
measures the noise and the flicker. It writes no picture."""

_EXAMPLES = """\
examples:
  vidrestore analyze scan.mkv
  vidrestore analyze scan.mkv --quality fast --json > scan.json
  vidrestore analyze reel1/ --report reel1.html"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "analyze",
        help="report the kinds and amounts of damage",
        usage="%(prog)s IN [flags]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
    )
    flags.add_input(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of text")
    flags.add_common(parser)
    flags.add_repairs(parser)
    review.add_arguments(parser, survey=True)
    flags.add_resources(parser, survey=True)


def run(args: argparse.Namespace) -> int:
    from vidrestore.cli.analysis import analysis_lines, analysis_table
    from vidrestore.engine.survey import survey

    # Whole-picture stages, which a recipe may ask for, would hide what they are to measure.
    recipe = choices.recipe_from(args).updated({"deflicker": False, "denoise": 0.0, "upscale": 1})
    resources, records = choices.resources_from(args), review.options_from(args)
    with progress_bar(quiet=args.quiet) as progress:
        found = survey(args.input, recipe, resources, records, overwrite=args.overwrite, progress=progress)
    if args.json:
        print(json.dumps(analysis_table(found), indent=2))
    else:
        print(*map(printable, analysis_lines(found)), sep="\n")
    return 0
