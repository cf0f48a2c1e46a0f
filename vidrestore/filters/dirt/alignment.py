"""Motion compensation: brings a picture's neighbours into line with it, in spite of the dirt on them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidrestore.analysis.motion.camera import steadied
from vidrestore.analysis.motion.flow import estimate_flow, resize_flow, shrink
from vidrestore.analysis.motion.spread import extend
from vidrestore.analysis.motion.warp import chain, inverse, warp
from vidrestore.core.memo import memoised

NEIGHBOURS = 4
VIEWS = NEIGHBOURS + 2  # The two nearest neighbours are seen twice, along two estimates of the motion.
_EXPOSURE_CELLS = 18
_CLIPPED = 250  # Levels.


@dataclass(frozen=True)
class Search:
    """How finely to follow motion, as in `estimate_flow`, on pictures halved to at most `most_pixels`.

    Dirt drags a fine flow, so only cleaned pictures get one. If it is `reversible`, the flow back in time is
    the inverse of the one forward, which halves the work, and is worse where one thing covers another.
    """

    finest_level: int
    smoothing: int
    stiffness: float
    most_pixels: int = 260_000
    reversible: bool = False
    stride: int = 4

    def flow(self, picture: np.ndarray, other: np.ndarray, coarser: int = 0) -> np.ndarray:
        """To be read only."""
        return memoised((picture, other), (self, coarser), lambda: self._measure(picture, other, coarser))

    def _measure(self, picture: np.ndarray, other: np.ndarray, coarser: int) -> np.ndarray:
        picture, other = shrink(picture, self.most_pixels), shrink(other, self.most_pixels)
        flow = estimate_flow(
            picture,
            other,
            finest_level=self.finest_level + coarser,
            stride=self.stride,
            smoothing=self.smoothing,
            stiffness=self.stiffness,
            descents=8,
        )
        return steadied(flow, picture, other)


STIFF = Search(1, 3, 80)
FINE = Search(0, 1, 10)


class Aligner:
    """Flows between the uint8 pictures that `guide` returns by position."""

    def __init__(self, guide: Callable[[int], np.ndarray], search: Search) -> None:
        self._guide = guide
        self._search = search
        self._steps: dict[tuple[int, int], np.ndarray] = {}

    def flow(self, position: int, other: int) -> np.ndarray:
        """Longer flows are chained from steps, each of which is measured once."""
        step = position + (1 if other > position else -1)
        if (position, step) not in self._steps:
            if self._search.reversible and step < position:
                self._steps[position, step] = inverse(self.flow(step, position))
            else:
                self._steps[position, step] = self._search.flow(self._guide(position), self._guide(step))
        first = self._steps[position, step]
        return first if step == other else chain(first, self.flow(step, other))

    def forget(self, position: int) -> None:
        """Drops the flows to and from a picture whose guide has changed."""
        self._steps = {pair: flow for pair, flow in self._steps.items() if position not in pair}

    def views(
        self, position: int, others: Sequence[int], hidden: np.ndarray | None = None
    ) -> tuple[list[int], list[np.ndarray]]:
        """The position and the flow of each of the six views, given two to four neighbours, nearest first.

        `hidden` marks wide patches in which the guide is only a fill, and says nothing of the motion.
        """
        sources = [*others, *others][:NEIGHBOURS]
        flows = [self.flow(position, other) for other in sources]
        flows += self._bridge(position, sources[:2], flows[:2])
        flows = [resize_flow(flow, self._guide(position).shape) for flow in flows]
        if hidden is not None and hidden.any():
            for near in (0, 1):
                flows[near::2] = _across_patches(flows[near], flows[near + 2], flows[near + 4], hidden)
        return [*sources, *sources[:2]], flows

    def _bridge(self, position: int, ends: list[int], direct: list[np.ndarray]) -> list[np.ndarray]:
        """Flows from the motion between two neighbours, which no blotch on this picture can drag.

        They assume even motion, apart from one shift of the whole picture for camera shake.
        """
        coarser = int(self._search.finest_level < 2)
        across = self._search.flow(self._guide(ends[0]), self._guide(ends[1]), coarser)
        share = np.float32((ends[0] - position) / (ends[1] - ends[0]))
        across = warp(across, across * share, interpolation=cv2.INTER_LINEAR)
        first = across * share
        sample = np.s_[::8, ::8]
        misses = (direct[0][sample] - first[sample], direct[1][sample] - first[sample] - across[sample])
        shake = np.median(np.reshape(misses, (-1, 2)), axis=0)
        first = cv2.add(first, (*shake.tolist(), 0, 0))  # type: ignore[call-overload]
        return [first, first + across]


def _across_patches(
    near: np.ndarray, far: np.ndarray, bridge: np.ndarray, hidden: np.ndarray
) -> list[np.ndarray]:
    """Inside the patches, the bridge's flow, corrected by what it misses all around them."""
    missed = np.dstack([extend(near[..., axis] - bridge[..., axis], ~hidden, 0.3) for axis in (0, 1)])
    inside = cv2.GaussianBlur(hidden.astype(np.float32), (0, 0), 2)[..., None]
    correction = inside * (bridge + missed - near)
    return [near + correction, far + correction, bridge + inside * missed]


