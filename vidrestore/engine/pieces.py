"""Writes runs into the pieces of an output.

A piece is what is encoded on its own and kept through a crash. It is one run, or several for a
codec that would waste space on so many key frames.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from vidrestore.core.cancellation import blocked, stop_if_cancelled
from vidrestore.core.frame import Frame
from vidrestore.media.io import Target

_PATIENCE = 3.0  # Seconds. A writer may be stuck on a pipe that nobody reads.
_POLL = 0.1


def group_runs(runs: Iterable[range], least: int) -> Iterator[list[range]]:
    """The runs of each piece."""
    piece: list[range] = []
    for run in runs:
        piece.append(run)
        if run.stop - piece[0].start >= least:
            yield piece
            piece = []
    if piece:
        yield piece


@dataclass(eq=False)
class _Piece:
    start: int
    opened: ExitStack = field(default_factory=ExitStack)
    writer: Any = None


@dataclass(eq=False)
class Turn:
    """A run's place in the output."""

    piece: _Piece
    ends_piece: bool
    follows: "Turn | None"
    done: bool = False


class PieceWriter:
    """Takes runs from any thread. Those of one piece, and all those of a pipe, wait for their turn."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._changed = threading.Condition()
        self._last: Turn | None = None
        self._unfinished: set[_Piece] = set()
        self._writing = 0
        self._cancelled = False

    def reserve(self, run: range) -> Turn:
        """To be called for the runs in order."""
        last = self._last
        piece = _Piece(run.start) if last is None or last.ends_piece else last.piece
        follows = last if last is not None and (last.piece is piece or self._target.sequential) else None
        self._last = Turn(piece, run.stop - piece.start >= self._target.least_piece, follows)
        self._unfinished.add(piece)
        return self._last

    @contextmanager
    def taking(self, turn: Turn) -> Iterator[Callable[[Frame], None]]:
        """Waits for the turn, and gives the function that writes the run's frames."""
        with self._changed:
            while not (self._cancelled or turn.follows is None or turn.follows.done):
                stop_if_cancelled()
                self._changed.wait(_POLL)
            self._stop_if_cancelled()
            self._writing += 1
        try:
            yield partial(self._write, turn.piece)
            if turn.ends_piece:
                self._finish(turn.piece)
            turn.done, turn.follows = True, None
        finally:
            with self._changed:
                self._writing -= 1
                self._changed.notify_all()

    def finish(self) -> None:
        """Ends the last piece, which may be short."""
        for piece in list(self._unfinished):
            self._finish(piece)

    def cancel(self) -> None:
        """Drops the unfinished pieces. After this, no thread writes."""
        with self._changed:
            self._cancelled = True
            self._changed.notify_all()
            if not self._changed.wait_for(lambda: not self._writing, _PATIENCE):
                return
        while self._unfinished:
            with suppress(Exception), self._unfinished.pop().opened:
                raise CancelledError

    def _write(self, piece: _Piece, frame: Frame) -> None:
        self._stop_if_cancelled()
        with blocked() if self._target.sequential else nullcontext():
            if piece.writer is None:
                piece.writer = piece.opened.enter_context(self._target.piece(piece.start))
            piece.writer.write(frame)

    def _finish(self, piece: _Piece) -> None:
        self._unfinished.remove(piece)
        piece.opened.close()
        piece.writer = None

    def _stop_if_cancelled(self) -> None:
        stop_if_cancelled()
        if self._cancelled:
            raise CancelledError
