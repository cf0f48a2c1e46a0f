"""What the stages for exposure and colour share: small views of a picture's area, means, and RGB."""

import cv2
import numpy as np

from vidrestore.core.frame import Layout
from vidrestore.core.picture import Picture

Box = tuple[slice, slice]
WHOLE = np.s_[:, :]


def neutral_chroma(layout: Layout) -> float:
    """The level of U and V in a grey."""
    return 127.5 if layout.bits == 32 else 255 * 2 ** (layout.bits - 1) / layout.peak


def in_plane(box: Box, picture: Picture, plane: int) -> Box:
    """A box of the first plane in the samples of another."""
    across, down = picture.layout.subsampling if plane else (1, 1)
    rows, columns = (
        slice(start // step, -(-stop // step))
        for side, length, step in zip(box, picture.shape, (down, across), strict=True)
        for start, stop, _ in [side.indices(length)]
    )
    return rows, columns


def as_shares(box: Box, picture: Picture) -> np.ndarray:
    """A box's top, bottom, left and right as shares of the frame, which hold for its fields too."""
    rows, columns = box
    return np.divide(
        [rows.start, rows.stop, columns.start, columns.stop], np.repeat(picture.shape, 2), dtype=np.float32
    )


def median_box(shares: np.ndarray, picture: Picture) -> Box:
    """The box in this picture that the rows of `shares` usually give."""
    usual = np.sort(shares, axis=0)[len(shares) // 2]
    top, bottom, left, right = np.rint(usual * np.repeat(picture.shape, 2)).astype(int).tolist()
    return np.s_[top : max(bottom, top + 1), left : max(right, left + 1)]


def sampled(picture: Picture, box: Box, side: int) -> Picture:
    """Every nth sample of a box in each plane, so that its shorter side keeps at least `side`."""
    parts = [samples[in_plane(box, picture, plane)] for plane, samples in enumerate(picture.planes)]
    steps = [max(min(part.shape) // side, 1) for part in parts]
    planes = (np.ascontiguousarray(p[n // 2 :: n, n // 2 :: n]) for p, n in zip(parts, steps, strict=True))
    return Picture(tuple(planes), picture.layout)


def reduced(levels: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Area means at this width and height."""
    while levels.shape[1] >= 4 * size[0] and not (levels.shape[0] % 2 or levels.shape[1] % 2):
        levels = cv2.resize(levels, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.resize(levels, size, interpolation=cv2.INTER_AREA)


def record_means(picture: Picture, suffix: str = "") -> None:
    """Puts the mean Y, U and V in `measures`. Those without a `suffix` stay as the first stage found them."""
    small = sampled(picture, WHOLE, 96)
    means = [float(small.levels(plane).mean()) for plane in range(picture.layout.colours)]
    if picture.layout.family == "rgb":
        (red, _, blue), weights = means, picture.signal.luma_weights
        luma = float(np.dot(weights, means))
        means = [luma, 128 + (blue - luma) / (2 - 2 * weights[2]), 128 + (red - luma) / (2 - 2 * weights[0])]
    for name, mean in zip(("exposure", "colour_u", "colour_v"), means, strict=False):
        if suffix or name not in picture.measures:
            picture.measures[name + suffix] = mean


def rgb_matrix(picture: Picture) -> np.ndarray:
    """The 4 × 4 matrix from a colour picture's levels and a 1 to red, green and blue from 0 to 1, and a 1."""
    layout, (full_range, (red, green, blue), _) = picture.layout, picture.signal
    if layout.family == "rgb":
        return np.diag([1 / 255, 1 / 255, 1 / 255, 1])
    neutral = neutral_chroma(layout)
    black, luma, chroma = (0, 255, 255) if full_range else np.array([16, 219, 224]) * neutral / 128
    weights = np.array([red, green, blue])
    to_levels = np.eye(4)
    to_levels[:3, 3] = black, neutral, neutral
    to_levels[0, :3] = luma * weights
    to_levels[1, :3] = chroma * ([0, 0, 1] - weights) / (2 - 2 * blue)
    to_levels[2, :3] = chroma * ([1, 0, 0] - weights) / (2 - 2 * red)
    return np.linalg.inv(to_levels)
