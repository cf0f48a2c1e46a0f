"""The first pass: looks at each picture of a shot whole, at a reduced size, and only when it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, TypeVar

import cv2
import numpy as np

from vidrestore.analysis.views import luma_of
from vidrestore.core.levels import as_bytes
from vidrestore.core.memo import memoised
from vidrestore.core.picture import Picture
from vidrestore.core.stage import Shot
from vidrestore.filters.dirt import moving, spikes
from vidrestore.filters.dirt.alignment import FINE, NEIGHBOURS, STIFF, Aligner, Evidence, Search, gather
from vidrestore.filters.dirt.network import Detections, detect

WIDE = 1200  # Reduced pixels. A blob of this area drags the flow.
_SCREENING = Search(0, 0, 80, most_pixels=15_000, reversible=True)
_ROUGH = Search(0, 1, 80, most_pixels=30_000, reversible=True)
_MOST_PIXELS = {"fast": 90_000, "balanced": 250_000, "best": 600_000}
_THUMBNAIL = 60_000  # Pixels.
_BOLD_GUIDES = 4.0  # Dirt that is left in a guide bends the flow, and then passes for part of the scene.
_KEPT_VIEWS = 2 * moving.REACH + 2

Result = TypeVar("Result")


@dataclass(frozen=True)
class Effort:
    """The first pass sees the picture reduced by `reduction`, and finds its motion by `search`.

    Its candidates need the logit `least_logit`, and its tracks look at `context` pictures on each side of
    the run. The second pass takes the most doubtful candidates, up to `budget` pixels of each picture. With
    no budget, there is no second pass. If the effort is `thorough`, both passes give the whole of every dirty
    picture to the full network. With `colour`, marks that differ in colour alone are sought too.
    """

    reduction: int
    search: Search
    least_logit: float
    context: int
    budget: int
    thorough: bool = False
    colour: bool = True

    @classmethod
    def of(cls, quality: str, shape: tuple[int, int]) -> "Effort":
        pixels = shape[0] * shape[1]
        most: float = _MOST_PIXELS[quality]
        most *= max(pixels / 2.2e6, 1) ** 0.6  # Above HD, a picture reduced so far would lose its specks.
        reduction = int(np.ceil(np.sqrt(pixels / most)))
        if quality == "best":
            return cls(reduction, replace(STIFF, most_pixels=600_000), -4, 3, 1_000_000, reduction == 1)
        if quality == "fast":
            return cls(reduction, _ROUGH, -2.5, 2, 0, colour=False)
        if reduction == 1:
            return cls(1, STIFF, -3.5, 3, 250_000, thorough=True)
        # What the quick network's reduced picture leaves of a frame's time goes to the second pass.
        budget = int(max(most - pixels / reduction**2 - 70_000, 0) / 2)
        return cls(reduction, replace(STIFF, reversible=True), -2.5, 3 if reduction < 3 else 2, budget)


def _once(method: Callable[[Any, int], Result]) -> Callable[[Any, int], Result]:
    """Keeps each position's result in the instance, which can then be freed without the garbage collector."""

    @wraps(method)
    def remembered(self: Any, position: int) -> Result:
        results = vars(self).setdefault(f"_{method.__name__}_results", {})
        if position not in results:
            results[position] = method(self, position)
        result: Result = results[position]
        return result

    return remembered


def one_sided(shot: Shot, position: int) -> bool:
    return position in (0, len(shot.pictures) - 1)


def screen(shot: Shot) -> dict[int, float]:
    """The spike energy of each own picture, from thumbnails and one flow for each pair."""
    pixels = shot.pictures[0].planes[0].size
    thumbnails = _Reduced(shot.pictures, 2 ** max(int(np.ceil(np.log2(pixels / _THUMBNAIL) / 2)), 0))
    aligner, energies = Aligner(thumbnails.guide, _SCREENING), {}
    for position in shot.own:
        others = shot.neighbours(position, 2)
        flows = [aligner.flow(position, other) for other in others]
        seen = gather(
            thumbnails.luma(position),
            [thumbnails.luma(p) for p in others],
            flows,
            one_sided=False,
        )
        energies[position] = spikes.spike_energy(seen.picture, seen.views)
        if shot.pictures[position].layout.colours > 1:
            colours = [thumbnails.colours(p) for p in (position, *others)]
            energies[position] += 4 * spikes.spike_energy(colours[0], spikes.colour_views(colours, flows))
    return energies


