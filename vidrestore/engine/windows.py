"""Gives each run its window of frames. A frame that several runs look at is decoded once."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from vidrestore.core.errors import InputError, SettingsError, VidrestoreError
from vidrestore.core.frame import Frame
from vidrestore.core.settings import FrameRange
from vidrestore.engine.feed import Feed
from vidrestore.engine.graph import Graph
from vidrestore.engine.runs import plan_runs, stream_windows, usual_length, with_context

Window = tuple[list[Frame], range]
Load = Callable[[], Window]


def wanted_frames(feed: Feed) -> range:
    """Those of a file."""
    assert feed.span is not None
    if feed.wanted.start >= feed.span.stop:
        raise no_frames(feed)
    return range(feed.wanted.start, min(feed.wanted.stop or feed.span.stop, feed.span.stop))


def no_frames(feed: Feed) -> VidrestoreError:
    if feed.wanted.start:
        return SettingsError(f"{feed.source.name}: the frames {feed.wanted} start past the last one")
    return InputError(f"{feed.source.name}: holds no frames")


def runs_of(feed: Feed, graph: Graph) -> list[range] | None:
    """The runs over the wanted frames, or None for a pipe, whose length is unknown."""
    if feed.span is None:
        return None
    return plan_runs(wanted_frames(feed), _length(feed), feed.borders(graph.settings))


def _length(feed: Feed) -> int:
    return usual_length(feed.clip.width * feed.clip.height) * feed.copies


def loads_of(
    feed: Feed, runs: Iterable[range] | None, graph: Graph, threads: int = 1
) -> Iterator[tuple[range, Load]]:
    """Like `windows_of`, for a file or a pipe."""
    if runs is not None:
        yield from windows_of(feed, runs, graph.context, threads)
        return
    run, borders = None, graph.settings.borders()
    for window, own in stream_windows(feed.frames(), feed.wanted, graph.context, _length(feed), borders):
        run = range(window[own.start].index, window[own.start].index + len(own))
        yield run, [(window, own)].pop
    if run is None:
        raise no_frames(feed)


def windows_of(
    feed: Feed, runs: Iterable[range], context: int, threads: int, within: range | None = None
) -> Iterator[tuple[range, Load]]:
    """Each run of a file, and a function for any thread that returns its window and its place in that."""
    span = within or feed.span
    assert span is not None
    reader = _FileByFile(feed) if feed.random_access else _InSequence(feed, threads)
    slots: dict[int, _Slot] = {}
    for run in runs:
        slots = {
            index: slots.get(index) or reader.reserve(index) for index in with_context(run, context, span)
        }
        yield run, partial(_load, reader, list(slots.values()), run, feed.wanted)


@dataclass(eq=False)
class _Slot:
    """A frame to come. It is freed with the last run that holds it."""

    index: int
    content: Frame | InputError | None = None
    filling: threading.Lock = field(default_factory=threading.Lock)


class _FileByFile:
    """Any thread decodes any frame."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed

    def reserve(self, index: int) -> _Slot:
        return _Slot(index)

    def fill(self, slots: list[_Slot]) -> None:
        for wait in (False, True):
            for slot in slots:
                if slot.content is None and slot.filling.acquire(blocking=wait):
                    try:
                        slot.content = slot.content or _next(self._feed.frames(slot.index, slot.index + 1))
                    finally:
                        slot.filling.release()


class _InSequence:
    """Threads take turns at one decoder, since a seek decodes from the last key frame."""

    def __init__(self, feed: Feed, threads: int) -> None:
        self._open = partial(feed.frames, threads=threads)
        self._frames: Iterator[Frame] = iter(())
        self._next_index: int | None = None
        self._waiting: deque[_Slot] = deque()
        self._turn = threading.Lock()

    def reserve(self, index: int) -> _Slot:
        self._waiting.append(slot := _Slot(index))
        return slot

    def fill(self, slots: list[_Slot]) -> None:
        with self._turn:
            while slots[-1].content is None:
                self._decode(self._waiting[0])
                self._waiting.popleft()

    def _decode(self, slot: _Slot) -> None:
        if slot.index != self._next_index:
            self._frames = self._open(slot.index)
        self._next_index = None
        slot.content = _next(self._frames)
        if isinstance(slot.content, Frame):
            self._next_index = slot.index + 1


def _next(frames: Iterator[Frame]) -> Frame | InputError:
    try:
        return next(frames)
    except InputError as error:
        return error


def _load(reader: _FileByFile | _InSequence, slots: list[_Slot], run: range, wanted: FrameRange) -> Window:
    """A bad frame that the user left out only ends the context."""
    reader.fill(slots)
    window: list[Frame] = []
    for slot in slots:
        if isinstance(slot.content, Frame):
            window.append(slot.content)
        elif slot.content is not None and slot.index in wanted:
            raise slot.content
        elif slot.index < wanted.start:
            window.clear()
        else:
            break
    slots.clear()
    first = window[0].index if window else 0
    return window, range(max(run.start - first, 0), min(run.stop - first, len(window)))
