"""Fills holes in the pictures of a shot, for the stages that find them or are given them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from vidrestore.analysis.motion.spread import extend
from vidrestore.core.findings import Damage
from vidrestore.core.picture import Picture
from vidrestore.core.stage import Shot
from vidrestore.inpaint.boxes import Box, boxes_around, covered, plane_box
from vidrestore.inpaint.spatial_fill import WarmStart
from vidrestore.inpaint.temporal_fill import Neighbour, View, fill_box

_Fill = tuple[Box, np.ndarray, list[np.ndarray]]

_NEIGHBOURS = {"fast": 2, "balanced": 4, "best": 6}
_ROUNDS = {"fast": 1, "balanced": 3, "best": 4}
_FAR_DISTANCES = {"fast": (6,), "balanced": (4, 6), "best": (4, 5, 6)}
FARTHEST = 6
_CONTEXT_FILLED = 2


def fill_shot(
    shot: Shot,
    holes: Mapping[int, np.ndarray],
    kind: Damage,
    clean: Callable[[Picture], Picture] = lambda picture: picture,
) -> None:
    """Repairs the boolean `holes`, by position, from the pictures as `clean` returns them."""
    quality = shot.settings.quality
    drafts = [_draft(clean(picture), holes.get(position)) for position, picture in enumerate(shot.pictures)]
    views = [
        View(tuple(d.planes), holes.get(position), d.layout.to_levels) for position, d in enumerate(drafts)
    ]
    starts: dict[tuple[int, int], list[WarmStart]] = {}
    with shot.motion.reading(lambda position: drafts[position].luma8(), holes):
        for position, hole in sorted(holes.items()):
            view, boxes = views[position], list(boxes_around(hole))
            if position not in shot.around_own(_CONTEXT_FILLED):
                _paste(shot.pictures[position], [(box, own, view.crops(box)) for box, own in boxes], kind)
                continue
            neighbours = [
                Neighbour(views[other], shot.motion.coarse_flow(position, other), abs(other - position))
                for other in _sources(shot, holes, position)
            ]
            earlier, starts, patches = starts if shot.settings.warm_start else {}, {}, []
            for box, own in boxes:
                corner = box[0].start, box[1].start
                warm = starts[corner] = earlier.get(corner) or [WarmStart() for _ in view.planes]
                patches.append(
                    (box, own, fill_box(view, box, neighbours, rounds=_ROUNDS[quality], warm=warm))
                )
            _paste(shot.pictures[position], patches, kind)


def _sources(shot: Shot, holes: Mapping[int, np.ndarray], position: int) -> list[int]:
    """The nearest pictures and, for a hole that stays in place, some from which the scene has moved on."""
    near = shot.neighbours(position, _NEIGHBOURS[shot.settings.quality])
    hole = holes[position]
    hidden = [np.count_nonzero(hole & holes[q]) if q in holes else 0 for q in near[:2]]
    if not hidden or min(hidden) < np.count_nonzero(hole) / 3:
        return near
    far = (
        position + side * distance for distance in _FAR_DISTANCES[shot.settings.quality] for side in (-1, 1)
    )
    return sorted({*near, *(min(max(q, 0), len(shot.pictures) - 1) for q in far)} - {position})


def _draft(picture: Picture, holes: np.ndarray | None) -> Picture:
    """A copy with the holes smoothed over, so that their edges do not mislead the motion search."""
    draft = Picture(tuple(picture.planes), picture.layout)
    if holes is not None:
        view = View(picture.planes, holes, picture.layout.to_levels)
        patches = [
            (box, own, [_smooth_over(crop, covered(holes[box], crop.shape)) for crop in view.crops(box)])
            for box, own in boxes_around(holes)
        ]
        _paste(draft, patches, Damage.OTHER)
    return draft


def _smooth_over(levels: np.ndarray, hole: np.ndarray) -> np.ndarray:
    return levels if hole.all() else extend(levels, ~hole)


def _paste(picture: Picture, patches: Sequence[_Fill], kind: Damage) -> None:
    for plane, samples in enumerate(picture.planes):
        places, levels = [], []
        for box, own, crops in patches:
            top, left = (side.start for side in plane_box(box, picture.shape, samples.shape))
            rows, columns = np.nonzero(covered(own, crops[plane].shape))
            places.append((rows + top) * samples.shape[1] + columns + left)
            levels.append(crops[plane][rows, columns])
        picture.repair_at(plane, np.concatenate(places), np.concatenate(levels), kind)
