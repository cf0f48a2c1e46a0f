"""The stage: it finds a codec's blocks in the survey, and has the denoiser take out their error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vidrestore.analysis.views import luma_of
from vidrestore.core.picture import Picture
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.core.survey import Advice, Observations, ShotSurvey
from vidrestore.filters.compression import DEBLOCK
from vidrestore.filters.compression.grid import LINES, carried, codec_error, find_borders
from vidrestore.filters.noise import DENOISE, DENOISE_CHROMA
from vidrestore.filters.noise.footage import Footage
from vidrestore.filters.noise.profile import NoiseProfile
from vidrestore.filters.noise.stage import Denoise, Treatment, effort_for, noise_treatments, treat

# For `--auto`: a codec's error in levels, and its borders' contrast, as MPEG-2 has from a quantiser of 7.
_PLAIN_ERROR, _PLAIN_CONTRAST = 3.0, 0.55
# Noise that is at least this share of the codec's error is measured with that error, and removed with it.
_NOISE_PREVAILS = 0.7


class _Plan(NamedTuple):
    """The top and left of one block, and the deviation of each picture's error."""

    grid: tuple[int, int]
    errors: np.ndarray


class Deblock(Stage):
    """With `--denoise` too, it stands in for that stage, so that a picture is filtered only once."""

    name = "deblock"
    phase = Phase.NOISE
    rewrites = True
    reach = Denoise.reach
    gives = (Denoise.name,)

    def observe(self, shot: Shot) -> Observations:
        return {"blocks": np.array([_blocks(shot.pictures[position]) for position in shot.own], np.float32)}

    def plan(self, shots: Sequence[ShotSurvey]) -> list[_Plan]:
        plans = []
        for shot in shots:
            tops, lefts, contrasts, errors = shot.observed["blocks"].T
            plainest = contrasts.argmax()
            plans.append(_Plan((int(tops[plainest]), int(lefts[plainest])), carried(errors)))
        return plans

    def advise(self, shots: Sequence[ShotSurvey]) -> list[Advice | None]:
        advice: list[Advice | None] = []
        for shot in shots:
            _, _, contrasts, errors = shot.observed["blocks"].T
            error = float(np.median(carried(errors * (contrasts >= _PLAIN_CONTRAST))))
            reason = f"a codec's blocks, with an error of {error:.1f} levels"
            advice.append(Advice({DEBLOCK.name: 1.0}, reason) if error >= _PLAIN_ERROR else None)
        return advice

    def process(self, shot: Shot) -> None:
        self.measure(shot)
        settings = shot.settings
        errors = [shot.pictures[position].measures["codec_error"] for position in shot.own]
        denoises = bool(settings[DENOISE] or settings[DENOISE_CHROMA])
        if not any(errors):
            if denoises:
                Denoise().process(shot)
            return
        footage = Footage(shot, effort_for(shot, whole=True))
        for_noise = noise_treatments(shot, footage) if denoises else None
        for place, position in enumerate(shot.own):
            treatments = self._treatments(shot.pictures[position], settings[DEBLOCK])
            if for_noise:
                pairs = zip(for_noise[place], treatments, strict=True)
                treatments = [_stronger(noise, blocks) for noise, blocks in pairs]
            treat(footage, position, treatments)

    def measure(self, shot: Shot) -> None:
        for position in shot.own:
            plan, row = self.planned(shot.pictures[position])
            shot.pictures[position].measures["codec_error"] = float(plan.errors[row])

    def _treatments(self, picture: Picture, strength: float) -> list[Treatment]:
        """The grid is the input's. Where stages have moved the picture since, it matters little."""
        error = NoiseProfile.even(picture.measures["codec_error"], quantised=True)
        top, left = self.planned(picture).plan.grid
        x, y = picture.box[:2] if picture.box else (0, 0)
        across, down = picture.layout.subsampling
        grids = [(top - y, left - x), *2 * [((top - y) // down, (left - x) // across)]]
        return [Treatment(error, error, strength, grid=grid) for grid in grids[: picture.layout.colours]]


def _stronger(noise: Treatment, blocks: Treatment) -> Treatment:
    prevails = noise.noise.sigma * noise.strength >= _NOISE_PREVAILS * blocks.noise.sigma * blocks.strength
    return noise._replace(grid=blocks.grid) if prevails else blocks


def _blocks(picture: Picture) -> tuple[int, int, float, float]:
    """The top and left of a block, the contrast of the borders, and the codec's error."""
    stored = Picture(picture.original, picture.layout)
    # Odd steps, so that the lines fall on every part of the blocks.
    rows, columns = (side // LINES | 1 for side in stored.shape)
    across = find_borders(luma_of(stored, lambda plane: plane[::rows]))
    # Combing hides the borders between the rows of an interlaced frame.
    is_woven = picture.field_order != "progressive"
    down = (
        across._replace(phase=0)
        if is_woven
        else find_borders(luma_of(stored, lambda plane: plane[:, ::columns].T))
    )
    return down.phase, across.phase, min(down.contrast, across.contrast), codec_error(down, across)
