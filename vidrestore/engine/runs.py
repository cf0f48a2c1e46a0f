"""Divides frames into runs: the units of parallel work, of resuming and of cluster work.

A run's result depends on where it starts, so the borders depend on the frames and the settings
alone. They are the same for a file, a pipe and an iterable, and for any number of workers.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from vidrestore.core.frame import Frame, Layout
from vidrestore.core.settings import FrameRange, Settings
from vidrestore.engine.graph import Graph

_LENGTH_UP_TO_PIXELS = ((1_000_000, 16), (3_600_000, 12), (9_000_000, 6))
_LEAST_LENGTH = 4
_WORKING_BYTES_PER_PIXEL = 80
# The dirt network needs far more for each pixel, but works at a reduced size on large frames.
_NETWORK_BYTES_PER_PIXEL, _NETWORK_PIXELS = 500, 450_000


def usual_length(pixels: int) -> int:
    """The frames in most runs. Long runs repeat less work at their borders, and short ones fit in memory."""
    return next((length for most, length in _LENGTH_UP_TO_PIXELS if pixels <= most), _LEAST_LENGTH)


def memory_of_run(frames: int, pixels: int, layout: Layout, graph: Graph) -> int:
    """An estimate in bytes: the window, the repaired frames with their masks, and the stages' arrays."""
    across, down = layout.subsampling
    samples = pixels * (1 + layout.alpha + (layout.colours - 1) / (across * down))
    window = (frames + 2 * graph.context) * samples * layout.dtype.itemsize
    enlargement = graph.settings.upscale**2
    repaired = frames * samples * (enlargement * layout.dtype.itemsize + 1)
    network = min(pixels, _NETWORK_PIXELS) * _NETWORK_BYTES_PER_PIXEL
    return int(window + repaired + max(pixels * enlargement * _WORKING_BYTES_PER_PIXEL, network))


def plan_runs(frames: range, length: int, settings: Settings) -> list[range]:
    """The runs that cover `frames`."""
    return list(_runs(frames.start, length, settings, lambda stop: min(stop, frames.stop)))


def with_context(run: range, context: int, count: int) -> range:
    """The frames that a run looks at, among `count` in all."""
    return range(max(run.start - context, 0), min(run.stop + context, count))


def stream_windows(
    frames: Iterable[Frame], wanted: FrameRange, context: int, settings: Settings
) -> Iterator[tuple[list[Frame], range]]:
    """For frames that come once, from 0 and in unknown number: each run's window, and its place in it."""
    stream = islice(frames, max(wanted.start - context, 0), None)
    if (first := next(stream, None)) is None:
        return
    length = usual_length(first.width * first.height)
    held = _Lookahead(chain([first], stream), first.index)
    del first

    def available(stop: int) -> int:
        return held.read_until(min(stop, wanted.stop or stop))

    for run in _runs(wanted.start, length, settings, available):
        window = with_context(run, context, held.read_until(run.stop + context))
        yield held.take(window), range(run.start - window.start, run.stop - window.start)


class _Lookahead:
    def __init__(self, frames: Iterator[Frame], start: int) -> None:
        self._frames = frames
        self._start = start
        self._held: list[Frame] = []

    def read_until(self, stop: int) -> int:
        """Returns `stop`, or the number of frames if that is less."""
        self._held += islice(self._frames, max(stop - self._start - len(self._held), 0))
        return min(stop, self._start + len(self._held))

    def take(self, window: range) -> list[Frame]:
        del self._held[: window.start - self._start]
        self._start = window.start
        return self._held[: len(window)]


def _runs(start: int, length: int, settings: Settings, available: Callable[[int], int]) -> Iterator[range]:
    ends = {end for override in settings.overrides for end in (override.frames.start, override.frames.stop)}
    while True:
        horizon = min([start + 4 * length, *(end for end in ends if end and end > start)])
        remaining = available(horizon) - start
        if remaining <= 0:
            return
        for size in _next_sizes(remaining, length):
            yield range(start, start + size)
            start += size


def _next_sizes(remaining: int, length: int) -> tuple[int, ...]:
    """Runs come in equal pairs, and the last pairs share what is left, so that workers end together."""
    if remaining <= length // 2:
        return (remaining,)
    pair = remaining if 2 * remaining <= 5 * length else remaining // 2
    return pair - pair // 2, pair // 2
