"""The two dirt networks: what they are shown, and what their outputs mean. Training comes through here too.

Each is a kernel-predicting U-Net. With the picture x, its views v, a 3 × 3 binomial blur B, and the
outputs w (which sum to 1), g, a, b, c and d at each pixel, the repair is

    x + g · ((1 + a) · r + b · Br + c · (x − Bx) + d),    r = Σ w·v − x.

The quick network sees two views. The full one sees six, and costs four times as much.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from vidrestore.analysis.motion.warp import pixel_places
from vidrestore.analysis.network import run_network
from vidrestore.core.jit import inline, kernel
from vidrestore.filters.dirt.alignment import VIEWS, Evidence

_STRIDE = 16
_PRIOR = 3.0  # The logits are offset, so that an untrained network finds nothing.
_WIDE = 600  # Pixels.
_SQUARE = np.ones((3, 3), np.uint8)
_PER_PIXEL = ("where", "blob", "certainty", "change", "gate", "taken", "weights", "paths")


@dataclass(frozen=True)
class Detections:
    """The pixels that may be dirt, along the last axis of each array, in a picture of `shape`.

    `where` is a flat index and `blob` a label. `certainty` is the highest probability of dirt in
    the pixel's blob. `change` is the repair in levels, `gate` the share of it that the network let
    through, and `taken` how much of the repaired pixel comes from the views. For each view, `weights`
    says how much it gave, and `paths` from where: the shifts across and down, a gain and an offset.
    """

    shape: tuple[int, ...]
    where: np.ndarray
    blob: np.ndarray
    certainty: np.ndarray
    change: np.ndarray
    gate: np.ndarray
    taken: np.ndarray
    weights: np.ndarray
    paths: np.ndarray

    def only(self, kept: np.ndarray) -> "Detections":
        places = np.flatnonzero(kept)
        return replace(self, **{name: getattr(self, name).take(places, axis=-1) for name in _PER_PIXEL})

    def bolder(self, odds: float | np.ndarray) -> "Detections":
        """The same repairs, with the odds of each gate multiplied."""
        more = (odds / (1 + (odds - 1) * self.gate)).astype(np.float32)
        return replace(
            self, change=self.change * more, gate=self.gate * more, taken=np.minimum(self.taken * more, 1)
        )

    def areas(self) -> np.ndarray:
        """For each pixel, how many pixels of its blob are more likely dirt than not."""
        return np.bincount(self.blob, self.gate > 0.5)[self.blob]

    def blob_means(self, values: np.ndarray) -> np.ndarray:
        """For each pixel, the mean of `values` over its blob, weighted by the size of the change."""
        sizes = np.abs(self.change)
        return (np.bincount(self.blob, sizes * values) / (np.bincount(self.blob, sizes) + 1e-6))[self.blob]

    def touching(self, mask: np.ndarray) -> np.ndarray:
        """For each pixel, whether its blob meets a mask that shows the same picture at any size."""
        return np.bincount(self.blob, self.lookup(mask))[self.blob] > 0

    def lookup(self, plane: np.ndarray) -> np.ndarray:
        """The value at each pixel of a plane that shows the same picture at any size."""
        return plane.take(self.cells(plane.shape))

    def cells(self, shape: tuple[int, ...]) -> np.ndarray:
        """Each pixel's flat index in the same picture at another size."""
        if shape == self.shape:
            return self.where
        rows, columns = np.divmod(self.where, self.shape[1])
        return rows * shape[0] // self.shape[0] * shape[1] + columns * shape[1] // self.shape[1]

    def out_of_view(self) -> np.ndarray:
        """For each view, whether each pixel lies more than two pixels beyond the neighbour's edge."""
        rows, columns = (place.astype(np.float32) for place in np.divmod(self.where, self.shape[1]))
        across, down = columns + self.paths[:, 0], rows + self.paths[:, 1]
        return (np.minimum(across, down) < -2) | (across > self.shape[1] + 1) | (down > self.shape[0] + 1)


