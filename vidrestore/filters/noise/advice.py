"""Whether footage has the noise of a camera or a tape, which `--auto` removes, or grain, which it keeps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vidrestore.core.picture import Picture
from vidrestore.core.stage import Shot
from vidrestore.core.survey import ShotSurvey
from vidrestore.filters.noise.effort import Effort
from vidrestore.filters.noise.footage import Footage


@dataclass(frozen=True)
class _Evidence:
    """Deviations are in levels. Undamaged footage measures up to about 3 in luma and 1.5 in chroma."""

    window: tuple[int, int] = (192, 256)  # The part of a picture that is measured.
    luma: float = 3.0
    chroma: float = 1.8  # Grain has little colour, and noise has much.
    chroma_share: float = 0.4  # Of the luma's deviation.
    streaks: float = 2.0  # Grain is round, and a tape's noise runs along its lines.
    coverage: float = 0.75  # Graphics that change look like noise, but only in places.
    film_settings: tuple[str, ...] = ("stabilize", "deflicker", "unfade")


_EVIDENCE = _Evidence()


def sample_noise(shot: Shot) -> np.ndarray:
    """One row, from a part of one own picture: the deviations of luma and chroma, streaks and coverage."""
    middle = shot.own[len(shot.own) // 2]
    near = sorted([middle, *shot.neighbours(middle, 2)])
    picture = shot.pictures[middle]
    # The window moves from run to run, on a grid that every subsampling shares.
    shares = np.random.default_rng(picture.index).uniform(0.25, 0.75, 2)
    top, left = (np.maximum(np.subtract(picture.shape, _EVIDENCE.window), 0) * shares).astype(int) // 8 * 8
    parts = [Picture(tuple(shot.pictures[position].planes), picture.layout) for position in near]
    for part in parts:
        part.crop(left, top, _EVIDENCE.window[1], _EVIDENCE.window[0])
    own = range(near.index(middle), near.index(middle) + 1)
    luma, *chroma = Footage(Shot(parts, own, shot.settings), Effort(neighbours=2, overlap=0)).noise()
    row = (
        luma.sigma,
        min((each.sigma for each in chroma), default=0),
        luma.summary()["streaks"],
        luma.coverage,
    )
    return np.array([row], np.float32)


def electronic_noise(shots: Sequence[ShotSurvey]) -> list[str | None]:
    """For each shot, a few words on its noise if that is plainly not grain."""
    return [None if _is_film(shot) or "noise" not in shot.observed else _judged(shot) for shot in shots]


def _is_film(shot: ShotSurvey) -> bool:
    """Deep RGB is a scan, and only film weaves, flickers or fades."""
    is_scan = shot.layout.family == "rgb" and shot.layout.bits > 8
    return is_scan or any(getattr(shot.settings, name) for name in _EVIDENCE.film_settings)


def _judged(shot: ShotSurvey) -> str | None:
    luma, chroma, streaks, coverage = np.median(shot.observed["noise"], axis=0)
    if coverage < _EVIDENCE.coverage:
        return None
    is_coloured = chroma >= max(_EVIDENCE.chroma, _EVIDENCE.chroma_share * luma)
    if (luma >= _EVIDENCE.luma and is_coloured) or chroma >= _EVIDENCE.luma:
        return f"noise of {luma:.1f} levels, and {chroma:.1f} in colour"
    if luma >= _EVIDENCE.luma and streaks >= _EVIDENCE.streaks:
        return f"streaky noise of {luma:.1f} levels"
    return None
