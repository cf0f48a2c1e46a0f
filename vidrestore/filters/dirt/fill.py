"""Carries a repair that was worked out on a grid of cells to the samples of each plane.

The grid is the picture's brightness, perhaps reduced. Each detected cell knows its change, and
where its fill lies in the neighbouring pictures.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.core.jit import inline, kernel

_LEAST_WEIGHT = 0.08


@dataclass(frozen=True)
class Cover:
    """The samples of one plane that lie in the cells: flat indices, and the cell of each."""

    shape: tuple[int, int]
    scale: tuple[float, float]
    where: np.ndarray
    cell: np.ndarray


def cover(
    cells: np.ndarray, grid: tuple[int, ...], shape: tuple[int, int], scale: tuple[float, float]
) -> Cover:
    """`scale` is the plane's samples to one cell, down and across. The last cells reach the edges."""
    spans = []
    for places, count, side, step in zip(np.divmod(cells, grid[1]), grid, shape, scale, strict=True):
        borders = np.minimum(np.ceil(np.arange(count + 1) * step - 0.5).astype(np.intp), side)
        borders[-1] = side
        spans += [borders[places], borders[places + 1] - borders[places]]
    top, height, left, width = spans
    cell = np.repeat(np.arange(len(cells)), height * width)
    return Cover(shape, scale, _list_samples(top, height, left, width, shape[1], len(cell)), cell)


