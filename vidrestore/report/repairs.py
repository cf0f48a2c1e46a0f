"""The single repairs in a mask, as boxes that a user can pick and reject."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from vidrestore.core.findings import Damage, Spot
from vidrestore.report.masks import count_kinds
from vidrestore.report.screen import Box

_MOST_LISTED = 300
_LONGEST_GAP = 49
_SURROUNDINGS = 128
_MARGIN = 2  # So that a rejection holds if other settings make the repair a little wider.


def box_of(spot: Spot) -> Box:
    return max(int(spot.x), 0), max(int(spot.y), 0), int(spot.width), int(spot.height)


def repairs_in(mask: np.ndarray, view: Box, spots: tuple[Spot, ...]) -> list[dict[str, Any]]:
    """The largest connected repairs in view. Impulses are too many to be judged one by one."""
    present = [kind for kind in count_kinds(mask) if kind != Damage.IMPULSE]
    found = [(box, kind) for kind in present for box in _boxes_near(mask, kind, view)]
    boxes = np.array([box for box, _ in found], int).reshape(-1, 4)
    in_view = np.flatnonzero(_shared_areas(boxes, np.array([view])))
    listed = in_view[np.argsort(-boxes[in_view, 2:].prod(axis=1), kind="stable")[:_MOST_LISTED]]
    boxes = boxes[listed]
    corners = np.maximum(boxes[:, :2] - _MARGIN, 0)
    sizes = np.minimum(boxes[:, :2] + boxes[:, 2:] + _MARGIN, mask.shape[::-1]) - corners
    kinds = (found[number][1].name.lower() for number in listed)
    described = zip(np.hstack([corners, sizes]).tolist(), kinds, _certainties(boxes, spots), strict=True)
    return [{"box": box, "kind": kind, "certainty": certainty} for box, kind, certainty in described]


def _boxes_near(mask: np.ndarray, kind: Damage, view: Box) -> list[Sequence[int]]:
    """The boxes in view, and perhaps others. It searches the whole mask only if one may reach far out."""
    left, top = (max(start - _SURROUNDINGS, 0) for start in view[:2])
    right, bottom = (start + size + _SURROUNDINGS for start, size in zip(view[:2], view[2:], strict=True))
    near = mask[top:bottom, left:right]
    if kind == Damage.SCRATCH or near.shape == mask.shape:
        return _boxes(mask, kind)
    boxes: list[Sequence[int]] = [(left + x, top + y, w, h) for x, y, w, h in _boxes(near, kind)]
    return boxes if all(max(box[2:]) < _SURROUNDINGS for box in boxes) else _boxes(mask, kind)


def _boxes(mask: np.ndarray, kind: Damage) -> list[Sequence[int]]:
    blobs = (mask == np.uint8(kind)).view(np.uint8)
    if kind == Damage.SCRATCH:  # It is still one line where dirt lies across it.
        blobs = cv2.morphologyEx(blobs, cv2.MORPH_CLOSE, np.ones((_LONGEST_GAP, 1), np.uint8))
    outlines, _ = cv2.findContours(blobs, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return [cv2.boundingRect(outline) for outline in outlines]


def _certainties(boxes: np.ndarray, spots: tuple[Spot, ...]) -> list[float | None]:
    """For each box, the certainty of the spot that is most like it, if any touches it."""
    if not spots:
        return [None] * len(boxes)
    spot_boxes = np.array([box_of(spot) for spot in spots])
    shared = _shared_areas(boxes, spot_boxes)
    likeness = shared / (boxes[:, None, 2:].prod(axis=2) + spot_boxes[:, 2:].prod(axis=1))
    return [round(float(spots[row.argmax()].certainty), 3) if row.any() else None for row in likeness]


def _shared_areas(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A row for each of the first boxes, and a column for each of the second."""
    across, down = (
        np.minimum.outer(first[:, axis] + first[:, axis + 2], second[:, axis] + second[:, axis + 2])
        - np.maximum.outer(first[:, axis], second[:, axis])
        for axis in (0, 1)
    )
    return np.asarray(np.maximum(across, 0) * np.maximum(down, 0))
