"""Short scratches."""

from collections.abc import Sequence

import cv2
import numpy as np

from vidrestore.analysis.area import picture_area
from vidrestore.analysis.colour import WHOLE, sampled
from vidrestore.analysis.motion.flow import shrink
from vidrestore.analysis.motion.warp import in_view, pixel_places, warp
from vidrestore.core.findings import Damage, Spot
from vidrestore.core.planes import snapshots
from vidrestore.core.stage import Phase, Shot, Stage
from vidrestore.core.survey import Advice, Observations, ShotSurvey
from vidrestore.filters.scratches import SHORT_SCRATCHES
from vidrestore.filters.scratches.short import ShortScratch, find_short_scratches, temporal_median

_NEIGHBOURS, _FEWEST_NEIGHBOURS = 6, 4
_SMALLEST_SIDE = 48
_MOST_PIXELS = 600_000  # Larger pictures are halved for the search.
_HALF_WIDTH = 2  # Pixels of the searched picture that are replaced on each side of a line.
_LEAST_TINT = 1.5  # Levels. Chroma that a scratch changes less is kept.
_SURVEYED_EVERY = 32  # Frames.
_LEAST_FLICKER = 0.8  # Median third difference of the mean level. Video has less, and film more.
_ADVISED_FROM = 0.5  # Scratches in a picture.


class ShortScratches(Stage):
    """Replaces thin lines that last up to three pictures by the motion-compensated temporal median."""

    name = "short_scratches"
    phase = Phase.REPAIR
    reach = _NEIGHBOURS // 2

    def observe(self, shot: Shot) -> Observations:
        """Only where the exposure is as unsteady as film's. That saves time on video, and keeps its rain."""
        means = [sampled(picture, WHOLE, 48).luma().mean() for picture in shot.pictures]
        if len(means) <= _FEWEST_NEIGHBOURS or np.median(np.abs(np.diff(means, 3))) < _LEAST_FLICKER:
            return {"counts": np.zeros(0, int), "is_film": np.array([False])}
        chosen = [position for position in shot.own if shot.pictures[position].index % _SURVEYED_EVERY == 3]
        search = _Search(shot)
        counts = [len(search.scratches(position)) for position in chosen]
        return {"counts": np.array(counts, int), "is_film": np.array([True])}

    def advise(self, shots: Sequence[ShotSurvey]) -> list[Advice | None]:
        """Scratches belong to the reel, so the shots with film's flicker are judged together."""
        counts = np.concatenate([np.zeros(0), *(shot.observed["counts"] for shot in shots)])
        if counts.sum() < max(_ADVISED_FROM * len(counts), 2):
            return [None] * len(shots)
        advice = Advice({SHORT_SCRATCHES.name: True}, f"{counts.mean():.1f} short scratches in a frame")
        return [advice if shot.observed["is_film"].any() else None for shot in shots]

    def process(self, shot: Shot) -> None:
        search = _Search(shot)
        for position in shot.own:
            scratches = search.scratches(position)
            for scratch in scratches:
                search.remove(position, scratch)
            shot.pictures[position].measures["short_scratches"] = len(scratches)


class _Search:
    """It reads the pictures as they were at the start, so that no repair depends on another."""

    def __init__(self, shot: Shot) -> None:
        self._shot = shot
        self._pictures = snapshots(shot)
        self._lumas: dict[int, np.ndarray] = {}

    def scratches(self, position: int) -> list[ShortScratch]:
        shot, neighbours = self._shot, self._shot.neighbours(position, _NEIGHBOURS)
        if len(neighbours) < _FEWEST_NEIGHBOURS or min(self._pictures[position].shape) < _SMALLEST_SIDE:
            return []
        self._lumas = {
            p: self._lumas[p] if p in self._lumas else shrink(self._pictures[p].luma(), _MOST_PIXELS)
            for p in (position, *neighbours)
        }
        luma, views = self._lumas[position], []
        for other in neighbours:
            flow = shot.motion.coarse_flow(position, other)
            # What is out of a neighbour's view counts as seen there, so that it is never taken for damage.
            views.append(np.where(in_view(flow, luma.shape), warp(self._lumas[other], flow), luma))
        rows, columns = shot.once(picture_area)
        scale = self._pictures[position].shape[1] / luma.shape[1]
        return [
            scratch
            for scratch in find_short_scratches(luma, views, shot.settings.sensitivity)
            for x, y in [scale * scratch.points.mean(axis=0)]
            if rows.start <= y < rows.stop and columns.start <= x < columns.stop
        ]

    def remove(self, position: int, scratch: ShortScratch) -> None:
        picture, searched = self._shot.pictures[position], self._lumas[position].shape
        for plane, samples in enumerate(picture.planes):
            scale = np.divide(samples.shape, searched)[::-1]
            corner, mask = _mask((scratch.points + 0.5) * scale - 0.5, scale.max(), samples.shape)
            box = np.s_[corner[1] : corner[1] + mask.shape[0], corner[0] : corner[0] + mask.shape[1]]
            levels = picture.layout.to_levels(self._pictures[position].planes[plane][box])
            places = pixel_places(mask.shape, *corner.tolist())
            scene = self._scene(position, plane, places)
            # Flicker and smoke change the level, so it is matched to both sides of the line.
            around, size = (~mask).astype(np.float32), (2 * int(6 * scale.max()) + 1,) * 2
            scene += cv2.blur((levels - scene) * around, size) / (cv2.blur(around, size) + 1e-6)
            is_chroma = plane and picture.layout.family == "yuv"
            if not is_chroma or abs(np.mean((levels - scene)[mask])) > _LEAST_TINT:
                picture.repair_at(
                    plane, places[mask].astype(int) @ [1, samples.shape[1]], scene[mask], Damage.SCRATCH
                )
            if not plane:
                x, y, width, height = cv2.boundingRect(mask.view(np.uint8))
                certainty = min(abs(scratch.depth) / 12, 1.0)
                picture.spots.append(
                    Spot(Damage.SCRATCH, int(corner[0]) + x, int(corner[1]) + y, width, height, certainty)
                )

    def _scene(self, position: int, plane: int, places: np.ndarray) -> np.ndarray:
        """The neighbours' median at some places of a plane."""
        views = []
        for other in self._shot.neighbours(position, _NEIGHBOURS):
            source, flow = self._pictures[other], self._shot.motion.coarse_flow(position, other)
            scale = np.divide(source.planes[plane].shape, flow.shape[:2], dtype=np.float32)[::-1]
            moved = places + scale * _at(flow, (places + 0.5) / scale - 0.5, cv2.INTER_LINEAR)
            views.append(source.layout.to_levels(_at(source.planes[plane], moved, cv2.INTER_CUBIC)))
        return temporal_median(views)


def _at(values: np.ndarray, places: np.ndarray, interpolation: int) -> np.ndarray:
    return cv2.remap(values, places, None, interpolation, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]


def _mask(points: np.ndarray, scale: float, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The corner of a box around a line, and the samples in that box which the line covers."""
    points = np.rint(points).astype(int).clip(0, np.subtract(shape[::-1], 1))
    radius = max(round(_HALF_WIDTH * scale), 1)
    corner = np.maximum(points.min(axis=0) - 4 * radius, 0)
    size = np.minimum(points.max(axis=0) + 4 * radius + 1, shape[::-1]) - corner
    mask = np.zeros(size[::-1], np.uint8)
    mask[points[:, 1] - corner[1], points[:, 0] - corner[0]] = 1
    return corner, cv2.dilate(mask, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)) > 0
