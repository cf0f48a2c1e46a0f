"""Grey footage, as frames × rows × columns, for the tests of the film stages."""

from functools import cache

import cv2
import numpy as np
from skimage import data

from vidrestore.core.frame import Frame, Layout
from vidrestore.core.settings import Settings
from vidrestore.engine.graph import Graph

SHAPE = HEIGHT, WIDTH = 192, 256
ROWS, COLUMNS = np.indices(SHAPE, np.float32)
GREY = Layout("grey")


@cache
def photograph(name):
    picture = getattr(data, name)()
    grey = cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY) if picture.ndim == 3 else picture
    return 25 + 0.72 * grey.astype(np.float32)


def pan(name="astronaut", count=12, speed=(1.3, 0.4), shake=0.0, seed=0):
    rng = np.random.default_rng(seed)
    return windows(name, np.arange(count)[:, None] * speed + (60, 50) + rng.normal(0, shake, (count, 2)))


def windows(name, places):
    """A frame of a photograph for each (x, y) of its top left corner."""
    source = photograph(name)
    maps = [(COLUMNS + np.float32(x), ROWS + np.float32(y)) for x, y in places]
    return np.stack(
        [cv2.remap(source, *each, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT) for each in maps]
    )


def stored(clip, grain=0.0, seed=0):
    noise = np.random.default_rng(seed).normal(0, grain, clip.shape)
    return np.clip(np.rint(clip + noise), 0, 255).astype(np.uint8)


def bell(x, width, lean=0.0):
    return np.exp(-0.5 * ((COLUMNS - x - lean * ROWS) / width) ** 2)


def bar(x, width, lean=0.0):
    """The cover of a solid upright bar, as a lens shows it."""
    cover = np.clip(width / 2 + 0.5 - np.abs(COLUMNS - x - lean * ROWS), 0, 1).astype(np.float32)
    return cv2.GaussianBlur(cover, (0, 0), 0.5)


def overlay(clip, mattes, level):
    return clip + np.asarray(mattes) * (level - clip)


def wander(count, start=130, step=0.6, seed=1):
    return start + np.random.default_rng(seed).normal(0, step, count).cumsum()


def psnr(clip, truth):
    return 10 * np.log10(255**2 / max(np.mean((clip.astype(float) - truth) ** 2), 1e-9))


def frames_of(*planes, layout=GREY):
    return [Frame(each, layout, index) for index, each in enumerate(zip(*planes, strict=True))]


def restore(frames, *stages, run=None, **settings):
    """The results of some stages, in runs of `run` frames with their context, or else in one."""
    graph = Graph(Settings(stages=stages, **settings))
    results = []
    for start in range(0, len(frames), run or len(frames)):
        stop = min(start + (run or len(frames)), len(frames))
        first = max(start - graph.context, 0)
        results += graph.restore(frames[first : stop + graph.context], range(start - first, stop - first))
    return results


def plane_of(results, plane=0):
    return np.stack([result.after.planes[plane] for result in results])


def restored(clip, *stages, **options):
    return plane_of(restore(frames_of(clip), *stages, **options))
