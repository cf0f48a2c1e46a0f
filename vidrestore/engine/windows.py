"""Gives each run its window of frames. A frame that several runs look at is decoded once."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from vidrestore.core.errors import InputError, SettingsError
from vidrestore.core.frame import Frame
from vidrestore.core.settings import FrameRange
from vidrestore.engine.graph import Graph
from vidrestore.engine.runs import plan_runs, stream_windows, usual_length, with_context
from vidrestore.media.io import Source

Window = tuple[list[Frame], range]
Load = Callable[[], Window]


def runs_of(source: Source, wanted: FrameRange, graph: Graph) -> list[range] | None:
    """The runs over the wanted frames, or None for a pipe, whose length is unknown."""
    if source.count is None:
        return None
    if wanted.start >= source.count:
        raise _past_the_end(source, wanted)
    frames = range(wanted.start, min(wanted.stop or source.count, source.count))
    return plan_runs(frames, usual_length(source.info.width * source.info.height), graph.settings)


def windows_of(
    source: Source, runs: Iterable[range] | None, wanted: FrameRange, graph: Graph, threads: int = 1
) -> Iterator[tuple[range, Load]]:
    """Each run, and a function for any thread that returns its window and its place in that."""
    if runs is None or source.count is None:
        yield from _piped(source, wanted, graph)
        return
    reader = _FileByFile(source) if source.random_access else _InSequence(source, threads)
    slots: dict[int, _Slot] = {}
    for run in runs:
        indices = with_context(run, graph.context, source.count)
        slots = {index: slots.get(index) or reader.reserve(index) for index in indices}
        yield run, partial(_load, reader, list(slots.values()), run, wanted)


def _piped(source: Source, wanted: FrameRange, graph: Graph) -> Iterator[tuple[range, Load]]:
    run = None
    for window, own in stream_windows(source.frames(), wanted, graph.context, graph.settings):
        run = range(window[own.start].index, window[own.start].index + len(own))
        yield run, [(window, own)].pop
    if run is None:
        raise _past_the_end(source, wanted) if wanted.start else InputError(f"{source.name}: holds no frames")


def _past_the_end(source: Source, wanted: FrameRange) -> SettingsError:
    return SettingsError(f"{source.name}: the frames {wanted} start past the last one")


@dataclass(eq=False)
class _Slot:
    """A frame to come. It is freed with the last run that holds it."""

    index: int
    content: Frame | InputError | None = None
    filling: threading.Lock = field(default_factory=threading.Lock)


class _FileByFile:
    """Any thread decodes any frame."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def reserve(self, index: int) -> _Slot:
        return _Slot(index)

    def fill(self, slots: list[_Slot]) -> None:
        for wait in (False, True):
            for slot in slots:
                if slot.content is None and slot.filling.acquire(blocking=wait):
                    try:
                        slot.content = slot.content or _next(self._source.frames(slot.index, slot.index + 1))
                    finally:
                        slot.filling.release()


class _InSequence:
    """Threads take turns at one decoder, since a seek decodes from the last key frame."""

    def __init__(self, source: Source, threads: int) -> None:
        self._open = partial(source.frames, threads=threads)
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
        elif slot.index < run.start:
            window.clear()
        else:
            break
    slots.clear()
    return window, range(run.start - window[0].index, run.stop - window[0].index)
