"""Damages a stream of frames in the order in which footage meets it: lens, film, transfer, tape."""

import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np
from numpy.random import Generator

from vidrestore.core.findings import Restored
from vidrestore.core.frame import Frame
from vidrestore.synthetic import film, video
from vidrestore.synthetic.canvas import Canvas

_Step = Callable[[Canvas, Any, Generator], None]

_ON_FILM: dict[str, _Step] = {
    "grain": film.add_grain,
    "flicker": film.add_flicker,
    "stains": film.add_stain,
    "dirt": film.add_dirt,
}
_ON_VIDEO: dict[str, _Step] = {
    "text": video.add_text,
    "camera_noise": video.add_camera_noise,
    "noise": video.add_noise,
    "dead_pixels": video.add_dead_pixels,
    "dropouts": video.add_dropouts,
    "lost_blocks": video.add_lost_blocks,
    "impulses": video.add_impulses,
    "salt_pepper": video.add_salt_and_pepper,
}
_STAY_PUT = "text", "dead_pixels"


@dataclass(frozen=True, kw_only=True, eq=False)
class Degradation:
    """How much of each kind of damage, named as the flags of `vidrestore degrade`. `blur` is a kernel."""

    seed: int = 0
    blur: np.ndarray | None = None
    downscale: int = 1
    grain: float = 0
    flicker: float = 0
    stains: float = 0
    dirt: float = 0
    scratches: int = 0
    repeats: float = 0
    text: str | None = None
    camera_noise: float = 0
    noise: float = 0
    dead_pixels: int = 0
    dropouts: float = 0
    lost_blocks: float = 0
    impulses: float = 0
    salt_pepper: float = 0

    def key(self, kind: str, number: int) -> list[int]:
        """Each kind in each frame has its own random numbers, so that adding one moves no other."""
        return [self.seed, zlib.crc32(kind.encode()), number]

    def is_repeat(self, index: int) -> bool:
        return bool(self.repeats) and index > 0 and (index + 1) // self.repeats > index // self.repeats


def degraded(frames: Iterable[Frame], degradation: Degradation) -> Iterator[Restored]:
    """For each frame, the damaged one as `before`, the undamaged one as `after`, and the true masks.

    A repeat takes the place of a frame. It shares the film's damage with the frame before it.
    """
    shown = None
    for frame in frames:
        repeat = shown is not None and degradation.is_repeat(frame.index)
        shown = shown if shown is not None and repeat else frame
        undamaged = replace(frame, planes=shown.planes)
        canvas = Canvas(_through_lens(undamaged, degradation))
        _apply(_ON_FILM, canvas, degradation, shown.index)
        for number in range(degradation.scratches):
            film.add_scratch(canvas, shown.index, degradation.key("scratches", number))
        _apply(_ON_VIDEO, canvas, degradation, frame.index)
        yield Restored(canvas.frame(), undamaged, tuple(canvas.masks), repeat=repeat)


def _apply(steps: dict[str, _Step], canvas: Canvas, degradation: Degradation, index: int) -> None:
    for kind, step in steps.items():
        if (amount := getattr(degradation, kind)) not in (0, None):
            step(
                canvas,
                amount,
                np.random.default_rng(degradation.key(kind, 0 if kind in _STAY_PUT else index)),
            )


def _through_lens(frame: Frame, degradation: Degradation) -> Frame:
    if degradation.blur is None and degradation.downscale == 1:
        return frame
    layout, planes = frame.layout, []
    for number, samples in enumerate(frame.planes):
        levels = layout.to_levels(samples)
        if degradation.blur is not None and number < layout.colours:
            levels = _blurred(levels, degradation.blur, (frame.width, frame.height))
        planes.append(layout.from_levels(_reduced(levels, degradation.downscale)))
    return replace(frame, planes=tuple(planes))


def _blurred(levels: np.ndarray, kernel: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """The kernel is in the first plane's pixels, so subsampled chroma is blurred at that `size`."""
    blurred = cv2.filter2D(cv2.resize(levels, size), -1, kernel[::-1, ::-1], borderType=cv2.BORDER_REFLECT)
    return cv2.resize(blurred, levels.shape[::-1], interpolation=cv2.INTER_AREA)


def _reduced(levels: np.ndarray, factor: int) -> np.ndarray:
    """As a sensor with wider pixels would see it. A part of a pixel at the edge counts as a whole one."""
    padded = np.pad(levels, [(0, -side % factor) for side in levels.shape], "edge")
    return cv2.resize(padded, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)
