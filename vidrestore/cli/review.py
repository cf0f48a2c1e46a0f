"""The flags that keep records of a job for review."""

import argparse
from pathlib import Path

from vidrestore.report.options import Review
from vidrestore.report.places import check_place

_FLAGS = {
    "report": ("--report", "FILE.html", "write one offline page of what was found and changed"),
    "preview": ("--preview", "FILE.mp4", "write the input, the output and the changes side by side"),
    "masks": ("--save-masks", "DIR", "write a PNG of the repairs in each frame, which --mask reads"),
    "log": ("--log", "FILE.json", "write the settings, checksums and each frame's findings"),
    "undo": ("--save-undo", "FILE", "keep the replaced samples, for 'vidrestore undo'"),
}


def add_arguments(parser: argparse.ArgumentParser, *, survey: bool = False) -> None:
    """Adds the group of review flags. A `survey` restores nothing, so it has only the report."""
    group = parser.add_argument_group("review")
    for name in ("report",) if survey else _FLAGS:
        flag, metavar, text = _FLAGS[name]
        group.add_argument(flag, dest=f"review_{name}", type=Path, metavar=metavar, help=text)


def options_from(args: argparse.Namespace) -> Review:
    review = Review(**{name: getattr(args, f"review_{name}", None) for name in _FLAGS})
    for name, path in review.targets().items() if args.recipe else ():
        check_place(name, path, [args.recipe], overwrite=True)
    return review
