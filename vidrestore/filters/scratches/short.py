"""Short scratches: thin lines of any direction and curve that only a few pictures show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np


@dataclass(frozen=True)
class Thresholds:
    """Lengths are in pixels of the pictures as given, which are of about standard definition."""

    directions: int = 12
    window: int = 25  # In which the noise of each direction is measured.
    misalignment: float = 0.25  # The share of the scene's own ridges that counts as noise.
    least_noise: float = 2.5  # Of the ridge filter, which a line of one level moves by about 2.
    most_vote: float = 3.0  # Deviations of the noise. A speck counts no more than this.
    seed: float = 1.6  # Mean vote along a line, somewhere on it.
    grow: float = 0.95  # Mean vote down to which the line is followed.
    shortest: int = 18
    most_winding: float = 2.2  # Length over the diagonal of its box. More is a speck or a tangle.
    faintest: float = 2.0  # Levels by which the line stands out of both its sides.
    side: int = 3  # From a line's centre to its sides.
    own_share: float = 0.5  # Of the difference from the neighbours, that must be a line in the picture.
    scene_share: float = 0.2  # Of its depth, that a broader line in the neighbours' median may have.
    even_share: float = 0.25  # Its median depth, over that of its deepest tenth.
    motion_share: float = 0.12  # Of its depth: the most residual that may lie beside it,
    motion_grains: float = 1.8  # or else in deviations of the picture's grain.
    seen_share: float = 0.4  # Of a line's depth, at which a neighbour shows it too.
    farthest_move: int = 36  # How far a neighbour is searched for a thing that moves by itself.
    crowd: int = 5  # So many lines of the scene, of a quarter its depth or more, make a line rain.
    segment: int = 16  # Points of a line that are searched for together.


LIMITS = Thresholds()
_MOST_ROWS = 32_767  # That OpenCV remaps.
_KERNEL = 11  # OpenCV skips the zeros of a kernel up to this size.


class ShortScratch(NamedTuple):
    """The `points` of a line as rows of x and y, and its `depth` in levels, below 0 if it is dark."""

    points: np.ndarray
    depth: float


class _Curve(NamedTuple):
    """The `points` of a candidate in order, their `normals`, and the `sign` 1 if it is bright."""

    points: np.ndarray
    normals: np.ndarray
    sign: int

    def across(self, values: np.ndarray, reach: int) -> np.ndarray:
        """Points × the values along each normal, up to `reach` to each side, with the line positive."""
        steps = np.arange(-reach, reach + 1, dtype=np.float32)
        x, y = (self.points[:, n, None].astype(np.float32) + steps * self.normals[:, n, None] for n in (0, 1))
        return self.sign * cv2.remap(values, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    def depths(self, values: np.ndarray, reach: int = 0) -> np.ndarray:
        """For each segment, how far the clearest line within `reach` of it stands out of both its sides."""
        count, side = len(self.points), LIMITS.side
        starts = np.arange(0, max(count - LIMITS.segment // 2, 1), LIMITS.segment)
        means = (
            np.add.reduceat(self.across(values, reach + side), starts) / np.diff([*starts, count])[:, None]
        )
        return (means[:, side:-side] - np.maximum(means[:, : -2 * side], means[:, 2 * side :])).max(axis=1)


def find_short_scratches(
    picture: np.ndarray, views: Sequence[np.ndarray], sensitivity: float = 1.0
) -> list[ShortScratch]:
    """The lines in a picture's levels that most of its neighbours, aligned to it as `views`, do not show.

    The model is picture = temporal median + line + noise. A steerable ridge filter on the residual,
    over its local mean size, votes along each direction. Hysteresis joins the votes
    into curves, which are kept or dropped whole.
    """
    detail, *others = (each - cv2.blur(each, (11, 11)) for each in (picture, *views))
    median = temporal_median(others)
    residual, strays = detail - median, [other - median for other in others]
    grain = 1.48 * float(np.median(np.abs(residual[::3, ::3])))
    ease = sensitivity**-0.3
    found, of_scene = [], []
    for sign, (votes, directions) in zip((1, -1), _line_votes(residual, median), strict=True):
        for curve in _curves(votes, directions, sign, ease):
            depth = float(curve.depths(residual).mean())
            if depth <= LIMITS.faintest * ease or not _is_a_new_line(curve, depth, detail, median):
                continue
            tolerated = max(LIMITS.motion_share * depth, LIMITS.motion_grains * grain)
            if _disagreement(curve, residual, strays) < tolerated and not _lasts(
                curve, depth, others, strays
            ):
                found.append(ShortScratch(curve.points, sign * depth))
            else:
                of_scene.append(sign * depth)
    return [line for line in found if sum(other / line.depth > 0.25 for other in of_scene) < LIMITS.crowd]


def temporal_median(views: Sequence[np.ndarray]) -> np.ndarray:
    """By a sorting network, which for a few pictures is much quicker than sorting each pixel."""
    ranked = list(views)
    for end in range(len(ranked) - 1, (len(ranked) - 1) // 2 - 1, -1):
        for low in range(end):
            pair = ranked[low], ranked[low + 1]
            ranked[low], ranked[low + 1] = np.minimum(*pair), np.maximum(*pair)
    return (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2


def _line_votes(residual: np.ndarray, median: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For bright lines and for dark ones: each pixel's best mean vote along a direction, and which one."""
    smooth = cv2.GaussianBlur(residual, (5, 5), 0.9)
    xx, xy, yy = (cv2.Sobel(smooth, -1, across, 2 - across, scale=-1) for across in (2, 1, 0))
    # The scene's own lines and edges leave a trace wherever the alignment or the focus is a little off.
    structure = np.abs(cv2.Laplacian(cv2.GaussianBlur(median, (5, 5), 0.7), -1, ksize=3))
    floor = LIMITS.least_noise + LIMITS.misalignment * cv2.blur(structure, (5, 5))
    best = [(np.zeros_like(xx), np.zeros(xx.shape, np.uint8)) for _ in range(2)]
    for direction, ((x, y), kernel) in enumerate(zip(_normals(), _kernels(), strict=True)):
        votes = cv2.scaleAdd(xy, 2 * x * y, cv2.addWeighted(xx, x * x, yy, y * y, 0))
        cv2.divide(votes, cv2.max(cv2.blur(np.abs(votes), (LIMITS.window,) * 2) * 1.25, floor), votes)
        np.clip(votes, -LIMITS.most_vote, LIMITS.most_vote, out=votes)
        votes = cv2.filter2D(cv2.filter2D(votes, -1, kernel), -1, kernel)
        for signed, (most, chosen) in zip((votes, -votes), best, strict=True):
            np.maximum(chosen, (signed > most).view(np.uint8) * np.uint8(direction), out=chosen)
            np.maximum(most, signed, out=most)
    return best


