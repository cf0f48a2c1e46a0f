"""Analogue tape: lines that wobble, dropouts that trail off, and colour that sits off its edges."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import cv2
import numpy as np

from vidrestore.analysis.area import picture_area
from vidrestore.analysis.motion.resample import aligned, motion_for
from vidrestore.analysis.motion.tracker import Tracker
from vidrestore.core.findings import Damage, Spot
from vidrestore.core.levels import as_bytes
from vidrestore.core.picture import Picture
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.core.survey import Advice, Observations, ShotSurvey
from vidrestore.filters.dropouts.streaks import find_streaks
from vidrestore.filters.tape import CHROMA_SHIFT, DEJITTER, TAPE_DROPOUTS, stated_shift
from vidrestore.filters.tape.chroma import edge_correlations, moved_back, shift_of
from vidrestore.filters.tape.jitter import jitter_of, jitter_sums, line_offsets, shifted
from vidrestore.filters.tape.trails import fill_trails, find_trails

_SMALLEST = (32, 96)  # Rows and columns.
_SURVEYED_LINES = 256
_ADVISED_JITTER = 0.15  # Pixels.
_ADVISED_STREAKS = (3, 0.1)  # The number and the share of pictures with a plain streak.
_ADVISED_SHIFT = 1.25  # Pixels. The chroma of intact video may be sited half a pixel to the side.
_ADVISED_GAIN = 1.6  # In the edges' correlation. Under a broader peak, a shift only moves the fringe.


class _Scan(NamedTuple):
    """Lines that were scanned in one sweep: a field of the picture at `position`, or all of it."""

    position: int
    rows: slice


def _scans(shot: Shot) -> list[_Scan]:
    """The shot's sweeps in the order of time, of one height, without data rows and the head switch."""
    area = shot.once(picture_area)[0]
    top, bottom = area.start + area.start % 2, area.stop - area.stop % 2
    if bottom - top < _SMALLEST[0] or shot.pictures[0].shape[1] < _SMALLEST[1]:
        return []
    if all(picture.field_order == "progressive" for picture in shot.pictures):
        return [_Scan(position, slice(top, bottom, 1)) for position in range(len(shot.pictures))]
    return [
        _Scan(position, slice(top + parity, bottom, 2))
        for position, picture in enumerate(shot.pictures)
        for parity in ((1, 0) if picture.field_order == "bottom" else (0, 1))
    ]


def _luma(picture: Picture, rows: slice) -> np.ndarray:
    """The brightness of some rows."""
    used = 3 if picture.layout.family == "rgb" else 1
    return Picture(tuple(plane[rows] for plane in picture.planes[:used]), picture.layout).luma()


def _own_rows(picture: Picture) -> slice:
    """In the survey, the rows of one field that are not interpolated."""
    return slice(int(picture.field_order == "bottom") if picture.field is None else picture.field, None, 2)


class _Summed(Stage):
    """A stage whose observations are sums over a shot."""

    phase = Phase.LINES

    def merge(self, earlier: Observations, later: Observations) -> Observations:
        return {name: earlier[name] + later[name] for name in earlier}


