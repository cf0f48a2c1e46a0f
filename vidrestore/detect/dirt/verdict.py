"""Reads the network's outputs as blobs of suspect pixels, each with its repair."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import cv2
import numpy as np

from vidrestore.detect.dirt.alignment import VIEWS
from vidrestore.detect.dirt.evidence import Evidence

_PRIOR = 3.0  # The network's logits are offset, so that an untrained one finds nothing.
_SUSPECT = -2.5
_SQUARE = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class Suspects:
    """Suspect pixels, along the last axis of each array.

    `where` is a flat index and `blob` a label. `certainty` is the highest probability of dirt in
    the pixel's blob. `change` is the repair in levels, `gate` the share of it that the network let
    through. `weights`, `flows`, `gains` and `offsets` say, for each view, how much it gave, from
    where and at what exposure.
    """

    where: np.ndarray
    blob: np.ndarray
    certainty: np.ndarray
    change: np.ndarray
    gate: np.ndarray
    weights: np.ndarray
    flows: np.ndarray
    gains: np.ndarray
    offsets: np.ndarray

    def only(self, kept: np.ndarray) -> "Suspects":
        return replace(self, **{f.name: getattr(self, f.name)[..., kept] for f in fields(self)})


def read_verdict(outputs: np.ndarray, evidence: Evidence, flows: Sequence[np.ndarray]) -> Suspects:
    """The same sum as `repair` in the training script, but only near pixels that may be dirt."""
    picture, views = evidence.picture, evidence.views
    height, width = picture.shape
    likely = (outputs[VIEWS] > _PRIOR + _SUSPECT).transpose(2, 0, 3, 1).reshape(2 * outputs.shape[3], -1)
    suspect = cv2.dilate(likely[:height, :width].view(np.uint8), _SQUARE)
    where = np.flatnonzero(cv2.dilate(suspect, _SQUARE).view(bool))
    values = _at(outputs, where, width)
    weights = np.exp(values[:VIEWS] - values[:VIEWS].max(axis=0))
    weights /= weights.sum(axis=0)
    logit, gate, share, smooth_share, detail, correction = values[VIEWS:]

    own = picture.take(where)
    gap = (weights * views.reshape(VIEWS, -1).take(where, axis=1)).sum(axis=0) - own
    gaps = np.zeros_like(picture)
    gaps.put(where, gap)
    change = (1 + share) * gap + smooth_share * _blur(gaps).take(where) + 8 * correction
    change += detail * (own - _blur(picture).take(where))
    gate = _sigmoid(gate + logit - _PRIOR)

    count, labels = cv2.connectedComponents(suspect)
    blob = labels.take(where)
    peaks = np.zeros(count, np.float32)
    np.maximum.at(peaks, blob, _sigmoid(logit - _PRIOR))
    shifts = np.stack([flow.reshape(-1, 2).take(where, axis=0).T for flow in flows])
    gains = np.stack([cv2.resize(gain, (width, height)).take(where) for gain in evidence.gains])
    offsets = np.broadcast_to(evidence.offsets[:, None], gains.shape)
    return Suspects(where, blob, peaks[blob], gate * change, gate, weights, shifts, gains, offsets).only(
        blob > 0
    )


def _at(outputs: np.ndarray, where: np.ndarray, width: int) -> np.ndarray:
    rows, columns = np.divmod(where, width)
    places = np.ravel_multi_index((rows & 1, columns & 1, rows >> 1, columns >> 1), outputs.shape[1:])
    return outputs.reshape(len(outputs), -1).take(places, axis=1)


def _blur(plane: np.ndarray) -> np.ndarray:
    return cv2.GaussianBlur(plane, (3, 3), 0, borderType=cv2.BORDER_REPLICATE)


def _sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)
