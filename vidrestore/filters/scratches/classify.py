"""Tells scratches from poles, ropes, door frames and the borders of a scan."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations, pairwise, product

import numpy as np

from vidrestore.filters.scratches.lines import BANDS, Line, find_lines, unit_of
from vidrestore.filters.scratches.relative_motion import Steps, strips
from vidrestore.filters.scratches.tracks import Track


@dataclass(frozen=True)
class Thresholds:
    """Scores are those of `Line`, and steps are in pixels of a standard-definition picture."""

    weakest: float = 0.26  # The score of a line that can carry a track on.
    faint: float = 0.34  # The score that a track needs if it lasts `faint_lasts` pictures.
    clear: float = 0.5  # The score that a shorter track needs.
    plain: float = 0.62  # The score that it needs where the scene has nothing to follow.
    faint_lasts: int = 8
    brief: int = 5  # With fewer steps than this, a line must span the `whole` height.
    whole: float = 0.94
    most_edge: float = 0.8  # Difference between a line's sides, over its contrast.
    border: float = 0.02  # Share of the width on each side in which lines are left.
    opaque: float = 0.72
    fastest: float = 1.6  # A scratch's usual step, with the weave or without it.
    slow: float = 0.6  # The usual step of one that stays in place.
    least_drift: float = 0.7  # Of the scene past such a one, in a few pictures.
    least_jitter: float = 0.22  # Change of step from one picture to the next.
    plain_jitter: float = 0.16  # The same for a `plain`, translucent line of the `whole` height.
    parallax: float = 0.7  # The share of its jitter that a near pole can owe to a shaking camera.


LIMITS = Thresholds()
_SCREENING_STEP = 4


@dataclass(frozen=True)
class _Appearance:
    """`step` is the difference between a line's two sides over its contrast; `span` its share of the height.

    `opacity` is NaN if what lies behind the line is too even to tell. Rows of lettering are `dashed`.
    """

    step: float
    span: float
    opacity: float
    dashed: bool

    @property
    def opaque(self) -> bool:
        return self.opacity > LIMITS.opaque

    @property
    def translucent(self) -> bool:
        return self.opacity <= LIMITS.opaque


def find_scratches(
    bands_of: Callable[[int], np.ndarray], count: int, wanted: range, height: float, sensitivity: float = 1.0
) -> list[Track]:
    """The scratches in `count` consecutive pictures that are `height` columns high, best first.

    Ridges in each picture's bands vote for near-vertical lines, as in a Hough transform. The lines
    are linked into tracks, and a track is a scratch if it does not move with the scene. Most
    footage has none, so a few of the `wanted` pictures are screened first.
    """
    ease = sensitivity**-0.3
    bands_of = cache(bands_of)
    lines_of = cache(lambda position: find_lines(bands_of(position), height, LIMITS.weakest * ease))
    screened = wanted[min(len(wanted), _SCREENING_STEP) // 2 :: _SCREENING_STEP]
    if not _may_last([lines_of(position) for position in screened], unit_of(bands_of(screened[0])), ease):
        return []
    bands = np.stack([bands_of(position) for position in range(count)])
    steps = Steps(bands, [lines_of(position) for position in range(count)])
    scratches: list[Track] = []
    for track in steps.tracks:
        least = LIMITS.faint if len(track.positions) >= LIMITS.faint_lasts else LIMITS.clear
        if track.score < least * ease or _at_border(track, bands.shape[2]):
            continue
        if not any(map(track.touches, scratches)) and _is_scratch(track, bands, steps, ease):
            scratches.append(track)
    return scratches


def _may_last(lines: list[list[Line]], unit: float, ease: float) -> bool:
    """Whether pictures a few apart hold a clear line, or a faint one at about the same place twice."""
    if any(line.score > 0.9 * LIMITS.clear * ease for found in lines for line in found):
        return True
    faint = [[line for line in found if line.score > 0.95 * LIMITS.faint * ease] for found in lines]
    pairs = (pair for earlier, later in pairwise(faint) for pair in product(earlier, later))
    return any(first.sign == second.sign and abs(first.x - second.x) < 5 * unit for first, second in pairs)


def _at_border(track: Track, width: int) -> bool:
    return not max(LIMITS.border * width, 6) < track.x.mean() < width - 1 - max(LIMITS.border * width, 6)


def _is_scratch(track: Track, bands: np.ndarray, steps: Steps, ease: float) -> bool:
    """Things have inertia, so a line that jitters by itself is a scratch.

    So is a long, translucent one that stays about its place while the scene moves on.
    """
    unit = unit_of(bands)
    own = steps.of_line(track) / unit
    if min(_typical(own), _typical(own - steps.of_weave(track) / unit)) > LIMITS.fastest:
        return False
    if (appearance := _appearance(track, bands)).step > LIMITS.most_edge or appearance.dashed:
        return False
    jitters, stays = _jitters(own, appearance, ease), _stays(own, appearance, track.score / ease)
    if not (jitters or stays):
        return False
    apart = [own - other / unit for other in steps.of_scene(track) + steps.of_edges(track)]
    if not apart:
        return jitters and track.score > LIMITS.plain * ease and appearance.span > LIMITS.whole
    if stays and all(_drift(gap) > LIMITS.least_drift * ease for gap in apart):
        return True
    # Half of the bands measure the same steps as the other half, but for their error.
    error = _jitter(steps.of_line(track, np.s_[::2]) - steps.of_line(track, np.s_[1::2])) / (2 * unit)
    least = max(2 * error, LIMITS.least_jitter * ease)
    if not jitters or all(_jitter(gap) > max(least, LIMITS.parallax * _jitter(own)) for gap in apart):
        return jitters
    # The whole picture shakes, as under gate weave. What counts is the jitter that this does not explain.
    if appearance.opaque or len(own) < LIMITS.brief:
        return False
    if appearance.translucent and appearance.span > LIMITS.whole and track.score > LIMITS.plain * ease:
        least = max(2 * error, LIMITS.plain_jitter * ease)
    elif not _moves_as_one(apart):
        return False
    return all(_jitter(_unexplained(own, own - gap)) > least for gap in apart)


def _moves_as_one(parts: list[np.ndarray]) -> bool:
    """Weave moves all parts of a scene alike. Under a hand-held camera they jitter against each other."""
    disagreements = [_jitter(first - second) for first, second in combinations(parts, 2)]
    return bool(disagreements) and float(np.median(disagreements)) < LIMITS.least_jitter


def _unexplained(own: np.ndarray, scene: np.ndarray) -> np.ndarray:
    """A line's steps less its parallax, by which a thing at another depth moves a multiple of the scene."""
    changes, shakes = np.diff(own), np.diff(scene)
    return own - scene * float(changes @ shakes / (shakes @ shakes + 1e-6))