def detect(
    seen: Evidence, within: np.ndarray | None = None, least_logit: float = -2.5, *, twice: bool = False
) -> Detections:
    """Asks the network that fits the number of views. It reports only pixels `within` a boolean mask.

    Asked `twice`, it also sees the picture upside down, and its two answers are averaged.
    """
    if len(seen.views) == VIEWS:
        name, planes = (
            "network.onnx",
            features(seen.picture, seen.views, describe_motion(seen), seen.one_sided),
        )
    else:
        name, planes = "quick_network.onnx", quick_features(seen.picture, seen.views, seen.one_sided)
    margins = [(0, 0), *((0, -side % _STRIDE) for side in seen.picture.shape)]
    if any(margin for _, margin in margins):
        planes = np.pad(planes, margins, "symmetric")

    def answer(features: np.ndarray) -> np.ndarray:
        (outputs,) = run_network(__package__, name, features=np.ascontiguousarray(features[None]))
        return outputs.reshape(-1, 2, 2, *outputs.shape[2:])

    outputs = answer(planes)
    if twice:
        outputs += np.flip(answer(np.flip(planes, (1, 2))), (1, 2, 3, 4))
        outputs *= 0.5
    return read_outputs(outputs, seen, within, least_logit)


def read_outputs(
    outputs: np.ndarray, seen: Evidence, within: np.ndarray | None, least_logit: float
) -> Detections:
    """The repair, worked out only near pixels that may be dirt.

    `outputs` are indexed by kind, row parity, column parity, half the row and half the column.
    """
    picture, views, count = seen.picture, seen.views, len(seen.views)
    height, width = picture.shape
    likely = np.empty((2 * outputs.shape[3], 2 * outputs.shape[4]), bool)
    for row, column in np.ndindex(2, 2):
        likely[row::2, column::2] = outputs[count, row, column] > _PRIOR + least_logit
    suspect = cv2.dilate(likely[:height, :width].view(np.uint8), _SQUARE)
    if within is not None:
        suspect = suspect & within.view(np.uint8)
    where = np.flatnonzero(suspect.view(bool))
    rows, columns = np.divmod(where, width)
    places = np.ravel_multi_index((rows & 1, columns & 1, rows >> 1, columns >> 1), outputs.shape[1:])
    values = outputs.reshape(len(outputs), -1).take(places, axis=1)
    weights = np.exp(values[:count] - values[:count].max(axis=0))
    weights /= weights.sum(axis=0)
    logit, gate, share, smooth_share, detail, correction = values[count:]

    own = picture.take(where)
    gap = (weights * views.reshape(count, -1).take(where, axis=1)).sum(axis=0) - own
    gaps = cv2.addWeighted(views[0], 0.5, views[1], 0.5, 0) - picture
    gaps.put(where, gap)
    change = (1 + share) * gap + smooth_share * _blur(gaps).take(where) + 8 * correction
    change += detail * (own - _blur(picture).take(where))
    blobs, labels = cv2.connectedComponents(suspect)
    blob = labels.take(where).astype(np.intp)
    gate = _sigmoid(gate + logit - _PRIOR)
    wide = (np.bincount(blob, gate > 0.5) > _WIDE)[blob]
    if wide.any():
        # The networks keep some of the picture's own detail, and with it a trace of a stain's texture.
        # The truth lies no further from the blend than the views do from each other.
        limit = 0.5 + 1.3 * cv2.blur(cv2.absdiff(views[0], views[1]), (7, 7)).take(where)
        strong = wide * np.clip(cv2.blur(np.abs(gaps), (7, 7)).take(where) / (2 * limit) - 1, 0, 1)
        change += strong * (gap + np.clip(change - gap, -limit, limit) - change)
    change *= gate
    changes = np.zeros_like(picture)
    changes.put(where, change)
    taken = np.clip(_blur(changes * gaps).take(where) / (_blur(gaps * gaps).take(where) + 4), 0, 1)

    peaks = np.zeros(blobs, np.float32)
    np.maximum.at(peaks, blob, _sigmoid(logit - _PRIOR))
    return Detections(
        picture.shape, where, blob, peaks[blob], change, gate, taken, weights, seen.paths_at(where)
    )


def _blur(plane: np.ndarray) -> np.ndarray:
    return cv2.GaussianBlur(plane, (3, 3), 0, borderType=cv2.BORDER_REPLICATE)


def _sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)


def describe_motion(seen: Evidence) -> np.ndarray:
    """Three planes: how far the two estimates of motion differ, the speed, and which views left the frame."""
    places = seen.places
    if places is None:
        places = pixel_places(seen.picture.shape)
    motion = np.empty((3, *seen.picture.shape), np.float32)
    _describe_motion(tuple(seen.flows), places, seen.frame_shape[0], seen.frame_shape[1], motion)
    return motion