class Dejitter(_Summed):
    """Moves each scan line back to where the lines and the fields around it say that it belongs."""

    name = "dejitter"
    reach = 2
    rewrites = True
    fields = "woven"

    def observe(self, shot: Shot) -> Observations:
        sums = np.zeros(3)
        height, width = shot.pictures[0].shape
        if height >= _SMALLEST[0] and width >= _SMALLEST[1]:
            top = max(height // 2 - _SURVEYED_LINES * 360 // width, height // 16) & -2
            for picture in (shot.pictures[position] for position in shot.own[::3]):
                sums += jitter_sums(_luma(picture, slice(top + _own_rows(picture).start, height - top, 2)))
        return {"sums": sums}

    def advise(self, shots: Sequence[ShotSurvey]) -> Sequence[Advice | None]:
        """A shot that is too short or too plain to tell gets what the whole input shows."""
        overall = jitter_of(np.sum([shot.observed["sums"] for shot in shots], axis=0))
        found = [jitter_of(shot.observed["sums"]) or overall for shot in shots]
        return [
            Advice({DEJITTER.name: True}, f"lines that wobble by {each:.1f} pixels")
            if each >= _ADVISED_JITTER
            else None
            for each in found
        ]

    def process(self, shot: Shot) -> None:
        scans = _scans(shot)
        fields = [_luma(shot.pictures[scan.position], scan.rows) for scan in scans]
        offsets = line_offsets(fields, shot.settings.quality) if scans else None
        if offsets is None:
            return
        for position in shot.own:
            picture = shot.pictures[position]
            rows = np.zeros(picture.shape[0], np.float32)
            own = [n for n, scan in enumerate(scans) if scan.position == position]
            for n in own:
                rows[scans[n].rows] = offsets[n]
            picture.measures["line_jitter"] = float(offsets[own].std())
            for plane in range(len(picture.planes)):
                levels = picture.levels(plane)
                moves = _for_plane(rows, len(levels), len(own)) * levels.shape[1] / picture.shape[1]
                picture.rewrite(plane, np.where(moves[:, None] == 0, levels, shifted(levels, moves)))


def _for_plane(values: np.ndarray, height: int, sweeps: int) -> np.ndarray:
    """A value for each row of luma, as one for each row of a plane. Subsampled rows keep to their field."""
    result = np.empty(height, np.float32)
    for first in range(sweeps):
        size = (1, len(result[first::sweeps]))
        result[first::sweeps] = cv2.resize(values[first::sweeps, None], size, interpolation=cv2.INTER_AREA)[
            :, 0
        ]
    return result


class TapeDropouts(_Summed):
    """Finds streaks along single scan lines that the fields around them lack, and follows their tails."""

    name = "tape-dropouts"
    reach = 1
    fields = "woven"

    def observe(self, shot: Shot) -> Observations:
        """Counts the pictures with a streak so plain that the default stage would take it."""
        counts = np.zeros(2, int)
        if len(shot.pictures) < 3 or shot.pictures[0].shape[0] < _SMALLEST[0]:
            return {"counts": counts}
        for position in shot.own:
            rows = _own_rows(shot.pictures[position])
            others = [n for n in shot.neighbours(position, 4) if _own_rows(shot.pictures[n]) == rows][:2]
            if others:
                planes = [shot.pictures[n].luma8()[rows].copy() for n in (position, others[0], others[-1])]
                counts += np.array([1, bool(find_streaks(planes[0], planes[1], planes[2]))])
        return {"counts": counts}

    def advise(self, shots: Sequence[ShotSurvey]) -> Sequence[Advice | None]:
        """Dropouts belong to the tape, so its shots are judged together."""
        pictures, streaked = np.sum([shot.observed["counts"] for shot in shots], axis=0)
        if streaked < max(_ADVISED_STREAKS[0], _ADVISED_STREAKS[1] * pictures):
            return [None] * len(shots)
        return [
            Advice({TAPE_DROPOUTS.name: True}, f"dropouts in {streaked / pictures:.0%} of the pictures")
        ] * len(shots)

    def process(self, shot: Shot) -> None:
        scans = _scans(shot)
        if len(scans) < 3:
            return
        before = [Picture(tuple(picture.planes), picture.layout) for picture in shot.pictures]
        luma = lru_cache(8)(lambda at: _luma(before[scans[at].position], scans[at].rows))
        tracker = Tracker(lambda at: cv2.medianBlur(as_bytes(luma(at)), 3), shot.settings.quality)
        for at, scan in enumerate(scans):
            if scan.position not in shot.own:
                continue
            others = sorted(range(len(scans)), key=lambda n: abs(n - at))[1:5]
            motions = {n: motion_for(tracker.coarse_flow(at, n), luma(at).shape) for n in others}
            views = [aligned(luma(n), motion) for n, motion in motions.items()]
            mask = find_trails(luma(at), views, shot.settings.sensitivity)
            if mask.any():
                _repair(
                    shot.pictures[scan.position],
                    scan.rows,
                    mask,
                    fill_trails(luma(at), views, mask) - luma(at),
                )


def _repair(picture: Picture, rows: slice, mask: np.ndarray, change: np.ndarray) -> None:
    """Corrects the brightness. A tape records colour apart, and a dropout seldom leaves a mark in it."""
    where = np.zeros(picture.shape, bool)
    where[rows] = mask
    for plane in range(3 if picture.layout.family == "rgb" else 1):
        levels = picture.levels(plane)
        levels[rows] += change
        picture.repair(plane, levels, where, Damage.DROPOUT)
    boxes = cv2.connectedComponentsWithStats(mask.view(np.uint8))[2][1:, :4].tolist()
    picture.spots += [
        Spot(Damage.DROPOUT, x, rows.start + y * rows.step, width, (height - 1) * rows.step + 1, 0.8)
        for x, y, width, height in boxes
    ]


class ChromaShift(_Summed):
    """Moves the chroma planes back by as much as they lie off the edges in the luma."""

    name = "chroma-shift"
    rewrites = True

    def observe(self, shot: Shot) -> Observations:
        picture = shot.pictures[shot.own.start]
        counts = {"interlaced": np.array(int(picture.field_order != "progressive"))}
        if picture.layout.family != "yuv":
            return counts | {"sums": edge_correlations(np.zeros((1, 1), np.float32), [])}
        sums = []
        for picture in (shot.pictures[position] for position in shot.own[::6]):
            size = picture.planes[1].shape[::-1]
            luma = cv2.resize(picture.planes[0], size, interpolation=cv2.INTER_AREA)
            middle = tuple(
                slice(max(side // 2 - 160, side // 12), min(side // 2 + 160, side - side // 12))
                for side in luma.shape
            )
            luma, *chromas = (picture.layout.to_levels(each[middle]) for each in (luma, *picture.planes[1:]))
            sums.append(edge_correlations(luma, chromas))
        return counts | {"sums": np.sum(sums, axis=0)}

    def plan(self, shots: Sequence[ShotSurvey]) -> Sequence[Any]:
        """The shift in pixels. It belongs to the tape, so its shots are measured together."""
        samples = shift_of(np.sum([shot.observed["sums"] for shot in shots], axis=0))
        return [tuple(np.multiply(samples, shot.layout.subsampling).tolist()) for shot in shots]

    def advise(self, shots: Sequence[ShotSurvey]) -> Sequence[Advice | None]:
        """Only for a tape: one that is interlaced, wobbles or has dropouts. A lens fringes edges too."""
        is_tape = any(
            shot.observed["interlaced"] or shot.settings[DEJITTER] or shot.settings[TAPE_DROPOUTS]
            for shot in shots
        )
        is_clear = any(shift_of(np.sum([shot.observed["sums"] for shot in shots], axis=0), _ADVISED_GAIN))
        return [
            Advice(
                {CHROMA_SHIFT.name: "auto"}, f"colour {across:.1f} pixels to the right and {down:.1f} below"
            )
            if is_tape and is_clear and max(abs(across), abs(down)) >= _ADVISED_SHIFT
            else None
            for across, down in self.plan(shots)
        ]

    def process(self, shot: Shot) -> None:
        for picture in (shot.pictures[position] for position in shot.own):
            shift = stated_shift(shot.settings[CHROMA_SHIFT]) or self.planned(picture).plan
            if picture.layout.family != "yuv" or not any(shift):
                continue
            across, down = np.divide(shift, picture.layout.subsampling)
            for plane in (1, 2):
                picture.rewrite(
                    plane,
                    moved_back(picture.levels(plane), across, down / (1 if picture.parity is None else 2)),
                )