@cache
def _normals() -> list[tuple[float, float]]:
    angles = np.pi * np.arange(LIMITS.directions) / LIMITS.directions
    return list(zip(np.cos(angles).tolist(), np.sin(angles).tolist(), strict=True))


@cache
def _kernels() -> list[np.ndarray]:
    """For each normal, the mean along the line through the centre."""
    rows, columns = np.indices((_KERNEL, _KERNEL), np.float32) - _KERNEL // 2
    inside = np.hypot(rows, columns) < _KERNEL / 2
    lines = [np.maximum(1.3 - np.abs(x * columns + y * rows), 0) * inside for x, y in _normals()]
    return [line / line.sum() for line in lines]


def _curves(votes: np.ndarray, directions: np.ndarray, sign: int, ease: float) -> Iterator[_Curve]:
    """The crest of each long enough ridge of votes."""
    count, labels, boxes, _ = cv2.connectedComponentsWithStats((votes > LIMITS.grow * ease).view(np.uint8))
    seeded = np.bincount(labels[votes > LIMITS.seed * ease], minlength=count) > 0
    lengths = np.hypot(boxes[:, 2], boxes[:, 3])
    for label in np.flatnonzero(seeded & (lengths >= LIMITS.shortest) & (boxes[:, 4] < _MOST_ROWS)):
        left, top, width, height, _ = boxes[label]
        inside = labels[top : top + height, left : left + width] == label
        points = np.argwhere(inside.T) if width > height else np.argwhere(inside)[:, ::-1]
        points += (left, top)
        normals = np.array(_normals(), np.float32)[directions[points[:, 1], points[:, 0]]]
        across = _Curve(points, normals, 1).across(votes, 1)
        crest = across[:, 1] >= across.max(axis=1)
        if LIMITS.shortest * 0.7 <= crest.sum() <= LIMITS.most_winding * lengths[label]:
            yield _Curve(points[crest], normals[crest], sign)


def _is_a_new_line(curve: _Curve, depth: float, detail: np.ndarray, median: np.ndarray) -> bool:
    """It is no edge that moved, no line of the scene that came into focus, and no speck.

    A speck has all its depth at a few points. It is left whole, for the dirt stage.
    """
    if curve.depths(detail).mean() < LIMITS.own_share * depth:
        return False
    scene = curve.across(median, 2 * LIMITS.side).mean(axis=0)
    if scene[2 * LIMITS.side] - max(scene[:3].mean(), scene[-3:].mean()) > LIMITS.scene_share * depth:
        return False
    across = curve.across(detail, LIMITS.side) - curve.across(median, LIMITS.side)
    depths = np.sort(across[:, LIMITS.side] - (across[:, 0] + across[:, -1]) / 2)
    return bool(depths[len(depths) // 2] > LIMITS.even_share * depths[len(depths) * 9 // 10])


def _disagreement(curve: _Curve, residual: np.ndarray, strays: list[np.ndarray]) -> float:
    """The usual residual beside a line, which is large where things move by themselves."""
    reach = 4 * LIMITS.side
    beside = np.abs(np.arange(-reach, reach + 1)) > LIMITS.side
    others = [np.sqrt(np.mean(curve.across(stray, reach)[:, beside] ** 2)) for stray in strays]
    return float(max(np.median(np.abs(curve.across(residual, reach)[:, beside])), np.median(others)))


def _lasts(curve: _Curve, depth: float, views: list[np.ndarray], strays: list[np.ndarray]) -> bool:
    """Whether half of the neighbours show such a line: in place, as a wire, or near by, as a rope or rain."""
    seen = [
        max(curve.depths(view, 1).mean(), np.median(curve.depths(stray, LIMITS.farthest_move)))
        for view, stray in zip(views, strays, strict=True)
    ]
    return bool(2 * np.count_nonzero(np.array(seen) > LIMITS.seen_share * depth) >= len(seen))