def features(picture: np.ndarray, views: np.ndarray, motion: np.ndarray, one_sided: bool) -> np.ndarray:
    """The full network's input planes, each of about unit size."""
    planes = np.empty((16, picture.size), np.float32)
    blurred = cv2.blur(picture, (3, 3)).ravel()
    _features(picture.ravel(), blurred, views.reshape(len(views), -1), motion.reshape(3, -1), planes)
    planes[-1] = one_sided
    return planes.reshape(16, *picture.shape)


def quick_features(picture: np.ndarray, views: np.ndarray, one_sided: bool) -> np.ndarray:
    """The quick network's input planes, from the two nearest views."""
    planes = np.empty((8, *picture.shape), np.float32)
    first, second = views[:2]
    low, high = cv2.min(first, second), cv2.max(first, second)
    references = (cv2.blur(picture, (3, 3)), first, second)
    for plane, reference in zip(planes[1:], references, strict=False):
        _squeezed(picture.ravel(), reference.ravel(), reference.ravel(), plane.ravel())
    _squeezed(high.ravel(), low.ravel(), low.ravel(), planes[4].ravel())
    _squeezed(picture.ravel(), low.ravel(), high.ravel(), planes[5].ravel())
    _squeezed(
        picture.ravel(), cv2.erode(low, _SQUARE).ravel(), cv2.dilate(high, _SQUARE).ravel(), planes[6].ravel()
    )
    cv2.addWeighted(picture, 1 / 64, picture, 0, -2, planes[0])
    planes[7] = one_sided
    return planes


@kernel
def _squeezed(values: np.ndarray, low: np.ndarray, high: np.ndarray, out: np.ndarray) -> None:
    """How far the values lie outside a range."""
    for i in range(len(values)):
        out[i] = _squeeze(values[i] - min(max(values[i], low[i]), high[i]))


@kernel
def _outside(flow: np.ndarray, places: np.ndarray, y: int, x: int, height: int, width: int) -> np.float32:
    across, down = places[y, x, 0] + flow[y, x, 0], places[y, x, 1] + flow[y, x, 1]
    return np.float32((min(across, down) < -1) | (across > width) | (down > height))


@kernel
def _describe_motion(
    flows: tuple[np.ndarray, ...], places: np.ndarray, height: int, width: int, motion: np.ndarray
) -> None:
    near, near_other, far, far_other, again, again_other = flows
    for y in range(near.shape[0]):
        for x in range(near.shape[1]):
            apart = speed = np.float32(0)
            for axis in range(2):
                apart += abs(near[y, x, axis] - again[y, x, axis])
                apart += abs(near_other[y, x, axis] - again_other[y, x, axis])
                speed += abs(again[y, x, axis] - again_other[y, x, axis])
            motion[0, y, x] = apart
            motion[1, y, x] = speed
            at = (places, y, x, height, width)
            nearest = _outside(near, *at) - _outside(near_other, *at)
            motion[2, y, x] = nearest + np.float32(0.5) * (_outside(far, *at) - _outside(far_other, *at))


@inline
def _squeeze(difference: np.float32) -> np.float32:
    """Linear among the grain, and a square root beyond it."""
    return np.float32(0.35) * difference / np.sqrt(abs(difference) + np.float32(4))


@kernel
def _features(
    picture: np.ndarray, blurred: np.ndarray, views: np.ndarray, motion: np.ndarray, planes: np.ndarray
) -> None:
    # One loop for each few planes: with all of them in one, the compiler does not vectorise.
    size = picture.size
    for i in range(size):
        planes[0, i] = (picture[i] - np.float32(128)) * np.float32(1 / 64)
        planes[1, i] = _squeeze(picture[i] - blurred[i])
    for view in range(6):
        for i in range(size):
            planes[2 + view, i] = _squeeze(picture[i] - views[view, i])
    for pair in range(2):
        for i in range(size):
            planes[8 + pair, i] = _squeeze(abs(views[4 * pair, i] - views[4 * pair + 1, i]))
    for i in range(size):
        a, b, c, d = views[0, i], views[1, i], views[2, i], views[3, i]
        median = np.float32(0.5) * (max(min(a, b), min(c, d)) + min(max(a, b), max(c, d)))
        planes[10, i] = _squeeze(picture[i] - median)
    for i in range(size):
        a, b = views[0, i], views[1, i]
        planes[11, i] = _squeeze(picture[i] - min(max(picture[i], min(a, b)), max(a, b)))
    for i in range(size):
        planes[12, i] = _squeeze(np.float32(3) * motion[0, i])
    for i in range(size):
        planes[13, i] = _squeeze(motion[1, i])
    for i in range(size):
        planes[14, i] = motion[2, i]
