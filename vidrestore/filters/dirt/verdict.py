"""Reads the network's outputs as blobs of suspect pixels, each with its repair."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import cv2
import numpy as np

from vidrestore.filters.dirt.alignment import VIEWS

_PRIOR = 3.0  # The network's logits are offset, so that an untrained one finds nothing.
_SUSPECT = -2.5
_SQUARE = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class Suspects:
    """Suspect pixels, along the last axis of each array but `paths`.

    `where` is a flat index and `blob` a label. `certainty` is the highest probability of dirt in
    the pixel's blob. `change` is the repair in levels, `gate` the share of it that the network let
    through, and `taken` how much of the repaired pixel comes from the views. `weights` says how
    much each view gave. `route` indexes the last axis of `paths`, which say from where and at what
    exposure: for each view, the shifts across and down, a gain and an offset.
    """

    where: np.ndarray
    blob: np.ndarray
    certainty: np.ndarray
    change: np.ndarray
    gate: np.ndarray
    taken: np.ndarray
    weights: np.ndarray
    route: np.ndarray
    paths: np.ndarray

    def only(self, kept: np.ndarray) -> "Suspects":
        places = np.flatnonzero(kept) if kept.dtype == bool else kept
        names = [field.name for field in fields(self) if field.name != "paths"]
        return replace(self, **{name: getattr(self, name).take(places, axis=-1) for name in names})

    def bolder(self, odds: float) -> "Suspects":
        """The same repairs, with the odds of each gate multiplied."""
        more = odds / (1 + (odds - 1) * self.gate)
        return replace(
            self, change=self.change * more, gate=self.gate * more, taken=np.minimum(self.taken * more, 1)
        )

    def share_of_blob(self, values: np.ndarray) -> np.ndarray:
        """For each pixel, the mean of `values` over its blob, weighted by the size of the change."""
        sizes = np.abs(self.change)
        return (np.bincount(self.blob, sizes * values) / (np.bincount(self.blob, sizes) + 1e-6))[self.blob]


def read_verdict(
    outputs: np.ndarray,
    picture: np.ndarray,
    views: np.ndarray,
    routes_of: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    seams: int = 0,
) -> Suspects:
    """The same sum as `repair` in the training script, but only near pixels that may be dirt.

    `routes_of` gives the `route` and the `paths` of some pixels.
    No blob crosses the rows and columns that lie `seams` apart.
    """
    height, width = picture.shape
    likely = (outputs[VIEWS] > _PRIOR + _SUSPECT).transpose(2, 0, 3, 1).reshape(2 * outputs.shape[3], -1)
    suspect = cv2.dilate(likely[:height, :width].view(np.uint8), _SQUARE)
    if seams:
        suspect[::seams] = suspect[:, ::seams] = 0
    where = np.flatnonzero(suspect.view(bool))
    values = _at(outputs, where, width)
    weights = np.exp(values[:VIEWS] - values[:VIEWS].max(axis=0))
    weights /= weights.sum(axis=0)
    logit, gate, share, smooth_share, detail, correction = values[VIEWS:]

    own = picture.take(where)
    gap = (weights * views.reshape(VIEWS, -1).take(where, axis=1)).sum(axis=0) - own
    gaps = cv2.addWeighted(views[0], 0.5, views[1], 0.5, 0) - picture
    gaps.put(where, gap)
    change = (1 + share) * gap + smooth_share * _blur(gaps).take(where) + 8 * correction
    change += detail * (own - _blur(picture).take(where))
    count, labels = cv2.connectedComponents(suspect)
    blob = labels.take(where).astype(np.intp)
    gate = _sigmoid(gate + logit - _PRIOR)
    change *= gate
    changes = np.zeros_like(picture)
    changes.put(where, change)
    taken = np.clip(_blur(changes * gaps).take(where) / (_blur(gaps * gaps).take(where) + 4), 0, 1)

    peaks = np.zeros(count, np.float32)
    np.maximum.at(peaks, blob, _sigmoid(logit - _PRIOR))
    return Suspects(where, blob, peaks[blob], change, gate, taken, weights, *routes_of(where))


def _at(outputs: np.ndarray, where: np.ndarray, width: int) -> np.ndarray:
    rows, columns = np.divmod(where, width)
    places = np.ravel_multi_index((rows & 1, columns & 1, rows >> 1, columns >> 1), outputs.shape[1:])
    return outputs.reshape(len(outputs), -1).take(places, axis=1)


def _blur(plane: np.ndarray) -> np.ndarray:
    return cv2.GaussianBlur(plane, (3, 3), 0, borderType=cv2.BORDER_REPLICATE)


def _sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)
