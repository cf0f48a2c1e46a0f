"""The stage: it measures the noise of a run's pictures, records it, and filters it out."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.core.survey import Advice, Observations, ShotSurvey
from vidrestore.filters.noise import DENOISE, DENOISE_CHROMA, KEEP_GRAIN
from vidrestore.filters.noise.advice import electronic_noise, sample_noise
from vidrestore.filters.noise.effort import Effort, choose_effort
from vidrestore.filters.noise.fine_detail import with_fine_chroma, with_fine_luma
from vidrestore.filters.noise.footage import Footage, resized
from vidrestore.filters.noise.profile import NoiseProfile
from vidrestore.filters.noise.wiener import filter_plane

_NO_NOISE = 0.3  # Levels: that of rounding to 8 bits.
_DITHER = 0.25  # Levels of noise that stay in 8-bit luma, so that a sky does not round into bands.


class Treatment(NamedTuple):
    """What to take out of a plane: its `noise`, and that of the `reduced` plane, both times `strength`.

    The share `kept` of what the filter removes is put back. `grid` is a corner of a codec's blocks.
    """

    noise: NoiseProfile
    reduced: NoiseProfile
    strength: float
    kept: float = 0.0
    grid: tuple[int, int] = (0, 0)


class Denoise(Stage):
    name = "denoise"
    phase = Phase.NOISE
    rewrites = True
    reach = 6

    def observe(self, shot: Shot) -> Observations:
        return {"noise": sample_noise(shot)}

    def advise(self, shots: Sequence[ShotSurvey]) -> list[Advice | None]:
        return [Advice({DENOISE.name: 1.0}, reason) if reason else None for reason in electronic_noise(shots)]

    def process(self, shot: Shot) -> None:
        footage = Footage(shot, effort_for(shot))
        for position, treatments in zip(shot.own, noise_treatments(shot, footage), strict=True):
            treat(footage, position, treatments)

    def measure(self, shot: Shot) -> None:
        if "noise_sigma" not in shot.pictures[shot.own.start].measures:
            footage = Footage(shot, Effort(neighbours=4, overlap=0))
            _record(shot, footage, footage.noise())


def effort_for(shot: Shot, *, whole: bool = False) -> Effort:
    picture = shot.pictures[0]
    pixels = picture.planes[0].size * (1 if picture.parity is None else 2)
    return choose_effort(pixels, shot.settings.quality, alone=len(shot.pictures) == 1, whole=whole)


def noise_treatments(shot: Shot, footage: Footage) -> list[list[Treatment]]:
    """For each own picture and plane. The noise is recorded in the pictures' measures."""
    settings, whole = shot.settings, footage.noise()
    reduced = footage.noise(reduced=True) if footage.effort.halvings else whole
    _record(shot, footage, whole)
    chroma = settings[DENOISE] if settings[DENOISE_CHROMA] is None else settings[DENOISE_CHROMA]
    strengths = [settings[DENOISE], chroma or 0.0, chroma or 0.0]
    dither = _DITHER / max(whole[0].sigma, 1) if shot.pictures[0].layout.bits == 8 else 0
    kept = [max(settings[KEEP_GRAIN], dither), 0, 0]
    return [
        [Treatment(whole[p], reduced[p], strengths[p] * pulse**0.5, kept[p]) for p in footage.planes]
        for pulse in reduced[0].pulses
    ]


def treat(footage: Footage, position: int, treatments: Sequence[Treatment]) -> None:
    """Filters a picture's luma, and then its chroma along the luma's edges."""
    results: list[np.ndarray | None] = []
    planes = footage.levels(position, reduced=True)
    luma = planes[0]
    for plane, (noise, reduced, strength, kept, grid) in enumerate(treatments):
        if noise.sigma * strength < _NO_NOISE or kept == 1:
            results.append(None)
            continue
        quiet = filter_plane(
            planes[plane],
            footage.neighbours(position, plane, reduced=True),
            reduced,
            strength=strength,
            overlap=max(footage.effort.overlap // 2, 2) if plane else footage.effort.overlap,
            luma=resized(luma, planes[plane].shape) if plane else None,
            grid=grid,
        )
        luma = luma if plane else quiet
        noisy = footage.levels(position)[plane]
        if footage.effort.halvings and plane:
            quiet = with_fine_chroma(quiet, noisy, planes[plane], noise, strength)
        elif footage.effort.halvings:
            quiet = with_fine_luma(quiet, noisy, footage.neighbours(position, 0, count=2), noise, strength)
        results.append(cv2.addWeighted(quiet, 1 - kept, noisy, kept, 0) if kept else quiet)
    footage.write(position, results)


def _record(shot: Shot, footage: Footage, profiles: Sequence[NoiseProfile]) -> None:
    luma = profiles[0]
    if shot.pictures[0].layout.family == "rgb":
        sigmas = dict(zip(("", "_g", "_b"), footage.stored_sigmas(), strict=True))
    else:
        sigmas = {suffix: each.sigma for suffix, each in zip(("", "_u", "_v"), profiles, strict=False)}
    measures = {f"noise_sigma{suffix}": sigma for suffix, sigma in sigmas.items()}
    measures |= {f"noise_{name}": value for name, value in luma.summary().items()}
    for position, pulse in zip(shot.own, luma.pulses, strict=True):
        shot.pictures[position].measures |= measures | {"noise_pulse": pulse**0.5}
