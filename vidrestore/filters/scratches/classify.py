"""Tells scratches from poles, ropes, door frames and the borders of a scan."""

from dataclasses import dataclass

import numpy as np

from vidrestore.filters.scratches.lines import BANDS, find_lines, unit_of
from vidrestore.filters.scratches.relative_motion import Steps, strips
from vidrestore.filters.scratches.tracks import Track, link_lines

_GLIMPSED, _FAINT, _CLEAR, _PLAIN = 0.26, 0.34, 0.5, 0.62
_FAINT_LASTS = 8
_BRIEF = 5
_WHOLE = 0.94
_MOST_STEP = 0.8
_LEAST_DRIFT = 0.7
_BORDER = 0.02
_LEAST_JITTER = 0.22
_FASTEST = 1.6
_SLOW = 0.6
_OPAQUE = 0.72


@dataclass(frozen=True)
class _Looks:
    """`step` is the difference between a line's two sides over its contrast; `span` its share of the height.

    `opacity` is NaN if what lies behind the line is too even to tell. Rows of lettering are `dashed`.
    """

    step: float
    span: float
    opacity: float
    dashed: bool

    @property
    def opaque(self) -> bool:
        return self.opacity > _OPAQUE

    @property
    def translucent(self) -> bool:
        return self.opacity <= _OPAQUE


def find_scratches(bands: np.ndarray, height: float, sensitivity: float = 1.0) -> list[Track]:
    """The scratches in the bands of consecutive pictures that are `height` columns high, best first."""
    ease = sensitivity**-0.3
    tracks = link_lines([find_lines(picture, height, _GLIMPSED * ease) for picture in bands], unit_of(bands))
    steps = Steps(bands, tracks)
    scratches: list[Track] = []
    for track in tracks:
        least = _FAINT if len(track.positions) >= _FAINT_LASTS else _CLEAR
        if track.score < least * ease or _at_border(track, bands.shape[2]):
            continue
        if not any(map(track.touches, scratches)) and _is_scratch(track, bands, steps, ease):
            scratches.append(track)
    return scratches


def _at_border(track: Track, width: int) -> bool:
    return not max(_BORDER * width, 6) < track.x.mean() < width - 1 - max(_BORDER * width, 6)


def _is_scratch(track: Track, bands: np.ndarray, steps: Steps, ease: float) -> bool:
    """Things have inertia, so a line that trembles by itself is a scratch.

    So is a long, translucent one that stays about its place while the scene moves on.
    """
    unit = unit_of(bands)
    own = steps.of_line(track) / unit
    if _typical(own) > _FASTEST or (looks := _looks(track, bands)).step > _MOST_STEP or looks.dashed:
        return False
    trembles, stays = _trembles(own, looks, ease), _stays(own, looks, track.score / ease)
    if not (trembles or stays):
        return False
    apart = [own - other / unit for other in steps.of_scene(track) + steps.of_edges(track)]
    if not apart:
        return trembles and track.score > _PLAIN * ease and looks.span > _WHOLE
    if stays and all(_drift(gap) > _LEAST_DRIFT * ease for gap in apart):
        return True
    # Half of the bands measure the same steps as the other half, but for their error.
    error = _jitter(steps.of_line(track, np.s_[::2]) - steps.of_line(track, np.s_[1::2])) / (2 * unit)
    least = max(0.7 * _jitter(own), 2 * error, _LEAST_JITTER * ease)
    return trembles and all(_jitter(gap) > least for gap in apart)


def _trembles(steps: np.ndarray, looks: _Looks, ease: float) -> bool:
    """A cursor that advances by whole pixels is uneven too, but it is opaque and never turns back."""
    turns_back = min(steps[steps > 0].sum(), -steps[steps < 0].sum()) > 0.06 * np.abs(steps).sum()
    long_enough = looks.span > (_WHOLE if looks.opaque or len(steps) < _BRIEF else 0.4)
    return _jitter(steps) > _LEAST_JITTER * ease and (turns_back or looks.translucent) and long_enough


def _stays(steps: np.ndarray, looks: _Looks, score: float) -> bool:
    long_enough = looks.span > (_WHOLE if len(steps) < _BRIEF else 0.7)
    # What is faint and yet hides much has the scene's own tone.
    scene_like = score < _CLEAR and looks.opacity > _OPAQUE / 3
    return _typical(steps) < _SLOW and looks.translucent and long_enough and not scene_like


def _looks(track: Track, bands: np.ndarray) -> _Looks:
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
        return _Looks(np.inf, 0.0, np.nan, True)
    across = np.median(
        (strip - strip[..., ::-1])[:, present, : far - near + 1].reshape(-1, far - near + 1), axis=0
    )
    step = float(np.median(np.abs(across))) / strength
    spanned = contrast[:, present[0] : present[-1] + 1]
    dashed = np.abs(np.diff(spanned, axis=1)).sum() > 0.7 * spanned.sum() + 4 * spanned.size
    opacity = _opacity(contrast[:, present], behind[:, present])
    return _Looks(step, spanned.shape[1] / BANDS, opacity, bool(dashed))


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
