"""Scratches."""

import numpy as np

from vidrestore.analysis.views import luma_of
from vidrestore.core.findings import Damage, Spot
from vidrestore.core.picture import Picture
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.filters.scratches.classify import find_scratches
from vidrestore.filters.scratches.lines import BANDS, band_means, columns_merged
from vidrestore.filters.scratches.model import LineFit, Tone, first_tone, fit_profile, fit_tone
from vidrestore.filters.scratches.shape import Shape, Strip, refine
from vidrestore.filters.scratches.tracks import Track

_CONTEXT_REPAIRED = 2
_FEWEST_PICTURES = 4
_SMALLEST_SIDE = 2 * BANDS
_PASSES = {"fast": 1, "balanced": 2, "best": 3}
_SAMPLED = 6
_MARGIN = 3
_LEAST_TINT = 1.5


class Scratches(Stage):
    """Finds thin upright lines that last and do not move with the scene, and subtracts them."""

    name = "scratches"
    phase = Phase.REPAIR
    reach = 3

    def process(self, shot: Shot) -> None:
        first = shot.pictures[0]
        if len(shot.pictures) >= _FEWEST_PICTURES and min(first.shape) >= _SMALLEST_SIDE:
            # What a strong scratch hid, or crossed, shows once it is gone.
            for _ in range(0 if shot.shared.get("impulse_ratio") else _PASSES[shot.settings.quality]):
                if not _remove_scratches(shot):
                    break
                shot.motion.forget()
        for position in shot.own:
            picture = shot.pictures[position]
            picture.measures["scratches"] = sum(spot.kind == Damage.SCRATCH for spot in picture.spots)


def _remove_scratches(shot: Shot) -> bool:
    height, width = shot.pictures[0].shape
    wanted = shot.around_own(_CONTEXT_REPAIRED)
    tracks = find_scratches(
        lambda position: luma_of(shot.pictures[position], band_means),
        len(shot.pictures),
        wanted,
        height / columns_merged(width),
        shot.settings.sensitivity,
    )
    removed = False
    for track in tracks:
        if positions := [position for position in track.positions if position in wanted]:
            pictures = [shot.pictures[position] for position in positions]
            _remove(pictures, _fit_shapes(pictures, positions, track), track)
            removed = True
    return removed


def _fit_shapes(pictures: list[Picture], positions: list[int], track: Track) -> list[Shape]:
    height, width = pictures[0].shape
    factor = columns_merged(width)
    lean = track.lean * (np.linspace(0, BANDS, height) - BANDS / 2) / (BANDS - 1)
    shapes = [
        Shape(
            (track.x[position - track.positions.start] + lean + 0.5) * factor - 0.5,
            0.4 * track.radius * factor,
        )
        for position in positions
    ]
    for rounds in (3, 2):
        usual = float(np.median([shape.width for shape in shapes]))
        starts = [Shape(shape.course, usual) for shape in shapes]
        shapes = [refine(s, _strip(p, s), track.sign, rounds) for p, s in zip(pictures, starts, strict=True)]
    return shapes


def _remove(pictures: list[Picture], shapes: list[Shape], track: Track) -> None:
    strips = [_strip(picture, shape) for picture, shape in zip(pictures, shapes, strict=True)]
    some = slice(None, None, -(-len(pictures) // _SAMPLED))
    sample = [LineFit(*each) for each in zip(shapes[some], strips[some], strict=True)]
    tone = first_tone(sample, track.sign)
    for _ in range(2):
        tone = fit_tone(sample, [fit.strength(tone) for fit in sample], tone.opacity)
    table = fit_profile(sample, [fit.strength(tone) for fit in sample], tone)
    lumas = [LineFit(shape, strip, table) for shape, strip in zip(shapes, strips, strict=True)]
    strengths = [fit.strength(tone) for fit in lumas]
    family = pictures[0].layout.family
    for plane in range(pictures[0].layout.colours):
        if family != "rgb" and plane == 0:
            _subtract(pictures, plane, lumas, strengths, tone)
        else:
            _subtract_colour(
                pictures, plane, shapes, table, strengths, tone.opacity if family == "rgb" else 0
            )
    for picture, shape, strength in zip(pictures, shapes, strengths, strict=True):
        _note(picture, shape, np.flatnonzero(strength), track.score)


def _subtract_colour(
    pictures: list[Picture],
    plane: int,
    shapes: list[Shape],
    table: np.ndarray | None,
    strengths: list[np.ndarray],
    opacity: float,
) -> None:
    """Each colour has a tone of its own, since a scratch may cut through only some of the dye layers."""
    layout = pictures[0].layout
    across, down = layout.subsampling if plane and layout.family == "yuv" else (1, 1)
    rows = np.minimum(np.arange(len(pictures[0].planes[plane])) * down, len(strengths[0]) - 1)
    blur = 0.0 if across == 1 else 0.3
    shapes = [Shape((s.course[rows] + 0.5) / across - 0.5, np.hypot(s.width / across, blur)) for s in shapes]
    fits = [LineFit(s, _strip(p, s, plane), table) for p, s in zip(pictures, shapes, strict=True)]
    strengths = [strength[rows] for strength in strengths]
    tone = fit_tone(fits, strengths, opacity)
    if (
        layout.family == "rgb"
        or np.mean([np.abs(tone.on(s.strip.behind)).mean() for s in fits]) > _LEAST_TINT
    ):
        _subtract(pictures, plane, fits, strengths, tone)


def _subtract(
    pictures: list[Picture], plane: int, fits: list[LineFit], strengths: list[np.ndarray], tone: Tone
) -> None:
    for picture, fit, strength in zip(pictures, fits, strengths, strict=True):
        scene, changed = fit.remove(tone, strength)
        where = np.nonzero(changed)[0] * picture.planes[plane].shape[1] + fit.strip.columns[changed]
        picture.repair_at(plane, where, scene[changed], Damage.SCRATCH)


def _strip(picture: Picture, shape: Shape, plane: int | None = None) -> Strip:
    """The samples along a line, of one plane or else of the brightness."""
    samples = picture.planes[plane or 0]
    columns = shape.columns(_MARGIN, samples.shape[1])
    where = columns + np.arange(0, samples.size, samples.shape[1])[:, None]
    if plane is None:
        return Strip(columns, luma_of(picture, lambda colour: colour.take(where)))
    return Strip(columns, picture.layout.to_levels(samples.take(where)))


def _note(picture: Picture, shape: Shape, rows: np.ndarray, score: float) -> None:
    if rows.size:
        columns = shape.columns(0, picture.shape[1])[rows]
        left, top = int(columns.min()), int(rows[0])
        size = int(columns.max()) + 1 - left, int(rows[-1]) + 1 - top
        picture.spots.append(Spot(Damage.SCRATCH, left, top, *size, min(score / 0.8, 1.0)))
