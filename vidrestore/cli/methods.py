"""`vidrestore methods`: the methods, their parameters and what each suits."""

import argparse
from collections.abc import Iterable
from typing import Any

from vidrestore.inpaint.methods.table import METHODS, OF_ALL, OF_SOLVERS, Entry, Parameter, entry_of

_EXAMPLES = """\
examples:
  vidrestore methods
  vidrestore methods framelet
  vidrestore restore noisy.png restored.png --method framelet --set weight=2"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "methods",
        help="list the values of --method and their parameters",
        description="Lists the methods that 'restore --method' takes, and the parameters for --set.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("name", metavar="NAME", nargs="?", help="show only this method")


def run(args: argparse.Namespace) -> int:
    if args.name:
        entry = entry_of(args.name)
        sections = [_method(args.name, entry, entry.parameters.values())]
    else:
        sections = [_method(name, entry, entry.own) for name, entry in METHODS.items()]
        sections += [["every method:", *map(_line, OF_ALL)], ["all but blocks:", *map(_line, OF_SOLVERS)]]
    sections.append(
        ["Change a parameter with --set NAME=VALUE. Without a default, it follows from detection."]
    )
    print("\n\n".join("\n".join(lines) for lines in sections))
    return 0


def _method(name: str, entry: Entry, parameters: Iterable[Parameter]) -> list[str]:
    return [f"{name}: {entry.model}", f"  suits {entry.suits}", *map(_line, parameters)]


def _line(parameter: Parameter) -> str:
    return f"    {parameter.name:<16}{parameter.meaning} [{parameter.accepted}]"
