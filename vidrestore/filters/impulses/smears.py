"""The stains that impulses in RGB leave in the colour planes, once those are subsampled or compressed."""

from functools import lru_cache, partial
from itertools import product

import cv2
import numpy as np

from vidrestore.core.findings import Damage
from vidrestore.core.levels import cell_means
from vidrestore.core.picture import Picture
from vidrestore.core.planes import snapshots
from vidrestore.core.stage import Shot
from vidrestore.inpaint.shrinkage import Effort, Noise, shrink
from vidrestore.inpaint.strips import layers_along, nearest

_PICTURES = {"fast": 1, "balanced": 7, "best": 9}
_PLAIN_CHANGE = 3.0
_GREY = 128
_ENOUGH_PIXELS = 1_000_000


def repair_smears(shot: Shot, wanted: range) -> None:
    """Filters the colour where the brightness was repaired, if it is rougher there than elsewhere."""
    hit = [position for position in wanted if shot.pictures[position].masks[0] is not None]
    witnesses = hit[: 1 if shot.pictures[0].planes[0].size > _ENOUGH_PIXELS else 2]
    if shot.pictures[0].layout.family != "yuv" or not _is_smeared([shot.pictures[p] for p in witnesses]):
        return
    before, count = snapshots(shot), _PICTURES[shot.settings.quality]
    # Pictures that were left noisy would mislead the filter.
    positions = range(hit[0], hit[-1] + 1)

    @lru_cache(count)
    def saturated(plane: int, position: int) -> np.ndarray:
        return _saturated(before[position].levels(plane), _hits(shot.pictures[position]))

    for plane, position in product((1, 2), hit):
        members = nearest(positions, position, count)
        layers = layers_along(partial(saturated, plane), shot.motion, position, members)
        spikes = cell_means(np.square(_roughness(saturated(plane, position))))
        noise = Noise(0.8 * (spikes + cv2.blur(spikes, (5, 5))))
        smooth = shrink(layers, members.index(position), noise, Effort(4, guided=2))
        near = cv2.dilate(_hits(shot.pictures[position]), np.ones((3, 3), np.uint8)) > 0
        mask = np.abs(smooth - before[position].levels(plane)) > np.where(near, 0.5, _PLAIN_CHANGE)
        shot.pictures[position].repair(plane, smooth, mask, Damage.IMPULSE)


def _saturated(levels: np.ndarray, hits: np.ndarray) -> np.ndarray:
    """Impulses are grey on average. Gives back as much colour as a fit shows each to have taken."""
    colour, usual = cv2.blur(levels, (5, 5)) - _GREY, cv2.blur(hits, (5, 5))
    expected, seen = (usual - hits) * colour, levels - _GREY - colour
    slope = max(float(np.sum(expected * seen) / (np.sum(expected * expected) + levels.size / 10)), 0)
    return levels + np.float32(min(slope, 2)) * hits * colour


def _is_smeared(pictures: list[Picture]) -> bool:
    """Whether the colour's roughness goes with what was removed from the brightness, beyond chance."""
    if not pictures:
        return False
    removed = np.concatenate([_removed(picture).ravel() for picture in pictures])
    rough = np.concatenate(
        [np.sum([np.abs(_roughness(p.levels(k))) for k in (1, 2)], axis=0).ravel() for p in pictures]
    )
    if not removed.any():
        return False
    weights = removed / removed.sum(dtype=float)
    rise = np.sum(weights * rough) - rough.mean()
    return bool(rise > max(0.1 * rough.mean(), 5 * rough.std() * np.sqrt(np.sum(weights**2))))


def _hits(picture: Picture) -> np.ndarray:
    """The share of each colour sample's area in which the brightness had impulses."""
    mask = np.broadcast_to(picture.masks[0] == Damage.IMPULSE, picture.shape).astype(np.float32)
    return cv2.resize(mask, picture.planes[1].shape[::-1], interpolation=cv2.INTER_AREA)


def _removed(picture: Picture) -> np.ndarray:
    """The energy of the impulses that the brightness has lost, at the colour's size."""
    change = picture.levels(0) - picture.layout.to_levels(picture.original[0])
    energy = np.square(change) * (picture.masks[0] == Damage.IMPULSE)
    return cv2.resize(energy, picture.planes[1].shape[::-1], interpolation=cv2.INTER_AREA)


def _roughness(levels: np.ndarray) -> np.ndarray:
    return levels - cv2.medianBlur(levels, 3)
