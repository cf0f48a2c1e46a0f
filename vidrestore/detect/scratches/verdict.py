"""Tells scratches from poles, ropes, door frames and the borders of a scan."""

from dataclasses import dataclass

import numpy as np

from vidrestore.detect.scratches.conduct import Steps, strips
from vidrestore.detect.scratches.lines import BANDS, find_lines, unit_of
from vidrestore.detect.scratches.tracks import Track, link_lines

_GLIMPSED, _FAINT, _CLEAR = 0.26, 0.34, 0.5
_FAINT_LASTS = 8
_BRIEF = 6
_BORDER = 0.02
_LEAST_JITTER = 0.22
_FASTEST = 1.6
_SLOW = 0.6
_OPAQUE = 0.72


@dataclass(frozen=True)
class _Looks:
    """`step` is the difference between a line's two sides over its contrast; `span` its share of the height.

    `opacity` is None if what lies behind the line is too even to tell.
    """

    step: float
    span: float
    opacity: float | None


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
    if _typical(own) > _FASTEST or (looks := _looks(track, bands)).step > 0.8:
        return False
    opaque = looks.opacity is not None and looks.opacity > _OPAQUE
    translucent = looks.opacity is not None and not opaque
    doubtful = opaque or len(track.positions) < _BRIEF
    jitter = _jitter(own)
    turns_back = min(own[own > 0].sum(), -own[own < 0].sum()) > 0.06 * np.abs(own).sum()
    trembles = jitter > _LEAST_JITTER * ease and (turns_back or translucent)
    trembles &= looks.span > (0.94 if doubtful else 0.4)
    stays = _typical(own) < _SLOW and translucent and looks.span > (0.94 if doubtful else 0.7)
    stays &= track.score > _CLEAR * ease or (looks.opacity or 0) < _OPAQUE / 3
    if not (trembles or stays):
        return False
    apart = [own - scene / unit for scene in steps.of_scene(track)]
    error = _jitter(steps.of_line(track, np.s_[::2]) - steps.of_line(track, np.s_[1::2])) / (2 * unit)
    if trembles and all(_jitter(gap) > max(0.7 * jitter, 2 * error, _LEAST_JITTER * ease) for gap in apart):
        return True
    return stays and bool(apart) and all(_drift(gap) > 0.7 * ease for gap in apart)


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
        return _Looks(np.inf, 0.0, None)
    across = np.median((strip - strip[..., ::-1])[:, present, : far - near + 1].reshape(-1, far - near + 1), axis=0)
    step = float(np.median(np.abs(across))) / strength
    return _Looks(step, (present[-1] + 1 - present[0]) / BANDS, _opacity(contrast[:, present], behind[:, present]))


def _opacity(contrast: np.ndarray, behind: np.ndarray) -> float | None:
    """An opaque line keeps its own level, so its contrast falls by as much as what is behind it rises."""
    behind = behind - behind.mean()
    if behind.std() < max(3.0, 0.05 * contrast.mean()):
        return None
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
