"""Restores frames that a caller holds as arrays."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain

import numpy as np

from vidrestore.core.errors import InputError
from vidrestore.core.findings import Restored
from vidrestore.core.frame import Frame, Layout
from vidrestore.core.settings import FrameRange
from vidrestore.engine.graph import Graph
from vidrestore.engine.pool import Task, in_order
from vidrestore.engine.resources import Resources
from vidrestore.engine.runs import memory_of_run
from vidrestore.engine.survey import surveyed
from vidrestore.engine.windows import Load, loads_of
from vidrestore.media.clip import BT601, Clip
from vidrestore.media.source import Source


def restore_arrays(
    arrays: Iterable[np.ndarray], graph: Graph, resources: Resources
) -> Generator[np.ndarray, None, None]:
    """The restored arrays, from the same runs that a pipe of these frames would have."""
    frames = _frames(arrays)
    if (first := next(frames, None)) is None:
        return
    feed, graph = surveyed(_ArraySource(first, frames), FrameRange(), graph, resources)
    del first
    tasks = (
        Task(partial(_restore, graph, load), memory_of_run(len(run), feed.clip, graph))
        for run, load in loads_of(feed, None, graph)
    )
    workers = resources.workers
    with closing(
        in_order(tasks, workers=workers, ahead=workers + 1, memory=resources.bytes_for_runs)
    ) as runs:
        for run in runs:
            while run:
                yield run.pop(0)


class _ArraySource(Source):
    kind = "pipe"
    count = None

    def __init__(self, first: Frame, others: Iterator[Frame]) -> None:
        super().__init__("the arrays", (), conceal=False)
        self.info = Clip(first.width, first.height, first.layout, matrix=BT601)
        self._frames = chain(iter([first]), others)

    def frames(self, start: int = 0, stop: int | None = None, *, threads: int = 1) -> Iterator[Frame]:
        return self._frames


def _restore(graph: Graph, load: Load) -> list[np.ndarray]:
    return [_array_of(result) for result in graph.restore(*load())]


def _frames(arrays: Iterable[np.ndarray]) -> Iterator[Frame]:
    first = None
    for index, array in enumerate(map(np.asarray, arrays)):
        form = f"{array.dtype.name} of shape {array.shape}"
        if form != (first := first or form):
            raise InputError(f"frame {index} is {form}, but the first was {first}")
        yield _frame_of(array, index)


def _frame_of(array: np.ndarray, index: int) -> Frame:
    """Its `origin` is a copy of the array, which keeps samples that float32 cannot hold."""
    if array.ndim not in (2, 3) or not array.size or np.atleast_3d(array).shape[2] > 4:
        raise InputError(f"frame {index} has the shape {array.shape}, not rows × columns × up to 4 channels")
    bits = 32 if array.dtype.kind == "f" else {"uint8": 8, "uint16": 16}.get(array.dtype.name)
    if bits is None:
        raise InputError(f"frame {index} is {array.dtype.name}, not uint8, uint16 or floats with white at 1")
    channels = np.moveaxis(np.atleast_3d(array), 2, 0)
    layout = Layout("grey" if len(channels) < 3 else "rgb", bits, alpha=len(channels) % 2 == 0)
    planes = tuple(channel.astype(layout.dtype, order="C") for channel in channels)
    return Frame(planes, layout, index, origin=array.copy())


def _array_of(result: Restored) -> np.ndarray:
    original: np.ndarray = result.before.origin
    if not result.changed and result.before.input_index is None:
        return original
    restored = np.dstack(result.after.planes)
    if original.ndim == 2:
        restored = restored[..., 0]
    if original.dtype == restored.dtype or original.shape != restored.shape:
        return restored.astype(original.dtype, copy=False)
    return np.where(restored == original.astype(restored.dtype), original, restored).astype(original.dtype)