@dataclass(frozen=True)
class Evidence:
    """A picture and its aligned views, in levels, with the flows, gains and offsets that made them.

    `one_sided` says that all the neighbours lie before, or all after. In an atlas, `places` has each
    pixel's (x, y) in a frame of `frame_shape`.
    """

    picture: np.ndarray
    views: np.ndarray
    one_sided: bool
    flows: Sequence[np.ndarray]
    gains: Sequence[np.ndarray]
    offsets: np.ndarray
    frame_shape: tuple[int, ...]
    places: np.ndarray | None = None

    def paths_at(self, where: np.ndarray) -> np.ndarray:
        """For each view, the shifts across and down, the gain and the offset at these flat indices."""
        paths = np.empty((len(self.views), 4, len(where)), np.float32)
        for path, flow, gain, offset in zip(paths, self.flows, self.gains, self.offsets, strict=True):
            path[:2], path[2], path[3] = flow.reshape(-1, 2).take(where, axis=0).T, gain.take(where), offset
        return paths


def gather(
    picture: np.ndarray, neighbours: Sequence[np.ndarray], flows: Sequence[np.ndarray], *, one_sided: bool
) -> Evidence:
    """Warps whole neighbours along their flows, and matches their exposure to the picture's."""
    flows = [resize_flow(flow, picture.shape) for flow in flows]
    coarse_gains, offsets = match_exposure(picture, neighbours, flows)
    gains = [cv2.resize(gain, picture.shape[::-1]) for gain in coarse_gains]
    views = np.empty((len(flows), *picture.shape), np.float32)
    white = max(picture.max(), 255)
    for view, neighbour, flow, gain, offset in zip(views, neighbours, flows, gains, offsets, strict=True):
        warped = warp(neighbour, flow)
        np.multiply(warped, gain, out=view)
        view += offset
        # A clipped highlight says only how bright it was at least, and its gain is extrapolated.
        doubt = _CLIPPED * np.ptp(gain[::8, ::8])
        np.copyto(view, picture, where=(warped > _CLIPPED) & (picture > view - doubt))
        np.minimum(view, white, out=view)
    return Evidence(picture, views, one_sided, flows, gains, offsets, picture.shape)


def match_exposure(
    picture: np.ndarray, neighbours: Sequence[np.ndarray], flows: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """For each neighbour, a coarse map of gains and an offset that take it to the picture's levels.

    The gain is a polynomial surface: enough for uneven flicker, and too stiff to follow a stain.
    """
    step = max(min(picture.shape) // (_EXPOSURE_CELLS * 4), 1)
    rows, columns = (min(side, _EXPOSURE_CELLS) for side in picture.shape)
    points = np.dstack(
        np.meshgrid(*(np.arange(0, side, step, dtype=np.float32) for side in picture.shape[::-1]))
    )

    def cells(levels: np.ndarray, flow: np.ndarray | None = None) -> np.ndarray:
        sampled = levels[::step, ::step] if flow is None else sample(levels, points + flow[::step, ::step])
        return cv2.resize(sampled, (columns, rows), interpolation=cv2.INTER_AREA).ravel()

    seen = np.array([cells(*pair) for pair in zip(neighbours, flows, strict=True)], np.float64)
    own = cells(picture)
    y, x = (
        axis.ravel() for axis in np.meshgrid(*(np.linspace(-1, 1, n) for n in (rows, columns)), indexing="ij")
    )
    surface = np.stack([np.ones_like(x), x, y, x * y, x * x, y * y, x * x * y], axis=1)
    design = np.concatenate([seen[..., None] / 128 * surface, np.ones((*seen.shape, 1))], axis=2)
    fit = _robust_fit(design, own - seen, np.maximum(own, seen) < _CLIPPED)
    gains = 1 + fit[:, :-1] @ surface.T / 128
    return np.clip(gains, 0.5, 2).reshape(-1, rows, columns).astype(np.float32), fit[:, -1].astype(np.float32)


def _robust_fit(design: np.ndarray, values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Iteratively reweighted least squares with Tukey's biweight, for a stack of problems."""
    middles = np.count_nonzero(usable, axis=1)[:, None] // 2

    def medians(each: np.ndarray) -> np.ndarray:
        return np.take_along_axis(np.sort(np.where(usable, each, 1e3)), middles, 1)

    residuals = values - medians(values)
    ridge = 2e-4 * values.shape[1] * np.eye(design.shape[2])
    for _ in range(5):
        scale = 1.48 * medians(np.abs(residuals)) + 0.3
        weights = usable * np.maximum(1 - (residuals / (4 * scale)) ** 2, 0) ** 2
        weighted = (design * weights[..., None]).transpose(0, 2, 1)
        fit = np.linalg.solve(weighted @ design + ridge, weighted @ values[..., None])
        residuals = values - (design @ fit)[..., 0]
    return fit[..., 0]


def sample(plane: np.ndarray, places: np.ndarray, interpolation: int = cv2.INTER_LINEAR) -> np.ndarray:
    """A plane's values at some (x, y). Its border repeats outwards."""
    return cv2.remap(plane, places, None, interpolation, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]
