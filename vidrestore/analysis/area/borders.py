"""What lies along one edge of the frame: a plain bar, the film's margin, or a tape's head switch.

Each function takes float32 levels indexed by picture, line and place along the line. Line 0 is the
frame's outermost row or column, and the lines go inwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


@dataclass(frozen=True)
class Borders:
    """Levels run to 255. Depths are shares of the frame's side, and other shares are of a line."""

    darkest: float = 48.0  # A brighter bar must be free of noise.
    most_unevenness: float = 5.0  # Of a bar along its length, apart from noise.
    thin: float = 0.04  # The edge of a film's frame or of a tape's blanking is no deeper...
    most_glow: float = 20.0  # ...and may brighten by this much towards the picture.
    ramp: float = 0.008  # The depth over which a border fades into the picture.
    edge_share: float = 0.6  # Of the line, along which the picture must begin at once.
    hole_contrast: float = 14.0
    hole_share: tuple[float, float] = (0.08, 0.55)  # 16 mm film has 0.17, Super 8 0.27 and 35 mm 0.42.
    hole_depth: tuple[float, float] = (0.012, 0.2)
    hole_fit: float = 0.92  # Of the strip, which must agree with holes that are rectangles.
    base_share: float = 0.7  # Of the film between the holes, which must be even.
    track_depth: tuple[float, float] = (0.015, 0.16)
    least_modulation: float = 12.0
    band_depth: float = 0.04
    band_mismatch: float = 1.5  # Across the head switch, as a multiple of that between the rows above.
    band_remainders: tuple[float, float] = (0.5, 0.85)  # Of the two halves' squared mismatch, once shifted.
    band_shifts: tuple[float, float] = (0.004, 0.08)  # Of the width.


BORDERS = Borders()


def plain_depth(still: np.ndarray) -> int:
    """How many lines of `still`, which is one picture, are featureless and much like the outermost."""
    noise = _noise(still)
    level = float(np.median(still[0]))
    dark = level <= BORDERS.darkest
    if not dark and noise > 0.25:
        return 0
    allowed = min(1.5 + 4 * noise, BORDERS.most_unevenness + noise)
    return _leading(np.abs(cv2.blur(still, (3, 1)) - level).max(axis=1) <= allowed)


def bar_depth(still: np.ndarray, side: int) -> int:
    """The depth of a plain bar, with its soft edge, or 0.

    A bar ends in a straight edge along most of its length. A dark scene, or a title on black, does not.
    """
    ramp, noise = _ramp(side), _noise(still)
    ordered = np.sort(cv2.blur(still, (3, 1)), axis=1)
    low, level, high = (ordered[:, int(share * still.shape[1])] for share in (0.05, 0.5, 0.95))
    is_even = (high - low <= 2 * BORDERS.most_unevenness + noise) & (level <= BORDERS.darkest)
    depths = [
        plain_depth(still),
        _leading(is_even & (np.maximum(high - level[0], high - low) <= 2 + 6 * noise)),
    ]
    if (thin := _leading(is_even & (level <= level[0] + BORDERS.most_glow))) < BORDERS.thin * side:
        depths.append(thin)
    for depth in sorted(depths, reverse=True):
        if not depth or depth + 2 * ramp >= len(still):
            continue
        contrast = np.abs(cv2.blur(still[depth - 1 : depth + 2 * ramp] - level[depth - 1], (3, 1)))
        rise, least = contrast.mean(axis=1), 2 + 2 * (high - low)[depth - 1]
        if np.mean(contrast[ramp] > least) >= BORDERS.edge_share and rise[ramp] > 0.7 * rise[-1]:
            return depth + _leading(rise[1 : ramp + 1] < 0.8 * rise[ramp])
    return 0


def bar_depths(ends: Sequence[np.ndarray], side: int) -> list[int]:
    """The bars at two opposite `ends`. A wide or a bright one needs a partner, or it may be a wall or sky."""
    depths = [bar_depth(still, side) for still in ends]
    for end, still in enumerate(ends):
        needs_partner = depths[end] > max(BORDERS.thin * side, 8) or np.median(still[0]) > BORDERS.darkest
        other = ends[1 - end]
        is_alike = abs(np.median(other[0]) - np.median(still[0])) < BORDERS.most_unevenness
        if needs_partner and not (is_alike and 4 * max(plain_depth(other), depths[1 - end]) >= depths[end]):
            depths[end] = 0
    return depths


