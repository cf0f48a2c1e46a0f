"""Divides frames into runs: the units of parallel work, of resuming and of cluster work.

A run's result depends on where it starts, so the borders depend on the frames and the settings
alone. They are the same for a file, a pipe and an iterable, and for any number of workers.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, dropwhile, islice

from vidrestore.core.frame import Frame
from vidrestore.core.settings import FrameRange
from vidrestore.engine.graph import Graph
from vidrestore.media.clip import Clip

_LENGTH_UP_TO_PIXELS = ((1_000_000, 16), (3_600_000, 12), (9_000_000, 6))
_LEAST_LENGTH = 4
_WORKING_BYTES_PER_PIXEL = 80
# The dirt network needs far more for each pixel, but works at a reduced size on large frames.
_NETWORK_BYTES_PER_PIXEL, _NETWORK_PIXELS = 500, 450_000


def usual_length(pixels: int) -> int:
    """The frames in most runs. Long runs repeat less work at their borders, and short ones fit in memory."""
    return next((length for most, length in _LENGTH_UP_TO_PIXELS if pixels <= most), _LEAST_LENGTH)


def memory_of_window(frames: int, clip: Clip) -> int:
    return frames * sum(height * width for height, width in clip.shapes) * clip.layout.dtype.itemsize


def memory_of_run(frames: int, clip: Clip, graph: Graph) -> int:
    """An estimate in bytes: the window, the repaired frames with their masks, and the stages' arrays."""
    pixels, enlargement = clip.width * clip.height, graph.settings.upscale**2
    window = memory_of_window(frames + 2 * graph.context, clip)
    repaired = memory_of_window(frames, clip) * (enlargement + 1 / clip.layout.dtype.itemsize)
    network = min(pixels, _NETWORK_PIXELS) * _NETWORK_BYTES_PER_PIXEL
    return int(window + repaired + max(pixels * enlargement * _WORKING_BYTES_PER_PIXEL, network))


def plan_runs(frames: range, length: int, borders: Sequence[int] = ()) -> list[range]:
    """The runs that cover `frames`. None straddles one of the sorted `borders`."""

    def end_of_stretch(start: int, stop: int) -> int:
        place = bisect_right(borders, start)
        return min(stop, frames.stop, *borders[place : place + 1])

    return list(_runs(frames.start, length, end_of_stretch))


def with_context(run: range, context: int, span: range) -> range:
    """The frames that a run looks at, among those in `span`."""
    return range(max(run.start - context, span.start), min(run.stop + context, span.stop))


def stream_windows(
    frames: Iterable[Frame], wanted: FrameRange, context: int, length: int, borders: Sequence[int] = ()
) -> Iterator[tuple[list[Frame], range]]:
    """For frames that come once and in unknown number: each run's window, and its place in it.

    No run straddles one of the `borders`, which count input frames, or a change in what `auto` chose.
    """
    stream = dropwhile(lambda frame: frame.index < wanted.start - context, frames)
    if (first := next(stream, None)) is None:
        return
    earliest = first.index
    held = _Lookahead(chain([first], stream), earliest)
    del first

    def end_of_stretch(start: int, stop: int) -> int:
        stop = held.read_until(min(stop, wanted.stop or stop))
        keys = [(bisect_right(borders, f.number), f.chosen) for f in held.peek(range(start, stop))]
        return next((start + place for place, key in enumerate(keys) if key != keys[0]), stop)

    for run in _runs(wanted.start, length, end_of_stretch):
        window = with_context(run, context, range(earliest, held.read_until(run.stop + context)))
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

    def peek(self, indices: range) -> list[Frame]:
        return [self._held[index - self._start] for index in indices]

    def take(self, window: range) -> list[Frame]:
        del self._held[: window.start - self._start]
        self._start = window.start
        return self._held[: len(window)]


def _runs(start: int, length: int, end_of_stretch: Callable[[int, int], int]) -> Iterator[range]:
    while (remaining := end_of_stretch(start, start + 4 * length) - start) > 0:
        for size in _next_sizes(remaining, length):
            yield range(start, start + size)
            start += size


def _next_sizes(remaining: int, length: int) -> tuple[int, ...]:
    """Runs come in equal pairs, and the last pairs share what is left, so that workers end together."""
    if remaining <= length // 2:
        return (remaining,)
    pair = remaining if 2 * remaining <= 5 * length else remaining // 2
    return pair - pair // 2, pair // 2
