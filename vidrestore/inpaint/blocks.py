"""Super-resolution block inpainting (doi:10.1631/jzus.2005.A0487), for losses up to 90% and beyond."""

import cv2
import numpy as np

_PIXEL_BLOCK = 4
_IMAGE_BLOCKS = (32, 16, 8)
_MOST_VARIANCE = 100.0


def inpaint_blocks(
    levels: np.ndarray, mask: np.ndarray, *, alpha: float = 80, beta1: float = 85, beta2: float = 95
) -> np.ndarray:
    """Fills `mask` from as small a neighbourhood as has enough known samples.

    Image blocks of 32 samples are halved, down to 8, while their variance in levels², capped at 100,
    is above `alpha`. A 4 × 4 pixel block with more than `beta2` percent damaged takes its image
    block's mean, one with more than `beta1` takes its own, and the rest are interpolated. The seam
    pass then marks the rims of the flat blocks as damaged again and interpolates them.
    """
    levels = levels.astype(np.float32, copy=False)
    if mask.all() or not mask.any():
        return levels.copy()
    height, width = levels.shape
    known, values = np.zeros(
        (2, height + -height % _IMAGE_BLOCKS[0], width + -width % _IMAGE_BLOCKS[0]), np.float32
    )
    known[:height, :width] = ~mask
    np.multiply(levels, known[:height, :width], out=values[:height, :width])
    share = _shrink(known, _PIXEL_BLOCK)
    damage = 100 * (1 - share)
    flat = _enlarge((damage > min(beta1, beta2)).view(np.uint8), _PIXEL_BLOCK).view(bool) & (known == 0)
    filled = _interpolate(values, known)
    if flat[:height, :width].any():
        total, squares = _shrink(values, _PIXEL_BLOCK), _shrink(values * values, _PIXEL_BLOCK)
        means = np.where(
            damage > beta2, _image_block_means(share, total, squares, alpha), _mean(total, share)
        )
        filled = cv2.copyTo(_enlarge(means, _PIXEL_BLOCK), flat.view(np.uint8), filled)
        filled = _smooth_seams(filled, flat, known)
    return np.ascontiguousarray(filled[:height, :width])


def _image_block_means(share: np.ndarray, total: np.ndarray, squares: np.ndarray, alpha: float) -> np.ndarray:
    """For each pixel block, the mean of the image block at which subdivision stopped."""
    means = _spread_out(share, total, _IMAGE_BLOCKS[0] // _PIXEL_BLOCK)
    reached = np.ones(share.shape, bool)
    for side in _IMAGE_BLOCKS:
        factor = side // _PIXEL_BLOCK
        count, first, second = (_enlarge(_shrink(part, factor), factor) for part in (share, total, squares))
        mean = _mean(first, count)
        reached &= count > 0
        means = np.where(reached, mean, means)
        reached &= np.minimum(_mean(second, count) - mean**2, _MOST_VARIANCE) > alpha
    return means


def _spread_out(share: np.ndarray, total: np.ndarray, factor: int) -> np.ndarray:
    """Smooth means for the holes that swallow a whole image block, from ever larger blocks."""
    size = (-(-share.shape[1] // factor), -(-share.shape[0] // factor))
    count, first = (cv2.resize(part, size, interpolation=cv2.INTER_AREA) for part in (share, total))
    means = _mean(first, count)
    if count.size > 1 and not count.all():
        means = np.where(count > 0, means, _spread_out(count, first, 2))
    return cv2.resize(means, share.shape[::-1], interpolation=cv2.INTER_LINEAR)


def _interpolate(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Bilinear interpolation of scattered samples: a narrow tent, and a wide one where that sees none."""
    total, count = (cv2.scaleAdd(_tent(part, 4), 0.03, _tent(part, 2)) for part in (values, weights))
    return cv2.copyTo(values, (weights == 1).view(np.uint8), _mean(total, count))


def _smooth_seams(filled: np.ndarray, flat: np.ndarray, known: np.ndarray) -> np.ndarray:
    rim = np.ones((_PIXEL_BLOCK, _PIXEL_BLOCK), bool)
    rim[1:-1, 1:-1] = False
    seams = flat & np.tile(rim, np.array(flat.shape) // _PIXEL_BLOCK)
    # A sample that was seen counts for more than one that was guessed.
    weights = np.maximum(known, np.float32(0.05)) * ~seams
    return cv2.copyTo(_mean(_tent(filled * weights, 4), _tent(weights, 4)), flat.view(np.uint8), filled)


def _tent(values: np.ndarray, reach: int) -> np.ndarray:
    taps = (reach - np.abs(np.arange(1 - reach, reach))).astype(np.float32) / reach**2
    return cv2.sepFilter2D(values, cv2.CV_32F, taps, taps, borderType=cv2.BORDER_CONSTANT)


def _mean(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    return total / np.maximum(count, np.float32(1e-12))


def _shrink(values: np.ndarray, factor: int) -> np.ndarray:
    return cv2.resize(values, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)


def _enlarge(values: np.ndarray, factor: int) -> np.ndarray:
    return cv2.resize(values, None, fx=factor, fy=factor, interpolation=cv2.INTER_NEAREST)
