"""Messages and the progress bar. Both go to standard error, which leaves the output free for data."""

import io
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_STDERR = 2

_bars: list[Any] = []


def claim_streams() -> None:
    """Stands in for streams that are closed, and keeps native libraries' own lines off standard error."""
    while (nowhere := os.open(os.devnull, os.O_RDWR)) <= _STDERR:
        pass  # Else the next file to be opened would take a closed stream's number.
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(number, "w" if number else "r", closefd=False))
    if not os.environ.get("VIDRESTORE_DEBUG"):
        sys.stderr = os.fdopen(os.dup(_STDERR), "w", 1, sys.stderr.encoding, "backslashreplace")
        os.dup2(nowhere, _STDERR)
    os.close(nowhere)


def printable(text: str) -> str:
    """Spells out control characters, so that a file's name cannot break a line or steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def say(line: str) -> None:
    """Writes one line, above the progress bar if there is one."""
    with suppress(OSError):
        if _bars:
            _bars[-1].write(printable(line), file=sys.stderr)
        else:
            print(printable(line), file=sys.stderr, flush=True)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"vidrestore: {'warning: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}")


@contextmanager
def messages_on_stderr(*, quiet: bool) -> Iterator[None]:
    """Shows the package's warnings and, unless `quiet`, its notices."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    logger, handler = logging.getLogger("vidrestore"), _Messages()
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def progress_bar(*, quiet: bool, **style: Any) -> Iterator[Callable[..., None] | None]:
    """On a terminal, a function of what is done, the total and a label. Its first call sets the start."""
    if quiet or not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    def show(done: float, total: int | None, label: str = "") -> None:
        if _bars and (_bars[-1].total != total or done < _bars[-1].n):
            _bars.pop().close()
        if not _bars:
            options: dict[str, Any] = {"unit": " frames", "leave": False, "dynamic_ncols": True} | style
            _bars.append(tqdm(initial=done, total=total, desc=label, smoothing=0, miniters=0, **options))
        _bars[-1].set_description_str(label, refresh=False)
        _bars[-1].update(done - _bars[-1].n)

    try:
        yield show
    finally:
        while _bars:
            _bars.pop().close()
