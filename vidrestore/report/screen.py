"""Frames as a player shows them, whole or in part, at any size."""

from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.core.findings import Restored
from vidrestore.core.frame import Frame, Layout
from vidrestore.media.clip import Clip

Size = tuple[int, int]
Box = tuple[int, int, int, int]


@dataclass(frozen=True)
class Screen:
    """Converts for the eye alone, and so many times as fast as `media.convert`."""

    clip: Clip

    @property
    def aspect(self) -> float:
        """A stored pixel's width over its height."""
        return float(self.clip.aspect or 1)

    @property
    def turns(self) -> int:
        """Quarter turns anticlockwise."""
        return round(self.clip.rotation / 90) % 4

    def bgr(self, frame: Frame, size: Size, view: Box | None = None) -> np.ndarray:
        """Eight-bit blue, green and red of the frame, or of a `view` of it, at `size`."""
        layout = frame.layout
        planes = [resized(_eight_bit(plane, layout), size) for plane in colour_planes(frame, view)]
        if layout.family == "rgb":
            return cv2.merge(planes[::-1])
        if layout.family == "grey":
            planes += [np.full_like(planes[0], 128)] * 2
        return cv2.transform(cv2.merge(planes), self._yuv_to_bgr())

    def upright(self, picture: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.rot90(picture, self.turns))

    def upright_box(self, box: Box, whole: Size) -> Box:
        """Where a box in a picture of the size `whole` lies once that is upright."""
        (x, y, width, height), (across, down) = box, whole
        for _ in range(self.turns):
            x, y, width, height, across, down = y, across - x - width, height, width, down, across
        return x, y, width, height

    def _yuv_to_bgr(self) -> np.ndarray:
        red, green, blue = self.clip.luma_weights
        black, spans = (0, (255, 255, 255)) if self.clip.is_full_range else (16, (219, 224, 224))
        matrix = np.array(
            [
                [1, 2 * (1 - blue), 0],
                [1, -2 * blue * (1 - blue) / green, -2 * red * (1 - red) / green],
                [1, 0, 2 * (1 - red)],
            ]
        ) * np.divide(255, spans)
        return np.column_stack([matrix, -matrix @ (black, 128, 128)])


def _eight_bit(plane: np.ndarray, layout: Layout) -> np.ndarray:
    if layout.bits == 8:
        return plane
    if layout.bits <= 16:
        return cv2.convertScaleAbs(plane, alpha=2 ** (8 - layout.bits))
    return cv2.convertScaleAbs(np.clip(layout.to_levels(plane), 0, 255))


def kept_box(restored: Restored) -> Box:
    """The part of the input that the output shows."""
    return restored.box or (0, 0, restored.before.width, restored.before.height)


def colour_planes(frame: Frame, view: Box | None = None) -> list[np.ndarray]:
    """Of a `view` whose corner lies on a chroma sample."""
    x, y, width, height = view or (0, 0, frame.width, frame.height)
    steps = [(1, 1), *[frame.layout.subsampling] * (frame.layout.colours - 1)]
    return [
        cut_out(plane, (x // across, y // down, -(-width // across), -(-height // down)))
        for plane, (across, down) in zip(frame.planes, steps, strict=False)
    ]


def cut_out(picture: np.ndarray, box: Box) -> np.ndarray:
    x, y, width, height = box
    return picture[y : y + height, x : x + width]


def resized(picture: np.ndarray, size: Size) -> np.ndarray:
    if picture.shape[1::-1] == size:
        return picture
    shrinking = size[0] < picture.shape[1]
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA if shrinking else cv2.INTER_LINEAR)


def scaled(size: Size, scale: float) -> Size:
    return max(int(size[0] * scale), 1), max(int(size[1] * scale), 1)


def fitted(size: Size, longest: int) -> Size:
    """A width and height, reduced so that neither passes `longest`."""
    return scaled(size, min(1, longest / max(size)))