class _Holes(NamedTuple):
    """The margin's `depth`, the places along it that are `open`, and the levels seen through them."""

    depth: int
    open: np.ndarray
    levels: tuple[float, float]


def film_margins(lines: np.ndarray, still: np.ndarray) -> list[int]:
    """How deep perforations and optical sound tracks reach from each end of all the frame's lines."""
    side = len(still)
    ends = [each[: int(BORDERS.hole_depth[1] * side) + 2 * _ramp(side)] for each in (still, still[::-1])]
    found = [_perforations(end, side) for end in ends]
    depths = [
        own.depth if own else _depth_opposite(other, end, side) if other else 0
        for end, own, other in zip(ends, found, found[::-1], strict=True)
    ]
    return [
        max(depth, _sound_track_depth(end, depth, side))
        for end, depth in zip((lines, lines[:, ::-1]), depths, strict=True)
    ]


def _perforations(still: np.ndarray, side: int) -> _Holes | None:
    """Perforations show the bare lamp, or black in a reversed scan, at even steps in even film base."""
    ramp = _ramp(side)
    ordered = np.sort(still[:: max(len(still) // 64, 1)], axis=None)
    low, high = ordered[[len(ordered) // 100, -1 - len(ordered) // 100]]
    tolerance = max(0.06 * (high - low), 4)
    for level in (high, low):
        holes = np.abs(still - level) < tolerance
        shares = holes.mean(axis=1)
        for start, stop in _runs((shares > BORDERS.hole_share[0]) & (shares < BORDERS.hole_share[1])):
            if stop - start < max(BORDERS.hole_depth[0] * side, 3) or stop + ramp > len(still):
                continue
            pattern = holes[start:stop].mean(axis=0) > 0.5
            is_upright = np.mean(holes[start:stop] == pattern) > BORDERS.hole_fit
            if not (is_upright and _is_regular(pattern) and _is_base(still[start:stop, ~pattern], level)):
                continue
            for first, end in _straight_edges(still[:, ~pattern], ramp):
                if first < stop + 4 * ramp and end > stop - 3 * ramp:
                    return _Holes(max(stop, end) + ramp // 2, pattern, (level - tolerance, level + tolerance))
    return None


def _is_base(between: np.ndarray, hole_level: float) -> bool:
    """Whether the lines between some holes are even, alike, and unlike the holes."""
    levels = np.median(between, axis=1, keepdims=True)
    contrast = float(np.median(np.abs(levels - hole_level)))
    along, across = np.abs(between - levels), np.abs(levels - np.median(levels))
    evenness = min(np.mean(along < 4 + 0.1 * contrast), np.mean(across < 4 + 0.15 * contrast))
    return bool(contrast > BORDERS.hole_contrast and evenness > BORDERS.base_share)


def _depth_opposite(holes: _Holes, still: np.ndarray, side: int) -> int:
    """Holes that face known ones are perforations too, however stained the film around them is."""
    is_open = (still > holes.levels[0]) & (still < holes.levels[1])
    facing = is_open[:, holes.open].mean(axis=1) - is_open[:, ~holes.open].mean(axis=1) > 0.5
    stops = [stop for start, stop in _runs(facing) if stop - start >= BORDERS.hole_depth[0] * side]
    return stops[0] + _ramp(side) if stops else 0


def _is_regular(pattern: np.ndarray) -> bool:
    """Whether holes lie as on film: one in the middle, one on each frame line, or three to six in step."""
    holes = np.array(_runs(pattern)).reshape(-1, 2) / len(pattern)
    if not 0 < len(holes) <= 6:
        return False
    if len(holes) == 1:
        return bool(abs(holes.mean() - 0.5) < 0.08 and 0.15 < np.ptp(holes) < 0.36)
    if len(holes) == 2:
        return bool(holes[0, 0] < 0.12 and holes[1, 1] > 0.88 and abs(holes[0, 1] + holes[1, 0] - 1) < 0.1)
    gaps = holes[1:, 0] - holes[:-1, 1]
    pitch = gaps.mean() + np.median(holes[:, 1] - holes[:, 0])
    return bool(np.ptp(gaps) < 0.15 * pitch and max(holes[0, 0], 1 - holes[-1, 1]) < 0.8 * pitch)


def _straight_edges(still: np.ndarray, ramp: int) -> list[tuple[int, int]]:
    """The stretches of lines from which the level steps along most of the length, as at a frame's edge."""
    return _runs(np.mean(np.abs(still[ramp:] - still[:-ramp]) > 8, axis=1) > BORDERS.edge_share)


def _sound_track_depth(lines: np.ndarray, start: int, side: int) -> int:
    """An optical track is one waveform drawn across its width, new in each picture, beside a plain strip."""
    ramp = _ramp(side)
    pair = lines[-2:, start : start + int((BORDERS.track_depth[1] + 0.06) * side)]
    if len(pair) < 2 or not pair.size:
        return 0
    detail = np.stack([each - cv2.blur(each, (15, 1)) for each in pair])
    power = np.square(detail).mean(axis=(0, 2))
    likeness = (detail[0] * detail[1]).mean(axis=1) / (power + 1)
    modulated = np.flatnonzero(power > BORDERS.least_modulation**2)
    if len(modulated) < BORDERS.track_depth[0] * side:
        return 0
    is_plain = pair.std(axis=2).max(axis=0) < BORDERS.most_unevenness
    for gap, end in _runs(is_plain):
        track = modulated[modulated < gap]
        if len(track) < BORDERS.track_depth[0] * side or end - gap < ramp / 2 or end + ramp >= len(is_plain):
            continue
        if np.median(likeness[track]) > 0.35 or np.median(pair[:, gap:end]) > BORDERS.darkest:
            continue
        energies = np.linalg.svd(np.concatenate(detail[:, track], axis=1), compute_uv=False) ** 2
        begins = np.mean(pair[0, end + ramp] > pair[0, end - 1] + 8) > BORDERS.edge_share
        if energies[0] > 0.4 * energies.sum() and begins and np.median(likeness[end + ramp :]) > 0.5:
            return start + end
    return 0


def head_switch_depth(lines: np.ndarray) -> int:
    """How many of a tape's last rows are torn sideways, or 0. `lines` go up from the bottom, at full width.

    The switch is where the rows stop matching those above them, but would match if they were shifted.
    Rows are compared two apart, so that both belong to one field.
    """
    mismatch = np.median(np.abs(lines[:, 2:] - lines[:, :-2]).mean(axis=2), axis=0)
    for row in range(len(mismatch) - 5, -1, -1):
        if mismatch[row] > BORDERS.band_mismatch * np.median(mismatch[row + 2 : row + 6]) + 1:
            torn = sum(_is_shifted(rows[row], rows[row + 2]) for rows in lines)
            if 2 * torn > len(lines):
                return row + 1
    return 0


def _is_shifted(row: np.ndarray, above: np.ndarray) -> bool:
    """Whether one shift makes both halves of a row match better. A slanting line affects only one."""
    least, most = (max(round(share * len(row)), 2) for share in BORDERS.band_shifts)
    errors = np.square(sliding_window_view(above, len(row) - 2 * most) - row[most:-most])
    halves = np.stack([half.sum(axis=1) for half in np.array_split(errors, 2, axis=1)], axis=1)
    best = int(halves.sum(axis=1).argmin())
    remaining = halves[best] / (halves[most] + 1)
    return abs(best - most) >= least and bool((np.sort(remaining) < BORDERS.band_remainders).all())


def _ramp(side: int) -> int:
    return max(round(BORDERS.ramp * side), 3)


def _noise(lines: np.ndarray) -> float:
    return float(np.abs(np.diff(lines[0])).mean())


def _leading(flags: np.ndarray) -> int:
    return len(flags) if flags.all() else int(flags.argmin())


def _runs(flags: np.ndarray) -> list[tuple[int, int]]:
    ends = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(ends[::2], ends[1::2], strict=True))
