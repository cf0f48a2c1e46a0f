"""A frame while damage is laid on it."""

from dataclasses import replace

import cv2
import numpy as np

from vidrestore.core.findings import Damage
from vidrestore.core.frame import Frame

# Fainter marks are left off, so that every sample outside the true mask stays as it was.
_LEAST_OPACITY = 0.02
_VIDEO_BLACK, _VIDEO_WHITE = 16, 235


class Canvas:
    """The colour planes as float32 `levels` with white at 255, and a mask of `Damage` values for each."""

    def __init__(self, frame: Frame) -> None:
        self.layout = frame.layout
        self.levels = [frame.layout.to_levels(plane) for plane in frame.planes[: frame.layout.colours]]
        self.masks = [np.zeros(plane.shape, np.uint8) for plane in self.levels]
        self._frame = frame

    @property
    def shape(self) -> tuple[int, int]:
        return self._frame.height, self._frame.width

    @property
    def bright_planes(self) -> list[np.ndarray]:
        """The planes that carry brightness, which chroma does not."""
        return self.levels[:1] if self.layout.family == "yuv" else self.levels

    def grey(self, level: float) -> list[float]:
        """Each plane's level for a grey from 0 to 255."""
        if self.layout.family != "yuv":
            return [level] * self.layout.colours
        neutral = 255 * 2 ** (self.layout.bits - 1) / self.layout.peak
        return [_VIDEO_BLACK + level * (_VIDEO_WHITE - _VIDEO_BLACK) / 255, neutral, neutral]

    def paint(self, opacity: np.ndarray, colour: list[float], kind: Damage) -> None:
        """Lays a colour over all planes. `opacity` is float32 and of the first plane's size."""
        for levels, mask, level in zip(self.levels, self.masks, colour, strict=True):
            cover = cv2.resize(opacity, levels.shape[::-1], interpolation=cv2.INTER_AREA)
            where = cover >= _LEAST_OPACITY
            levels[where] += cover[where] * (level - levels[where])
            mask[where] = kind

    def put(self, plane: int, where: np.ndarray, levels: np.ndarray, kind: Damage) -> None:
        """Replaces one plane's samples at the boolean mask `where`."""
        self.levels[plane][where] = levels
        self.masks[plane][where] = kind

    def frame(self) -> Frame:
        """The damaged frame. Samples that nothing touched keep their bits, even as floats."""
        layout, old = self.layout, self._frame.planes
        planes = (
            np.where(levels == layout.to_levels(samples), samples, layout.from_levels(levels))
            for levels, samples in zip(self.levels, old, strict=False)
        )
        return replace(self._frame, planes=(*planes, *old[layout.colours :]))
