"""The `vidrestore` command: its parser, and how it ends."""

import argparse
import gc
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from vidrestore import __version__
from vidrestore.cli.console import claim_streams, messages_on_stderr, say
from vidrestore.cli.parsing import Parser
from vidrestore.core.errors import SettingsError, describe
from vidrestore.engine.resources import dedicate_process

_COMMANDS = ("restore", "analyze", "batch", "compare", "degrade", "undo", "methods", "sensors")
_FAILED, _BAD_USAGE, _INTERRUPTED = 1, 2, 130

_EXAMPLES = """\
examples:
  vidrestore restore scan.mkv restored.mkv
  vidrestore analyze scan.mkv
  vidrestore batch tapes/ --out-dir restored/

'vidrestore COMMAND --help' lists the flags of a command."""


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="vidrestore",
        description="Restores damaged video and frame sequences on an ordinary CPU.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"vidrestore {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = import_module(f"vidrestore.cli.{name}")
        module.add_parser(commands)
        commands.choices[name].set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command and returns its exit status. Without `arguments`, it takes over the process."""
    if arguments is not None:
        return _status(arguments)
    dedicate_process()
    claim_streams()
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, _interrupt)
    status = _status(sys.argv[1:] or ["--help"])
    gc.freeze()  # Spares the shutdown a walk through all of numba's objects.
    return status


def _interrupt(*_: object) -> None:
    """The first signal lets the workers stop in good order, and a second one ends the process at once."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    raise KeyboardInterrupt


def _status(arguments: Sequence[str]) -> int:
    try:
        args = build_parser().parse_args(arguments)
        with messages_on_stderr(quiet=getattr(args, "quiet", False)):
            status: int = args.run(args)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt as interrupt:
        say(f"vidrestore: {'; '.join(['interrupted', *getattr(interrupt, '__notes__', ())])}")
        return _INTERRUPTED
    except BrokenPipeError:
        say("vidrestore: error: the program that reads the output has closed the pipe")
        with suppress(OSError, ValueError):  # Else Python would complain again as it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except Exception as error:
        if os.environ.get("VIDRESTORE_DEBUG"):
            raise
        say(f"vidrestore: error: {describe(error)}")
        return _BAD_USAGE if isinstance(error, SettingsError) else _FAILED