def fetched(
    plane: np.ndarray, samples: Cover, flow: np.ndarray, gains: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """A neighbour's values along each cell's `flow`, with the cell's gain and offset, as float32."""
    down, across = samples.scale
    terms = np.stack([flow[0] * across, flow[1] * down, gains, offsets], dtype=np.float32)
    flat = plane.ravel().view()
    flat.flags.writeable = False  # One compiled kernel then serves every plane of its type.
    return _resample(flat, plane.shape[1], samples.where, samples.cell, terms)


def main_weights(weights: np.ndarray, most: int) -> np.ndarray:
    """Drops the views that give too little to be worth fetching."""
    rank = (weights[None] > weights[:, None]).sum(axis=1, dtype=np.uint8)
    kept = weights * ((weights > _LEAST_WEIGHT) & (rank < most))
    return kept / kept.sum(axis=0)


def interior(cells: np.ndarray, grid: tuple[int, ...], solid: np.ndarray, side: int) -> np.ndarray:
    """For each cell, whether all in a square of this `side` around it are `solid`."""
    marks = np.zeros(grid, np.uint8)
    marks.put(cells, solid)
    return cv2.erode(marks, np.ones((side, side), np.uint8)).take(cells).view(bool)


def outline(
    samples: Cover, gap: np.ndarray, change: np.ndarray, gate: np.ndarray, blob: np.ndarray
) -> np.ndarray:
    """How much of `gap` to take at each sample, where the cells are too coarse to draw the dirt.

    A sample is dirt if its gap has the sign of its cell's change, and stands out from those gaps in
    its blob that have the other sign, which only grain and misalignment can explain.
    """
    signs, limits = np.sign(change).astype(np.float32), np.minimum(2.5 * gate, 1).astype(np.float32)
    smooth = _smoothed(
        gap, samples.where, np.empty((samples.shape[0] + 2) * samples.shape[1], np.float32), samples.shape[1]
    )
    return _standing_out(gap, smooth, samples.cell, signs, limits, blob, int(blob.max()) + 1)


def enlarged(values: np.ndarray, cells: np.ndarray, grid: tuple[int, ...], samples: Cover) -> np.ndarray:
    """The cells' values, interpolated at the samples."""
    plane = np.zeros(grid, np.float32)
    plane.put(cells, values)
    places = np.divmod(samples.where, samples.shape[1])
    rows, columns = (
        (p.astype(np.float32) + 0.5) / s - 0.5 for p, s in zip(places, samples.scale, strict=True)
    )
    # OpenCV takes maps of under 32,768 columns.
    maps = (np.resize(axis, (-(-len(axis) // 4096), 4096)) for axis in (columns, rows))
    return cv2.remap(plane, *maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE).ravel()[: len(rows)]  # type: ignore[call-overload]


def subsampled(values: np.ndarray, luma: Cover, chroma: Cover, subsampling: tuple[int, int]) -> np.ndarray:
    """For each chroma sample, the mean of the `values` at its luma samples. Those not listed count 0."""
    across, down = subsampling
    totals = np.zeros(chroma.shape, np.float32)
    _add_up(values, luma.where, luma.shape[1], across, down, totals)
    return totals.take(chroma.where) / (across * down)


def lost_grain(nearest: Sequence[np.ndarray], weights: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """The grain that blending averaged away: half the difference of the two nearest views.

    Added in full to their mean, it gives the first view's own samples. Differences far beyond the
    usual are misalignment, and fade out.
    """
    half = 0.5 * (nearest[0] - nearest[1])
    half -= half.mean()
    usual = 1.48 * _median_size(half) + 1e-3
    kept = (1 - taken) ** 2 + taken**2 * np.square(weights).sum(axis=0)
    return half * np.exp(-np.square(half / (4 * usual))) * np.sqrt(2.6 * np.maximum(1 - kept, 0))


def missing_share(plane: np.ndarray, where: np.ndarray, change: np.ndarray, grain: np.ndarray) -> float:
    """How much of `grain` a patch needs, after its `change`, to be as grainy as the plane around it.

    Grain is measured as the median size of the Laplacian, which edges hardly sway. `plane` is in levels.
    """
    inside, added = np.zeros(plane.shape, np.uint8), np.zeros_like(plane)
    inside.put(where, 1)
    added.put(where, grain)
    repaired = plane.copy()
    repaired.ravel()[where] += change
    ring = cv2.dilate(inside, np.ones((11, 11), np.uint8))[::2, ::2] == 0
    if not ring.any():
        return 0.0
    detail = cv2.Laplacian(repaired, -1)
    around, within = _median_size(detail[::2, ::2][ring]), _median_size(detail.take(where))
    offered = _median_size(cv2.Laplacian(added, -1).take(where)) + 1e-3
    return min(max(around**2 - within**2, 0) ** 0.5 / offered, 1)


def _median_size(values: np.ndarray) -> float:
    sizes = np.abs(values[:: 1 + len(values) // 2000])
    sizes.partition(len(sizes) // 2)
    return float(sizes[len(sizes) // 2])


@kernel
def _add_up(
    values: np.ndarray, where: np.ndarray, width: int, across: int, down: int, totals: np.ndarray
) -> None:
    for n, at in enumerate(where):
        y, x = divmod(np.uint32(at), np.uint32(width))
        totals[y // np.uint32(down), x // np.uint32(across)] += values[n]


@kernel
def _smoothed(values: np.ndarray, where: np.ndarray, scratch: np.ndarray, width: int) -> np.ndarray:
    """Each sample's value, half and half with the mean of the four beside it. Those not listed count 0."""
    for at in where:
        scratch[at] = scratch[at + width - 1] = scratch[at + width + 1] = scratch[at + 2 * width] = 0
    for n, at in enumerate(where):
        scratch[at + width] = values[n]
    out = np.empty(len(where), np.float32)
    for n, at in enumerate(where):
        beside = scratch[at] + scratch[at + width - 1] + scratch[at + width + 1] + scratch[at + 2 * width]
        out[n] = 0.5 * values[n] + 0.125 * beside
    return out


@kernel
def _standing_out(
    gap: np.ndarray,
    smooth: np.ndarray,
    cell: np.ndarray,
    signs: np.ndarray,
    limits: np.ndarray,
    blob: np.ndarray,
    blobs: int,
) -> np.ndarray:
    errors, contrary = np.zeros(blobs), np.zeros(blobs)
    total, count = 0.0, 1.0
    for n, own in enumerate(cell):
        error = max(-gap[n] * signs[own], 0)
        errors[blob[own]] += error
        contrary[blob[own]] += error > 0
        total, count = total + error, count + (error > 0)
    for label in range(blobs):
        errors[label] = 1 / (0.5 + 1.25 * (errors[label] + 20 * total / count) / (contrary[label] + 20))
    taken = np.empty(len(gap), np.float32)
    for n, own in enumerate(cell):
        excess = smooth[n] * signs[own] * errors[blob[own]]
        taken[n] = min(max((excess - 0.8) / 1.5, 0), 1) * limits[own]
    return taken


@kernel
def _list_samples(
    top: np.ndarray, height: np.ndarray, left: np.ndarray, width: np.ndarray, stride: int, count: int
) -> np.ndarray:
    where = np.empty(count, np.intp)
    n = 0
    for cell in range(len(top)):
        for y in range(top[cell], top[cell] + height[cell]):
            for x in range(left[cell], left[cell] + width[cell]):
                where[n] = y * stride + x
                n += 1
    return where


@inline
def _cubic(t: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Keys' weights with a = −0.75, as in OpenCV's warps."""
    s = np.float32(1) - t
    before, after = np.float32(-0.75) * t * s * s, np.float32(-0.75) * s * t * t
    first = (np.float32(1.25) * t - np.float32(2.25)) * t * t + np.float32(1)
    return before, first, np.float32(1) - before - first - after, after


@kernel
def _resample(
    plane: np.ndarray, width: int, where: np.ndarray, cell: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    """Bicubic samples of a flattened plane. The samples of one cell share their weights."""
    out = np.zeros(len(where), np.float32)
    height = len(plane) // width
    last, dx, dy = -1, 0, 0
    across = down = _cubic(np.float32(0))
    for n in range(len(where)):
        own = cell[n]
        if terms[2, own] == 0:
            continue
        if own != last:
            last, dx, dy = own, int(np.floor(terms[0, own])), int(np.floor(terms[1, own]))
            across, down = _cubic(terms[0, own] - np.float32(dx)), _cubic(terms[1, own] - np.float32(dy))
        y = int(np.uint32(where[n]) // np.uint32(width))
        top, left = y + dy - 1, where[n] - y * width + dx - 1
        total = np.float32(0)
        if 0 <= top < height - 3 and 0 <= left < width - 3:
            for i in range(4):
                for j in range(4):
                    total += down[i] * across[j] * np.float32(plane[np.uint64((top + i) * width + left + j)])
        else:
            for i in range(4):
                row = min(max(top + i, 0), height - 1) * width
                for j in range(4):
                    total += down[i] * across[j] * np.float32(plane[row + min(max(left + j, 0), width - 1)])
        out[n] = terms[2, own] * total + terms[3, own]
    return out
