"""The Python API: restore a path, one array, or a stream of arrays."""

import os
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from vidrestore.core.errors import SettingsError
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Stage
from vidrestore.engine.arrays import restore_arrays
from vidrestore.engine.graph import Graph
from vidrestore.engine.request import Request
from vidrestore.engine.resources import Resources
from vidrestore.engine.schedule import run_request
from vidrestore.engine.summary import Summary
from vidrestore.recipes import Recipe
from vidrestore.report.options import Review


def restore_path(
    source: str | os.PathLike[str],
    target: str | os.PathLike[str],
    settings: Settings | Recipe | None = None,
    *,
    extra_stages: Sequence[Stage] = (),
    review: Review | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    memory: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int | None], None] | None = None,
) -> Summary:
    """Restores a video, a folder of frames or a picture, as `vidrestore restore` does.

    A `Recipe` also picks the frames and the encoding. `jobs`, `memory` (in bytes) and the address of
    a Dask `scheduler` never change the pixels. `progress` is called with the frames that are done
    and their total, and with 0 during a survey; an error that it raises stops the job. A job that
    stopped is resumed by the same call. Bad input, bad settings and a failing disk raise a
    `VidrestoreError`.
    """
    recipe = settings if isinstance(settings, Recipe) else Recipe(settings or Settings())
    request = Request(
        os.fspath(source), os.fspath(target), recipe, extra_stages, review or Review(), overwrite
    )
    surveying = progress and (lambda done, total: progress(0, total))
    return run_request(request, Resources(jobs=jobs, memory=memory, scheduler=scheduler), progress, surveying)


def restore_array(
    picture: np.ndarray,
    settings: Settings | None = None,
    *,
    mask: np.ndarray | None = None,
    extra_stages: Sequence[Stage] = (),
) -> np.ndarray:
    """Restores one picture into a new array of the same type.

    It is rows × columns of grey, or rows × columns × 1 to 4 of grey, grey and alpha, RGB or RGBA.
    Samples are uint8, uint16, or floats with white at 1. `mask` is true where the picture is known
    to be damaged.
    """
    [restored] = restore_frames([picture], settings, mask=mask, extra_stages=extra_stages, jobs=1)
    return restored


def restore_frames(
    frames: Iterable[np.ndarray],
    settings: Settings | None = None,
    *,
    mask: np.ndarray | None = None,
    extra_stages: Sequence[Stage] = (),
    jobs: int | None = None,
    memory: int | None = None,
) -> Generator[np.ndarray, None, None]:
    """Restores a film lazily, and yields one new array for each frame, in order.

    The frames are alike in shape and type, each as for `restore_array`, and `mask` holds for all.
    They are taken on the caller's thread, a few runs ahead of the results, and copied, so the
    stream may be endless and may reuse one buffer.
    """
    with _with_mask(settings or Settings(), mask) as masked:
        results = restore_arrays(frames, Graph(masked, extra_stages), Resources(jobs=jobs, memory=memory))
        with closing(results):
            yield from results


@contextmanager
def _with_mask(settings: Settings, mask: np.ndarray | None) -> Iterator[Settings]:
    """Settings name a mask by its file."""
    if mask is None:
        yield settings
        return
    if settings.mask is not None:
        raise SettingsError("give the mask as an array or in the settings, not both")
    if np.ndim(mask) != 2 or not np.size(mask):
        raise SettingsError(f"the mask must have rows and columns, not the shape {np.shape(mask)}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mask.png")
        path.write_bytes(cv2.imencode(".png", np.not_equal(mask, 0).astype(np.uint8))[1].tobytes())
        yield replace(settings, mask=path)
