"""Motion-compensated error concealment, whose correction is carried to the pictures predicted from it.

Lost macroblocks are filled from the reference pictures and from the next intact one, along an optical flow
that is carried in from the hole's rim. Each fill counts inversely to its squared error on that rim.

A decoder's output is linear in its reference pictures. If a picture D was decoded as A(D) and is better
estimated as R(D), a picture t that is predicted from it needs the same correction, moved:

    R(t) = A(t) + g · warp(R(D) - A(D))

The gain g is 1 in a P block, a half in a B block, and 0 in an intra block. It is measured, by local ridge
regression, on a probe that went through the decoder's own prediction: the difference between A and a
second decoding in which nothing was concealed. What no error has reached stays as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import cv2
import numpy as np

from vidrestore.analysis.motion.flow import resize_flow
from vidrestore.analysis.motion.spread import extend
from vidrestore.analysis.motion.tracker import Tracker
from vidrestore.analysis.motion.warp import warp
from vidrestore.core.frame import Layout
from vidrestore.core.picture import fit_mask
from vidrestore.media.clip import Planes


@dataclass(frozen=True)
class Tuning:
    rim: int = 6  # Pixels of intact picture around a hole, on which a fill is tried.
    trusted_error: float = 14.0  # Levels on the rim, at which a fill counts as much as the decoder's.
    own_share: float = 0.05  # The least weight of the decoder's concealment.
    garbage_ratio: float = 4.0  # Times a usual macroblock's squared prediction error.
    garbage_evidence: tuple[float, float] = (
        2.0,
        20.0,
    )  # Log ratios: before a hole, and at the picture's end.
    faintest_garbage: float = 3.0  # Levels.
    pooling: float = 4.0  # Pixels: the radius over which a gain is measured.
    ridge: tuple[float, float] = (4.0, 0.02)  # Squared levels, and a share of the probes' energy.


TUNING = Tuning()

_BLOCK, _CELL = 16, 4
_QUALITY = "balanced"


@dataclass(eq=False)
class Received:
    """A picture as decoded, its luma when decoded without concealment, and its place in decoding order.

    An `is_damaged` picture lost data of its own. An `is_anchor` is an I or P picture.
    """

    planes: Planes
    unconcealed: np.ndarray
    order: int
    is_anchor: bool
    is_intra: bool
    is_damaged: bool
    repaired: Planes = ()
    affected: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.affected = _closed(self.planes[0] != self.unconcealed)
        self.repaired = self.repaired or self.planes


def _closed(mask: np.ndarray) -> np.ndarray:
    return cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_CLOSE, np.ones((9, 9), np.uint8)).view(bool)


def conceal(pictures: Sequence[Received], first: int, layout: Layout, *, fields: bool = False) -> None:
    """Sets `repaired` in consecutive pictures from the position `first` on. Earlier ones are context.

    With `fields`, the even and the odd rows are followed apart.
    """
    if not fields or min(len(plane) for plane in pictures[0].planes) < 2:
        _conceal(pictures, first, layout)
        return
    even, odd = ([_field(each, parity) for each in pictures] for parity in (0, 1))
    _conceal(even, first, layout)
    _conceal(odd, first, layout)
    for picture, *halves in list(zip(pictures, even, odd, strict=True))[first:]:
        if any(map(_is_changed, halves)):
            picture.repaired = tuple(map(np.empty_like, picture.planes))
            for parity, half in enumerate(halves):
                for whole, rows in zip(picture.repaired, half.repaired, strict=True):
                    whole[parity::2] = rows


def _field(picture: Received, parity: int) -> Received:
    def rows(planes: Planes) -> Planes:
        return tuple(plane[parity::2].copy() for plane in planes)

    repaired = rows(picture.repaired) if _is_changed(picture) else ()
    return replace(
        picture, planes=rows(picture.planes), unconcealed=picture.unconcealed[parity::2], repaired=repaired
    )


def _conceal(pictures: Sequence[Received], first: int, layout: Layout) -> None:
    motion = Tracker(lambda position: layout.to_levels(pictures[position].planes[0]), _QUALITY)
    for position in sorted(range(first, len(pictures)), key=lambda each: pictures[each].order):
        picture, sources = pictures[position], _references(pictures, position)
        tracked = picture.affected
        changes = _filled(pictures, position, sources, layout) if picture.is_damaged else []
        if not (changes or picture.is_intra) and any(_is_changed(pictures[source]) for source in sources):
            changes = _propagated(picture, [(pictures[s], motion.flow(position, s)) for s in sources], layout)
        if not changes or not picture.affected.any():
            continue
        new = (
            layout.from_levels(layout.to_levels(a) + b) for a, b in zip(picture.planes, changes, strict=True)
        )
        picture.repaired = tuple(
            np.where(fit_mask(picture.affected, old.shape), samples, old)
            for old, samples in zip(picture.planes, new, strict=True)
        )
        # Both decodings share their garbage, so there the correction itself serves as the probe.
        picture.unconcealed = np.where(tracked, picture.unconcealed, picture.repaired[0])


def _is_changed(picture: Received) -> bool:
    return picture.repaired is not picture.planes


def _references(pictures: Sequence[Received], position: int) -> list[int]:
    """On each side, the nearest anchor that was decoded earlier, and any damaged picture on the way."""
    found = []
    for side in (range(position - 1, -1, -1), range(position + 1, len(pictures))):
        for other in side:
            is_earlier = pictures[other].order < pictures[position].order
            if is_earlier and (pictures[other].is_anchor or pictures[other].is_damaged):
                found.append(other)
            if pictures[other].is_anchor:
                break
    return found


def _probe(picture: Received, layout: Layout) -> np.ndarray:
    return layout.to_levels(picture.planes[0]) - layout.to_levels(picture.unconcealed)


def _propagated(
    picture: Received, moved: Sequence[tuple[Received, np.ndarray]], layout: Layout
) -> list[np.ndarray]:
    """The change to each plane that follows from those to its references, each given with the flow to it."""
    predicted = sum(warp(layout.to_levels(source.repaired[0]), flow) for source, flow in moved) / len(moved)
    moved = [(source, flow) for source, flow in moved if _is_changed(source)]
    own, probes = _probe(picture, layout), []
    for source, flow in moved:
        probe = _probe(source, layout)
        probes.append(warp(probe, flow))
        garbage = _closed(
            (source.repaired[0] == source.unconcealed) & (np.abs(probe) > TUNING.faintest_garbage)
        )
        reached = warp(garbage.view(np.uint8), flow, interpolation=cv2.INTER_NEAREST).view(bool)
        own = np.where(reached & ~picture.affected, layout.to_levels(picture.planes[0]) - predicted, own)
        picture.affected = picture.affected | reached
    changes = [np.zeros(plane.shape, np.float32) for plane in picture.planes]
    for gain, (source, flow) in zip(_gains(own, probes), moved, strict=True):
        for change, old, new in zip(changes, source.planes, source.repaired, strict=True):
            correction = warp(layout.to_levels(new) - layout.to_levels(old), flow)
            change += cv2.resize(gain, change.shape[::-1]) * correction
    return changes


def _gains(own: np.ndarray, probes: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each probe and each cell, its share in `own`, from 0 to 1."""
    grid = -(-own.shape[1] // _CELL), -(-own.shape[0] // _CELL)

    def pooled(values: np.ndarray) -> np.ndarray:
        cells = cv2.resize(values, grid, interpolation=cv2.INTER_AREA)
        return cv2.GaussianBlur(cells, (0, 0), TUNING.pooling / _CELL)

    products = np.stack([np.stack([pooled(a * b) for a in probes], -1) for b in probes], -1)
    ridge = TUNING.ridge[0] + TUNING.ridge[1] * np.trace(products, axis1=2, axis2=3)
    wanted = np.stack([pooled(own * each) for each in probes], -1)[..., None]
    gains = np.linalg.solve(products + ridge[..., None, None] * np.eye(len(probes)), wanted)
    return [gains[..., number, 0].clip(0, 1).astype(np.float32) for number in range(len(probes))]


def _filled(
    pictures: Sequence[Received], position: int, sources: list[int], layout: Layout
) -> list[np.ndarray]:
    """The change to each plane that fills the lost blocks, or none if no picture shows them."""
    picture = pictures[position]
    if not sources or not picture.affected.any():
        return []
    decoded = [layout.to_levels(plane) for plane in picture.planes]
    nearest = min(sources, key=lambda source: abs(source - position))
    flow = _flow_across_hole(pictures, position, nearest, layout, inertia=False)
    error = np.square(warp(layout.to_levels(pictures[nearest].repaired[0]), flow) - decoded[0])
    picture.affected = hole = _with_garbage(picture.affected, error)
    rim = cv2.dilate(hole.view(np.uint8), np.ones((2 * TUNING.rim + 1,) * 2, np.uint8)).view(bool) & ~hole
    if not rim.any():
        return []
    if max(sources) < position:
        later = ((place, each) for place, each in enumerate(pictures) if place > position and each.is_anchor)
        sources = [*sources, *[p for p, each in later if not (each.is_damaged or each.affected.any())][:1]]
    coverage = cv2.GaussianBlur(rim.astype(np.float32), (0, 0), TUNING.rim) + 1e-6
    total = np.full(hole.shape, TUNING.trusted_error**-2, np.float32)
    changes = [np.zeros(plane.shape, np.float32) for plane in decoded]
    for source, inertia in product(sources, (False, True)):
        flow = _flow_across_hole(pictures, position, source, layout, inertia=inertia)
        fills = [warp(layout.to_levels(plane), flow) for plane in pictures[source].repaired]
        error = cv2.GaussianBlur(np.square(fills[0] - decoded[0]) * rim, (0, 0), TUNING.rim) / coverage
        weight = 1 / (extend(error, rim) + 1) / abs(source - position) ** 0.5
        total += weight
        for change, fill, old in zip(changes, fills, decoded, strict=True):
            change += cv2.resize(weight, old.shape[::-1]) * (fill - old)
    return [change * (1 - TUNING.own_share) / cv2.resize(total, change.shape[::-1]) for change in changes]


def _with_garbage(hole: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Adds what was decoded from wrong bits before the decoder noticed.

    That is a run of macroblocks which ends where concealment begins. It starts at the change point
    after which the squared prediction `error` is most surely above that of the other macroblocks.
    """
    height, width = hole.shape
    rows, columns = -(-height // _BLOCK), -(-width // _BLOCK)

    def by_block(values: np.ndarray) -> np.ndarray:
        whole = np.pad(values, ((0, rows * _BLOCK - height), (0, columns * _BLOCK - width)), "edge")
        return whole.reshape(rows, _BLOCK, columns, _BLOCK).mean((1, 3)).ravel()

    lost, errors = by_block(hole) > 0.5, np.log(by_block(error) + 4)
    if lost.all():
        return hole
    evidence = errors - np.median(errors[~lost]) - np.log(TUNING.garbage_ratio)
    garbage = np.zeros_like(lost)
    for first, end in np.flatnonzero(np.diff(~lost, prepend=False, append=False)).reshape(-1, 2).tolist():
        sums = np.cumsum(evidence[first:end][::-1])
        if sums.max() > TUNING.garbage_evidence[end == len(lost)]:
            garbage[end - 1 - sums.argmax() : end] = True
    return hole | garbage.reshape(rows, columns).repeat(_BLOCK, 0).repeat(_BLOCK, 1)[:height, :width]


def _flow_across_hole(
    pictures: Sequence[Received], position: int, source: int, layout: Layout, *, inertia: bool
) -> np.ndarray:
    """The motion on the rim, carried into the hole. With `inertia`, on top of the motion at the source."""
    lumas = [layout.to_levels(each.repaired[0]) for each in (pictures[position], pictures[source])]
    hole = pictures[position].affected
    beyond = source + (1 if source > position else -1)
    flow = prior = np.zeros((*hole.shape, 2), np.float32)
    if inertia and 0 <= beyond < len(pictures):
        pair = [lumas[1], layout.to_levels(pictures[beyond].repaired[0])]
        step = resize_flow(Tracker(pair.__getitem__, _QUALITY).flow(0, 1), hole.shape) * abs(
            source - position
        )
        flow = prior = warp(step, step, interpolation=cv2.INTER_LINEAR)
        lumas[0] = np.where(hole, warp(lumas[1], flow), lumas[0])
    trusted = cv2.dilate(hole.view(np.uint8), np.ones((5, 5), np.uint8)) == 0
    for _ in range(2 if trusted.any() else 0):
        measured = resize_flow(Tracker(lumas.__getitem__, _QUALITY).flow(0, 1), hole.shape)
        flow = prior + cv2.merge([extend(part, trusted) for part in cv2.split(measured - prior)])
        lumas[0] = np.where(hole, warp(lumas[1], flow), lumas[0])
    return flow