def _jitters(steps: np.ndarray, appearance: _Appearance, ease: float) -> bool:
    """A cursor that advances by whole pixels is uneven too, but it is opaque and never turns back."""
    turns_back = min(steps[steps > 0].sum(), -steps[steps < 0].sum()) > 0.06 * np.abs(steps).sum()
    long_enough = appearance.span > (LIMITS.whole if appearance.opaque or len(steps) < LIMITS.brief else 0.4)
    return (
        _jitter(steps) > LIMITS.least_jitter * ease and (turns_back or appearance.translucent) and long_enough
    )


def _stays(steps: np.ndarray, appearance: _Appearance, score: float) -> bool:
    long_enough = appearance.span > (LIMITS.whole if len(steps) < LIMITS.brief else 0.7)
    # What is faint and yet hides much has the scene's own tone.
    scene_like = score < LIMITS.clear and appearance.opacity > LIMITS.opaque / 3
    return _typical(steps) < LIMITS.slow and appearance.translucent and long_enough and not scene_like


def _appearance(track: Track, bands: np.ndarray) -> _Appearance:
    near, far = track.radius + 1, 3 * track.radius + 3
    strip = track.sign * strips(bands, track.positions, track.columns(), -far, far)
    centre = strip[..., far - 1 : far + 2].max(axis=2)
    left, right = strip[..., far - near], strip[..., far + near]
    behind = (left + right) / 2
    contrast = centre - behind
    in_bands = np.median(centre - np.maximum(left, right), axis=0)
    strength = max(float(np.sort(in_bands)[BANDS * 2 // 3]), 1e-3)
    present = np.flatnonzero(in_bands > 0.2 * strength)
    if not present.size:
        return _Appearance(np.inf, 0.0, np.nan, True)
    across = np.median(
        (strip - strip[..., ::-1])[:, present, : far - near + 1].reshape(-1, far - near + 1), axis=0
    )
    step = float(np.median(np.abs(across))) / strength
    spanned = contrast[:, present[0] : present[-1] + 1]
    dashed = np.abs(np.diff(spanned, axis=1)).sum() > 0.7 * spanned.sum() + 4 * spanned.size
    opacity = _opacity(contrast[:, present], behind[:, present])
    return _Appearance(step, spanned.shape[1] / BANDS, opacity, bool(dashed))


def _opacity(contrast: np.ndarray, behind: np.ndarray) -> float:
    """An opaque line keeps its own level, so its contrast falls by as much as what is behind it rises."""
    behind = behind - behind.mean()
    if behind.std() < max(3.0, 0.05 * contrast.mean()):
        return np.nan
    return -float((contrast * behind).sum() / (behind * behind).sum())


def _jitter(steps: np.ndarray) -> float:
    """How much the speed changes at a step, but for the largest few changes."""
    changes = np.sort(np.abs(np.diff(steps)))
    return 1.15 * float(changes[: len(changes) - (len(changes) + 2) // 5].mean())


def _drift(steps: np.ndarray) -> float:
    """How far the steps typically lead in a few pictures."""
    count = min(len(steps) // 2, 6)
    return _typical(np.convolve(steps, np.ones(count), "valid"))


def _typical(values: np.ndarray) -> float:
    return float(np.median(np.abs(values)))
