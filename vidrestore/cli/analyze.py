"""`vidrestore analyze`: the kinds and amounts of damage, shot by shot."""

import argparse
import json
from functools import partial
from pathlib import Path
from typing import Any

from vidrestore.cli import choices, flags, review
from vidrestore.cli.console import printable, progress_bar

_DESCRIPTION = """\
Reports, for each shot, what 'restore' would repair with the same flags, and
what --auto would add. It estimates the time and the disk space, and writes
no picture."""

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
    flags.add_stages(parser)
    flags.add_repairs(parser)
    review.add_arguments(parser, survey=True)
    flags.add_resources(parser, local=True)


def run(args: argparse.Namespace) -> int:
    from vidrestore.cli.analysis import analysis_lines, analysis_table
    from vidrestore.engine.analyze import analyze
    from vidrestore.engine.estimate import estimate

    recipe, resources, records = (
        choices.recipe_from(args),
        choices.resources_from(args),
        review.options_from(args),
    )
    save_recipe = choices.recipe_saver(args, recipe, [Path(args.input), *records.targets().values()])
    with progress_bar(quiet=args.quiet) as progress:
        surveying = progress and partial(progress, label="surveying")
        found = analyze(
            args.input,
            recipe,
            resources,
            records,
            overwrite=args.overwrite,
            progress=progress,
            surveying=surveying,
        )
    save_recipe(found.resolve(recipe))
    output = "trial/" if found.source.kind == "frames" else "trial.mkv"
    cost = estimate(args.input, output, recipe, resources, warm=True)
    if args.json:
        print(json.dumps(analysis_table(found, cost), indent=2))
    else:
        print(*map(printable, analysis_lines(found, cost, resources.workers)), sep="\n")
    return 0
