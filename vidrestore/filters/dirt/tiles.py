"""Cuts tiles out of a large picture, with their best matches in its neighbours."""

import numpy as np

from vidrestore.core.jit import kernel

_WORST_MISS = 24  # Larger differences count no more, so that the dirt does not steer the match.


def cut_matches(
    picture: np.ndarray, donor: np.ndarray, corners: np.ndarray, side: int, path: np.ndarray, slack: int
) -> np.ndarray:
    """The donor's best match for each tile, one above the other, at the picture's exposure.

    The search goes downhill from the shifts in `path`, for up to `slack` pixels, and corrects them.
    """
    matches = np.empty((len(corners) * side, side), np.float32)
    _match(_frozen(picture), _frozen(donor), corners, path[:2], path[2:], slack, matches)
    return matches


def cut_tiles(picture: np.ndarray, corners: np.ndarray, side: int) -> np.ndarray:
    windows = np.lib.stride_tricks.sliding_window_view(picture, (side, side))
    return windows[corners[:, 0], corners[:, 1]].reshape(-1, side).astype(np.float32)


def _frozen(picture: np.ndarray) -> np.ndarray:
    """One compiled kernel then serves pictures from every source."""
    frozen = np.ascontiguousarray(picture).view()
    frozen.flags.writeable = False
    return frozen


@kernel
def spread_out(places: np.ndarray, reach: int, most: int) -> np.ndarray:
    """The first places that lie more than `reach` from all those taken before."""
    chosen = np.empty(most, np.intp)
    count = 0
    for n in range(len(places)):
        for other in chosen[:count]:
            if (
                abs(places[n, 0] - places[other, 0]) <= reach
                and abs(places[n, 1] - places[other, 1]) <= reach
            ):
                break
        else:
            chosen[count] = n
            count += 1
            if count == most:
                break
    return chosen[:count]


@kernel
def _miss(picture: np.ndarray, donor: np.ndarray, own: int, other: int, side: int, width: int) -> int:
    total = 0
    for row in range(side):
        a, b = picture[own + row * width :], donor[other + row * width :]
        part = np.int32(0)
        for x in range(side):
            part = np.int32(part + min(np.uint8(max(a[x], b[x]) - min(a[x], b[x])), np.uint8(_WORST_MISS)))
        total += int(part)
    return total


@kernel
def _match(
    picture: np.ndarray,
    donor: np.ndarray,
    corners: np.ndarray,
    flow: np.ndarray,
    exposure: np.ndarray,
    slack: int,
    view: np.ndarray,
) -> None:
    (height, width), side = picture.shape, view.shape[1]
    ours, theirs = picture.ravel(), donor.ravel()
    misses = np.empty(5, np.float32)
    steps = (0, -1, 1, -width, width)
    for tile in range(len(corners)):
        top, left = corners[tile]
        own = top * width + left
        y = min(max(top + round(flow[1, tile]), slack + 1), height - side - slack - 2)
        x = min(max(left + round(flow[0, tile]), slack + 1), width - side - slack - 2)
        other, best = y * width + x, 0
        for _ in range(slack + 1):
            other += steps[best]
            best = 0
            for n in range(5):
                misses[n] = _miss(ours, theirs, own, other + steps[n], side, width)
                best = n if misses[n] < misses[best] else best
            if best == 0:
                break
        # The tip of a V through three misses lies between the pixels.
        across = min(
            max((misses[1] - misses[2]) / (2 * (max(misses[1], misses[2], misses[0]) - misses[0]) + 1), -0.9),
            0.9,
        )
        down = min(
            max((misses[3] - misses[4]) / (2 * (max(misses[3], misses[4], misses[0]) - misses[0]) + 1), -0.9),
            0.9,
        )
        flow[0, tile], flow[1, tile] = other % width + across - left, other // width + down - top
        other -= (across < 0) + width * (down < 0)
        right, lower = np.float32(across % 1), np.float32(down % 1)
        gain, offset = exposure[0, tile], exposure[1, tile]
        for row in range(side):
            above, below = theirs[other + row * width :], theirs[other + (row + 1) * width :]
            match = view[tile * side + row]
            for n in range(side):
                upper = np.float32(above[n]) + right * (np.float32(above[n + 1]) - np.float32(above[n]))
                under = np.float32(below[n]) + right * (np.float32(below[n + 1]) - np.float32(below[n]))
                match[n] = offset + gain * (upper + lower * (under - upper))
