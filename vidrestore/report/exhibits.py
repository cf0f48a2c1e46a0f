"""The frames and repairs that the report shows as pictures."""

import base64
from typing import Any

import cv2
import numpy as np

from vidrestore.findings import Damage, Restored, Spot
from vidrestore.report.masks import mask_png
from vidrestore.report.pixels import Box, Size, cut_out, fitted, resized, resized_mask, scaled
from vidrestore.report.screen import Screen

Exhibit = dict[str, Any]

# With these, all pictures come to under 12 MB as text, which leaves room for the longest timeline.
_MOST_FRAME_BYTES, _MOST_DETAIL_BYTES = 230_000, 40_000
_FINE_QUALITY, _LEAN_QUALITY = 93, 75
_LONGEST_SIDE = 2048
_DETAIL_SIDE = 160
_MOST_BOXES = 300
_MARGIN = 2  # Around a repair, so that rejecting it holds if other settings make it a little wider.


def most_doubtful(restored: Restored, mask: np.ndarray | None) -> Spot | None:
    """The least certain spot in which something was in fact repaired."""
    if mask is None:
        return None
    by_certainty = sorted(restored.spots, key=lambda spot: spot.certainty)
    return next((spot for spot in by_certainty if cut_out(mask, _box_of(spot)).any()), None)


def exhibit_of(restored: Restored, mask: np.ndarray | None, screen: Screen, spot: Spot | None) -> Exhibit:
    """The whole frame, or the surroundings of `spot`. Boxes are in the input's pixels, turned upright."""
    frame, result = restored.before, restored.after
    whole = frame.width, frame.height
    if spot is None:
        view, most_bytes = (0, 0, *whole), _MOST_FRAME_BYTES
        size = fitted((result.width, result.height), _LONGEST_SIDE)
    else:
        view, most_bytes = _around(spot, whole), _MOST_DETAIL_BYTES
        size = fitted(view[2:], _LONGEST_SIDE)
    zoom = result.width // frame.width
    x, y, width, height = (zoom * value for value in view)
    before, after = screen.bgr(frame, size, view), screen.bgr(result, size, (x, y, width, height))
    jpegs, size = _jpeg_pair(screen.upright(before), screen.upright(after), most_bytes)
    exhibit: Exhibit = {
        "frame": frame.index,
        "view": screen.upright_box(view, whole),
        "before": _uri("jpeg", jpegs[0]),
        "after": _uri("jpeg", jpegs[1]),
        "repairs": [],
    }
    if mask is not None:
        exhibit["mask"] = _uri("png", _overlay(screen.upright(cut_out(mask, view)), size, most_bytes // 2))
        exhibit["area"] = cv2.countNonZero(mask) / mask.size
        for repair in _repairs(mask, view, restored.spots):
            exhibit["repairs"].append(repair | {"box": screen.upright_box(repair["box"], whole)})
    if spot is not None:
        exhibit["certainty"] = round(float(spot.certainty), 3)
        exhibit["focus"] = screen.upright_box(_box_of(spot), whole)
    return exhibit


def _box_of(spot: Spot) -> Box:
    return max(int(spot.x), 0), max(int(spot.y), 0), int(spot.width), int(spot.height)


def _around(spot: Spot, whole: Size) -> Box:
    """A view of the frame's own shape, whose corner lies on a chroma sample."""
    width, height = whole
    share = max(_DETAIL_SIDE / max(whole), 0.15, 2 * spot.width / width, 2 * spot.height / height)
    across, down = scaled(whole, min(share, 1))
    x = min(max(spot.x + (spot.width - across) // 2, 0), width - across)
    y = min(max(spot.y + (spot.height - down) // 2, 0), height - down)
    return int(x - x % 4), int(y - y % 4), int(across + x % 4), int(down + y % 4)


def _jpeg_pair(before: np.ndarray, after: np.ndarray, most_bytes: int) -> tuple[list[bytes], Size]:
    """Both at one size and quality, so that they differ only where the frames do."""
    size = before.shape[1], before.shape[0]
    quality = _FINE_QUALITY if size[0] * size[1] < 2 * most_bytes else _LEAN_QUALITY
    while True:
        jpegs = []
        for side in (before, after):
            jpegs.append(cv2.imencode(".jpg", resized(side, size), [cv2.IMWRITE_JPEG_QUALITY, quality])[1])
            if jpegs[-1].size > most_bytes:
                break
        else:
            return [jpeg.tobytes() for jpeg in jpegs], size
        if quality == _LEAN_QUALITY:
            size = scaled(size, 0.95 * (most_bytes / jpegs[-1].size) ** 0.5)
        quality = _LEAN_QUALITY


def _overlay(mask: np.ndarray, size: Size, most_bytes: int) -> bytes:
    size = min(size, (mask.shape[1], mask.shape[0]))
    while len(png := mask_png(resized_mask(mask, size), transparent=True)) > most_bytes:
        size = scaled(size, 0.7)
    return png


def _uri(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _repairs(mask: np.ndarray, view: Box, spots: tuple[Spot, ...]) -> list[dict[str, Any]]:
    """The largest connected repairs in view. Impulses are too many to be judged one by one."""
    blobs = mask * (mask != np.uint8(Damage.IMPULSE))
    outlines, _ = cv2.findContours(blobs, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    boxes = np.array([cv2.boundingRect(outline) for outline in outlines], int).reshape(-1, 4)
    spot_boxes = np.array([_box_of(spot) for spot in spots], int).reshape(-1, 4)
    in_view = np.flatnonzero(_overlap(boxes, view))
    repairs = []
    for number in in_view[np.argsort(-boxes[in_view, 2:].prod(axis=1), kind="stable")[:_MOST_BOXES]]:
        x, y = outlines[number][0, 0]
        corner = np.maximum(boxes[number, :2] - _MARGIN, 0)
        far_corner = np.minimum(boxes[number, :2] + boxes[number, 2:] + _MARGIN, mask.shape[::-1])
        repair: dict[str, Any] = {"box": [*corner.tolist(), *(far_corner - corner).tolist()]}
        repair["kind"] = Damage(int(mask[y, x])).name.lower()
        if (near := np.flatnonzero(_overlap(spot_boxes, boxes[number]))).size:
            likest = near[np.abs(spot_boxes[near] - boxes[number]).sum(axis=1).argmin()]
            repair["certainty"] = round(float(spots[likest].certainty), 3)
        repairs.append(repair)
    return repairs


def _overlap(boxes: np.ndarray, box: Box | np.ndarray) -> np.ndarray:
    corner, size = np.asarray(box[:2]), np.asarray(box[2:])
    return ((boxes[:, :2] < corner + size) & (boxes[:, :2] + boxes[:, 2:] > corner)).all(axis=1)
