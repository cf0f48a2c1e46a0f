"""Restores frames in memory with stages that survey, as a file of them or a pipe would be."""

import numpy as np

from vidrestore.core.settings import FrameRange, Settings
from vidrestore.engine.graph import Graph
from vidrestore.engine.resources import Resources
from vidrestore.engine.survey import surveyed
from vidrestore.engine.windows import loads_of, runs_of
from vidrestore.media.clip import BT601, Clip
from vidrestore.media.source import Source


class Held(Source):
    def __init__(self, frames, pipe=False, **tags):
        super().__init__("held", (), conceal=False)
        self.kind, self.count = ("pipe", None) if pipe else ("video", len(frames))
        self.info = Clip(frames[0].width, frames[0].height, frames[0].layout, matrix=BT601, **tags)
        self.held = frames

    def frames(self, start=0, stop=None, *, threads=1):
        return iter(self.held[start:stop])


def restore(frames, *stages, pipe=False, tags=None, **settings):
    graph = Graph(Settings(stages=stages, **settings))
    feed, graph = surveyed(Held(frames, pipe, **tags or {}), FrameRange(), graph, Resources(jobs=1))
    return [
        result for _, load in loads_of(feed, runs_of(feed, graph), graph) for result in graph.restore(*load())
    ]


def advised(frames, name):
    """The frames for which `--auto` would switch a setting on."""
    graph = Graph(Settings(stages=(), auto=True))
    feed, _ = surveyed(Held(frames), FrameRange(), graph, Resources(jobs=1))
    spans = [choice.frames for choice in feed.choices if name in choice.values]
    return [index for index in range(len(frames)) if any(index in span for span in spans)]


def planes_of(results):
    return np.stack([np.dstack(result.after.planes) for result in results])
