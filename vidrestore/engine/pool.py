"""Runs tasks on joblib's threads, with bounded work in flight and results in order.

joblib reads its input as fast as tasks end, however slowly their results are taken, and reads it
on a thread of its own. So each of its threads gets one long task, which serves a queue that the
caller's thread fills.
"""

import atexit
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Any, Generic, NamedTuple, TypeVar

import cv2
from joblib import Parallel, delayed

from vidrestore.core.cancellation import Cancellation

Result = TypeVar("Result")

_BLOCKED_SECONDS = 0.5  # How long to wait for a thread that may be stuck on a pipe.


class Task(NamedTuple, Generic[Result]):
    """Some work, and an estimate of the bytes that it needs while it runs."""

    work: Callable[[], Result]
    memory: int = 0


def tasks_ahead(workers: int, *, piped: bool) -> int:
    """Enough that no worker waits for another's slow run. But a pipe's tasks hold frames as they wait."""
    return workers + 1 if piped else 4 * workers


def in_order(
    tasks: Iterable[Task[Result]], *, workers: int, ahead: int, memory: int
) -> Generator[Result, None, None]:
    """The tasks' results. At most `ahead` tasks are taken before the oldest result is.

    Tasks start in order, and together within `memory`, though one may always run. Closing the
    generator drops the tasks that have not started, and stops the others at their next step.
    """
    pool = _Pool(memory)
    pending: deque[tuple[Future[Result], int]] = deque()

    def is_full() -> bool:
        return len(pending) >= ahead or (len(pending) > 1 and sum(size for _, size in pending) > memory)

    with _opencv_on_one_thread, pool.served_by(workers):
        for task in tasks:
            pending.append((pool.submit(task), task.memory))
            del task
            while pending and (is_full() or pending[0][0].done()):
                yield pending.popleft()[0].result()
        while pending:
            yield pending.popleft()[0].result()


class _Pool:
    def __init__(self, memory: int) -> None:
        self._queue: SimpleQueue[tuple[Task[Any], Future[Any]] | None] = SimpleQueue()
        self._turn = threading.Lock()
        self._room = threading.Condition()
        self._memory = memory
        self._held = 0
        self._cancellation = Cancellation()

    def submit(self, task: Task[Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._queue.put((task, future))
        return future

    @contextmanager
    def served_by(self, workers: int) -> Iterator[None]:
        parallel = Parallel(workers, backend="threading", batch_size=1)
        servers = [delayed(self._serve)() for _ in range(workers)]
        runner = threading.Thread(target=parallel, args=(servers,), daemon=True)

        def stop() -> None:
            self._cancellation.cancel()
            for _ in servers:
                self._queue.put(None)
            runner.join(_BLOCKED_SECONDS)

        runner.start()
        # A generator that is never closed must not leave threads in native code as the interpreter ends.
        atexit.register(stop)
        try:
            yield
        finally:
            stop()
            atexit.unregister(stop)

    def _serve(self) -> None:
        while self._serve_one():
            pass

    def _serve_one(self) -> bool:
        with self._turn:
            if (item := self._queue.get()) is None:
                return False
            task, future = item
            with self._room:
                self._room.wait_for(lambda: not self._held or self._held + task.memory <= self._memory)
                self._held += task.memory
        try:
            with self._cancellation.watching():
                future.set_result(task.work())
        except BaseException as error:
            future.set_exception(error)
        with self._room:
            self._held -= task.memory
            self._room.notify()
        return True


class _OpenCVOnOneThread:
    """OpenCV's setting is the whole process's, so the last pool to end puts the caller's back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pools = 0
        self._before = 1

    def __enter__(self) -> None:
        with self._lock:
            if not self._pools:
                self._before = cv2.getNumThreads()
                cv2.setNumThreads(1)
            self._pools += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._pools -= 1
            if not self._pools:
                cv2.setNumThreads(self._before)


_opencv_on_one_thread = _OpenCVOnOneThread()
