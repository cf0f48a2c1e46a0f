"""Repairs every plane of a picture, at its own size and depth, as the dirt network has judged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vidrestore.core.findings import Damage
from vidrestore.core.frame import Signal
from vidrestore.core.picture import Picture
from vidrestore.filters.dirt import fill as dirt_fill
from vidrestore.filters.dirt.alignment import NEIGHBOURS
from vidrestore.filters.dirt.fill import Cover
from vidrestore.filters.dirt.network import Detections
from vidrestore.inpaint.spatial_fill import fill_holes

_MARGIN = 20
_LEAST_PATCH = 500  # Pixels. In a smaller repair, missing grain does not show.
_LEAST_CHANGE = 0.75  # A smaller change, in levels, is more likely harm than help.


def _luma_of(red_green_blue: Sequence[np.ndarray]) -> np.ndarray:
    return np.array(Signal().luma_weights, np.float32) @ np.array(red_green_blue)


class Repair:
    """`neighbours` holds the picture behind each view. The dirt was `found` reduced by `reduction`."""

    def __init__(
        self, picture: Picture, neighbours: Sequence[Picture], found: Detections, reduction: int
    ) -> None:
        self._picture = picture
        self._neighbours = neighbours
        self._found = replace(found, weights=dirt_fill.main_weights(found.weights, 3 if reduction < 6 else 2))
        self._reduction = reduction
        solid = (found.gate > 0.5) & (found.areas() * reduction**2 > _LEAST_PATCH)
        self._wide = (
            dirt_fill.interior(found.where, found.shape, solid, 3 if reduction > 1 else 5)
            if solid.any()
            else solid
        )

    def apply(self) -> None:
        samples = self._cover(0)
        family = self._picture.layout.family
        gaps = [self._gap(plane, samples) for plane in range(3)] if family == "rgb" else []
        gap = _luma_of(gaps) if gaps else None
        if self._reduction == 1:
            change, taken = self._found.change, self._found.taken
        else:
            change, taken = self._drawn_finely(samples, self._gap(0, samples) if gap is None else gap)
        change = change + self._grain(samples, change, taken)
        for plane, own_gap in enumerate(gaps):
            self._write(plane, samples, change + taken * (own_gap - gap))
        if family != "rgb":
            self._write(0, samples, change)
        if family == "yuv":
            self._chroma(samples, taken)
        self._fill_unseen(samples, taken)

    def apply_to_colour(self) -> None:
        """Takes the colour from the views, and keeps the brightness."""
        if self._picture.layout.family == "yuv":
            samples = self._cover(1)
            changes = {plane: self._gap(plane, samples) for plane in (1, 2)}
        else:
            samples = self._cover(0)
            gaps = [self._gap(plane, samples) for plane in range(3)]
            changes = dict(enumerate(gaps - _luma_of(gaps)))
        for plane, change in changes.items():
            self._write(plane, samples, change)

    def _fill_unseen(self, samples: Cover, taken: np.ndarray) -> None:
        """Where the views lie outside their frames, only the surroundings say what was there."""
        cells = self._found
        chosen = ((cells.weights * cells.out_of_view()).sum(axis=0) > 0.6)[samples.cell] & (taken > 0.3)
        if not chosen.any():
            return
        blobs = cells.blob[samples.cell[chosen]]
        rows, columns = np.divmod(samples.where[chosen], samples.shape[1])
        for plane, whole in enumerate(self._picture.planes):
            across, down = self._picture.layout.subsampling if plane else (1, 1)
            holes = [
                (rows[blobs == blob] // down, columns[blobs == blob] // across) for blob in np.unique(blobs)
            ]
            where = np.concatenate([np.ravel_multi_index(hole, whole.shape) for hole in holes])
            levels = np.concatenate([self._filled(plane, *hole) for hole in holes])
            self._picture.repair_at(plane, where, levels, Damage.DIRT)

    def _around(self, plane: int, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
        """The levels in a box around some samples, and their rows and columns in that box."""
        top, left = max(rows.min() - _MARGIN, 0), max(columns.min() - _MARGIN, 0)
        box = self._picture.planes[plane][top : rows.max() + _MARGIN, left : columns.max() + _MARGIN]
        return self._picture.layout.to_levels(box), rows - top, columns - left

    def _filled(self, plane: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        levels, rows, columns = self._around(plane, rows, columns)
        hole = np.zeros(levels.shape, bool)
        hole[rows, columns] = True
        return fill_holes(levels, hole)[rows, columns]

    def _drawn_finely(self, samples: Cover, gap: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change at each sample of the cells, and how much of it now comes from the views."""
        cells = self._found
        taken = dirt_fill.outline(samples, gap, cells.change, cells.gate, cells.blob)
        change = taken * gap
        if self._wide.any():
            done = np.bincount(samples.cell, change, len(cells.where)) / self._reduction**2
            inside = self._only(samples, self._wide[samples.cell])
            rest = dirt_fill.enlarged(
                (cells.change - done) * self._wide, cells.where, self._found.shape, inside
            )
            change[self._wide[samples.cell]] += rest
        return change, taken

    def _grain(self, samples: Cover, change: np.ndarray, taken: np.ndarray) -> np.ndarray:
        """For each wide patch, as much of the grain that blending lost as its surroundings have."""
        grain, chosen = np.zeros_like(taken), np.flatnonzero(self._wide[samples.cell])
        if not chosen.size:
            return grain
        inside, plane = (
            self._only(samples, self._wide[samples.cell]),
            int(self._picture.layout.family == "rgb"),
        )
        nearest = [self._view(view, plane, inside, self._wide.astype(np.float32)) for view in (0, 1)]
        by_neighbour = self._found.weights[:NEIGHBOURS].copy()
        by_neighbour[:2] += self._found.weights[NEIGHBOURS:] if len(by_neighbour) > 2 else 0
        grain[chosen] = dirt_fill.lost_grain(nearest, by_neighbour[:, inside.cell], taken[chosen])
        blobs = self._found.blob[inside.cell]
        for blob in np.unique(blobs):
            own = chosen[blobs == blob]
            levels, rows, columns = self._around(plane, *np.divmod(samples.where[own], samples.shape[1]))
            patch = rows * levels.shape[1] + columns
            grain[own] *= dirt_fill.missing_share(levels, patch, change[own], grain[own])
        return grain

    def _chroma(self, luma: Cover, taken: np.ndarray) -> None:
        samples = self._cover(1)
        share = dirt_fill.subsampled(taken, luma, samples, self._picture.layout.subsampling)
        samples, share = self._only(samples, share > 0.1), share[share > 0.1]
        for plane in (1, 2):
            self._write(plane, samples, share * self._gap(plane, samples))

    def _cover(self, plane: int) -> Cover:
        across, down = self._picture.layout.subsampling if plane else (1, 1)
        scale = (self._reduction / down, self._reduction / across)
        return dirt_fill.cover(self._found.where, self._found.shape, self._picture.planes[plane].shape, scale)

    @staticmethod
    def _only(samples: Cover, kept: np.ndarray) -> Cover:
        places = np.flatnonzero(kept)
        return Cover(samples.shape, samples.scale, samples.where.take(places), samples.cell.take(places))

    def _own(self, plane: int, samples: Cover) -> np.ndarray:
        return self._picture.layout.to_levels(self._picture.planes[plane].take(samples.where))

    def _view(self, view: int, plane: int, samples: Cover, weights: np.ndarray) -> np.ndarray:
        """A view's levels at the samples, times its `weights` in their cells."""
        path, layout = self._found.paths[view], self._picture.layout
        source = self._neighbours[view].planes[plane]
        gains, offsets = (
            path[2:] * weights if plane == 0 or layout.family == "rgb" else (weights, 0 * weights)
        )
        if layout.bits < 32:
            return dirt_fill.fetched(
                source, samples, path[:2], gains * np.float32(255 / layout.peak), offsets
            )
        values = dirt_fill.fetched(source, samples, path[:2], np.sign(gains), 0 * offsets)
        return layout.to_levels(values) * gains[samples.cell] + offsets[samples.cell]

    def _gap(self, plane: int, samples: Cover) -> np.ndarray:
        """The blend of the views, less the picture."""
        gap = -self._own(plane, samples)
        for view, weights in enumerate(self._found.weights):
            if weights.any():
                gap += self._view(view, plane, samples, weights)
        return gap

    def _write(self, plane: int, samples: Cover, change: np.ndarray) -> None:
        changed = np.abs(change) >= _LEAST_CHANGE
        samples = self._only(samples, changed)
        self._picture.repair_at(
            plane, samples.where, self._own(plane, samples) + change[changed], Damage.DIRT
        )