class _Reduced:
    """Small copies of the pictures. A `guide` steers the flow, so it is `cleaned` where that is known."""

    def __init__(self, pictures: list[Picture], reduction: int) -> None:
        self._pictures = pictures
        self._reduction = reduction
        self.cleaned: dict[int, np.ndarray] = {}

    @_once
    def luma(self, position: int) -> np.ndarray:
        picture = self._pictures[position]
        planes = picture.planes if picture.layout.family == "rgb" else picture.planes[:1]
        key = "dirt's brightness", self._reduction
        return memoised(planes, key, lambda: np.clip(luma_of(picture, self._reduce), -64, 512))

    @_once
    def colours(self, position: int) -> np.ndarray:
        """At half the size of the brightness."""
        picture, (height, width) = self._pictures[position], self.luma(position).shape
        shape = -(-height // 2), -(-width // 2)
        return memoised(picture.planes, ("colours", shape), lambda: spikes.colour_differences(picture, shape))

    def guide(self, position: int) -> np.ndarray:
        levels = self.cleaned[position] if position in self.cleaned else self.luma(position)
        return memoised([levels], "bytes", lambda: as_bytes(levels))

    def _reduce(self, plane: np.ndarray) -> np.ndarray:
        """OpenCV halves many times sooner than it reduces by any other factor."""
        factor = self._reduction
        while factor > 1:
            step = 2 if factor % 2 == 0 else factor
            plane = cv2.resize(plane, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)
            factor //= step
        return plane


@dataclass(frozen=True)
class Candidates:
    """What the first pass `found` on one picture, and what else it saw there.

    `moving` masks what belongs to the scene, `misalignment` is that of `spikes.misalignment`, and `firm`
    masks the spikes that a slight error of the flow cannot explain.
    `plain` counts the blobs that are surely dirt, and `explained` those that looked as sure, but move.
    A picture is `wide` if it has a blob of the area `WIDE`.
    """

    found: Detections
    moving: np.ndarray
    misalignment: np.ndarray
    firm: np.ndarray
    colour_marks: Detections | None
    plain: int
    explained: int
    jolted: bool
    wide: bool


class FirstPass:
    def __init__(self, shot: Shot, effort: Effort) -> None:
        reduction, search = effort.reduction, effort.search

        self._shot = shot
        self._effort = effort
        self._fine = FINE if reduction == 1 else search
        self._views: dict[int, Evidence] = {}
        self._reduced = _Reduced(shot.pictures, reduction)
        self.luma = self._reduced.luma
        self.aligner = Aligner(self._reduced.guide, search)

    @_once
    def candidates(self, position: int) -> Candidates:
        seen = self._nearest_views(position)
        found = self._quickly_found(position)
        if found.areas().max(initial=0) > WIDE / 2 or (self._effort.thorough and _sure(found).any()):
            found = detect(self._six_views(position, self.aligner, self.luma))
        apart, sure = spikes.misalignment(seen), _sure(found)
        scene = self._moving(position) if sure.any() else np.zeros(seen.picture.shape, bool)
        moves = in_scene(found, scene)
        firm = spikes.beyond_misalignment(seen)
        aligned = (found.blob_means(found.lookup(apart)) < 1) & found.touching(firm)
        plain, explained = (len(np.unique(found.blob[sure & each])) for each in (aligned & ~moves, moves))
        found = found.only(~moves)
        wide = bool((found.areas()[found.certainty > 0.5] > WIDE).any())
        colour = self._colour_marks(position, seen, apart, found) if self._effort.colour else None
        return Candidates(found, scene, apart, firm, colour, plain, explained, spikes.is_jolted(seen), wide)

    def count_spikes(self, position: int) -> int:
        """How many blobs look like dirt, whether or not they move."""
        found = self._quickly_found(position)
        return len(np.unique(found.blob[_sure(found)]))

    @_once
    def _quickly_found(self, position: int) -> Detections:
        return detect(self._nearest_views(position), least_logit=self._effort.least_logit)

    @_once
    def cleaned(self, position: int) -> np.ndarray:
        """The reduced picture without its likely dirt."""
        found, picture = self.candidates(position).found, self.luma(position).copy()
        found = found.only(found.certainty > 0.18).bolder(_BOLD_GUIDES)
        picture.ravel()[found.where] += found.change
        return picture

    @_once
    def _cleaned_guide(self, position: int) -> np.ndarray:
        return as_bytes(self.cleaned(position))

    def realign(self, position: int) -> None:
        """From now on, the motion around a picture with wide damage is measured without that damage."""
        self._reduced.cleaned[position] = self.cleaned(position)
        self.aligner.forget(position)

    def views_of_cleaned(self, position: int) -> tuple[list[int], Evidence]:
        """The sources and views of a whole picture, from the cleaned pictures and along their motion."""
        replaced = (cv2.absdiff(self.luma(position), self.cleaned(position)) > 25).view(np.uint8)
        hidden = cv2.dilate(cv2.erode(replaced, np.ones((9, 9), np.uint8)), np.ones((15, 15), np.uint8))
        aligner = Aligner(self._cleaned_guide, self._fine)
        sources = (self._shot.neighbours(position, NEIGHBOURS) * 2)[:NEIGHBOURS]
        return sources + sources[:2], self._six_views(position, aligner, self.cleaned, hidden.view(bool))

    def _six_views(
        self,
        position: int,
        aligner: Aligner,
        luma: Callable[[int], np.ndarray],
        hidden: np.ndarray | None = None,
    ) -> Evidence:
        sources, flows = aligner.views(position, self._shot.neighbours(position, NEIGHBOURS), hidden)
        neighbours = [luma(source) for source in sources]
        return gather(self.luma(position), neighbours, flows, one_sided=one_sided(self._shot, position))

    def _nearest_views(self, position: int) -> Evidence:
        if position not in self._views:
            if len(self._views) == _KEPT_VIEWS:
                del self._views[next(iter(self._views))]
            others = self._shot.neighbours(position, 2)
            flows = [self.aligner.flow(position, other) for other in others]
            self._views[position] = gather(
                self.luma(position),
                [*map(self.luma, others)],
                flows,
                one_sided=one_sided(self._shot, position),
            )
        return self._views[position]

    def _around(self, position: int, reach: int) -> list[int]:
        """The positions within `reach`. Each one beyond the own pictures costs two more flows."""
        near = {*self._shot.around_own(self._effort.context), position, *self._shot.neighbours(position, 2)}
        return sorted(other for other in near if abs(other - position) <= reach)

    @_once
    def _blobs(self, position: int) -> spikes.Blobs:
        neighbours = [self.luma(other) for other in self._shot.neighbours(position, 2)]

        def find() -> spikes.Blobs:
            seen = self._nearest_views(position)
            return spikes.find_blobs(seen.picture, spikes.background_views(seen, neighbours))

        return memoised([self.luma(position), *neighbours], ("blobs", self._effort), find)

    @_once
    def _shake(self, position: int) -> float:
        """The camera's deviation from an even path, in pixels."""
        if one_sided(self._shot, position):
            return 0.0
        before, after = (self.aligner.flow(position, position + side) for side in (-1, 1))
        scale = len(self.luma(position)) / len(before)
        return (
            scale
            * float(np.hypot(*np.median((before[::8, ::8] + after[::8, ::8]).reshape(-1, 2), axis=0)))
            / 3
        )

    @_once
    def _tracks(self, position: int) -> tuple[np.ndarray, np.ndarray]:
        around = self._around(position, moving.REACH)
        blobs, shakes = zip(*((self._blobs(other), self._shake(other)) for other in around), strict=True)
        by_time = {other - position: each for other, each in zip(around, blobs, strict=True)}
        return moving.find_tracks(by_time, self.luma(position).shape, float(np.median(shakes)))

    def _moving(self, position: int) -> np.ndarray:
        """A mask of the blobs that are on a track or are rain, and of where the neighbours' tracks pass."""
        mask, own = np.zeros(self.luma(position).shape, np.uint8), self._blobs(position)
        rain = moving.rain_streaks(
            {p - position: self._blobs(p) for p in self._around(position, moving.REACH)}
        )
        moving.draw_blobs(
            mask, own, rain | (self._tracks(position)[0] > moving.TRACKS.accepted), own.centres, 2
        )
        for other in set(self._around(position, 2)) - {position}:
            scores, paths = self._tracks(other)
            places = paths[:, moving.REACH + position - other]
            moving.draw_blobs(mask, self._blobs(other), scores > moving.TRACKS.certain, places, 2)
        return mask.view(bool)

    def _colour_views(self, position: int) -> tuple[np.ndarray, list[np.ndarray]]:
        others = self._shot.neighbours(position, 2)
        colours = [self._reduced.colours(each) for each in (position, *others)]
        return colours[0], spikes.colour_views(
            colours, [self.aligner.flow(position, other) for other in others]
        )

    @_once
    def _colour_blobs(self, position: int) -> list[spikes.Blobs]:
        colours, views = self._colour_views(position)
        return [spikes.find_blobs(colours[..., n], [view[..., n] for view in views]) for n in (0, 1)]

    def _colour_marks(
        self, position: int, seen: Evidence, apart: np.ndarray, found: Detections
    ) -> Detections | None:
        if self._shot.pictures[position].layout.colours == 1 or seen.one_sided:
            return None
        marks = spikes.colour_marks(*self._colour_views(position), seen)
        if marks is None:
            return None
        mask = np.zeros(marks.shape, np.uint8)
        mask.put(found.cells(marks.shape)[found.gate > 0.3], 1)  # Their colour follows their brightness.
        marks = marks.only(
            np.bincount(marks.blob, marks.lookup(mask) | (marks.lookup(apart) > 1))[marks.blob] == 0
        )
        if not marks.where.size:
            return None
        for n in (0, 1):
            blobs = {p - position: self._colour_blobs(p)[n] for p in self._around(position, moving.REACH)}
            scores, _ = moving.find_tracks(blobs, marks.shape, self._shake(position) / 2)
            moving.draw_blobs(mask, blobs[0], scores > moving.TRACKS.accepted, blobs[0].centres, 2)
        spared = marks.touching(mask)
        return None if spared.all() else marks.only(~spared)


def _sure(found: Detections) -> np.ndarray:
    return found.certainty > 0.65


def in_scene(found: Detections, mask: np.ndarray) -> np.ndarray:
    """For each pixel, whether it or much of its blob lies in the mask. A stain hides whatever passes it."""
    inside = found.lookup(mask)
    return (found.blob_means(inside) > 0.4) | (inside & (found.areas() < WIDE * found.shape[0] / len(mask)))
