"""Lets a job stop its workers between two steps of a stage, and wait until they have left native code."""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

_thread = threading.local()


class Cancellation:
    """Shared by the workers of one pool."""

    def __init__(self) -> None:
        self.is_set = False
        self._computing = 0
        self._changed = threading.Condition()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Around a task, on its thread."""
        _thread.cancellation = self
        self._count(+1)
        try:
            stop_if_cancelled()
            yield
        finally:
            self._count(-1)
            _thread.cancellation = None

    def cancel(self) -> None:
        """Returns once no task computes. A task that is `blocked` will end without computing again."""
        self.is_set = True
        if _current() is not self:  # The garbage collector may close a pool from one of its own threads.
            with self._changed:
                self._changed.wait_for(lambda: not self._computing)

    def _count(self, change: int) -> None:
        with self._changed:
            self._computing += change
            self._changed.notify_all()


def _current() -> Cancellation | None:
    return getattr(_thread, "cancellation", None)


def stop_if_cancelled() -> None:
    if (cancellation := _current()) is not None and cancellation.is_set:
        raise CancelledError


@contextmanager
def blocked() -> Iterator[None]:
    """Around a wait that may never end, such as for a pipe that nobody reads."""
    if (cancellation := _current()) is None:
        yield
        return
    cancellation._count(-1)
    try:
        yield
    finally:
        cancellation._count(+1)
    stop_if_cancelled()
