"""The frames and repairs that the report shows as pictures."""

import base64
from typing import Any

import cv2
import numpy as np

from vidrestore.core.findings import Restored, Spot
from vidrestore.media.masks import own_name
from vidrestore.report.masks import mask_png
from vidrestore.report.pixels import Box, Size, cut_out, fitted, resized, resized_mask, scaled
from vidrestore.report.repairs import box_of, repairs_in
from vidrestore.report.screen import Screen

Exhibit = dict[str, Any]

# With these, all pictures come to under 13 MB as text, which leaves room for the longest timeline.
_MOST_FRAME_BYTES, _MOST_DETAIL_BYTES = 400_000, 40_000
_FINE_QUALITY, _LEAN_QUALITY = 93, 80
_LONGEST_SIDE = 2048
_DETAIL_SIDE = 160


def most_doubtful(restored: Restored, mask: np.ndarray | None) -> Spot | None:
    """The least certain spot in which something was in fact repaired."""
    if mask is None:
        return None
    by_certainty = sorted(restored.spots, key=lambda spot: spot.certainty)
    return next((spot for spot in by_certainty if cut_out(mask, box_of(spot)).any()), None)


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
        "name": own_name(frame),
        "view": screen.upright_box(view, whole),
        "before": _uri("jpeg", jpegs[0]),
        "after": _uri("jpeg", jpegs[1]),
        "repairs": [],
    }
    if mask is not None:
        exhibit["mask"] = _uri("png", _overlay(screen.upright(cut_out(mask, view)), size, most_bytes // 3))
        exhibit["area"] = cv2.countNonZero(mask) / mask.size
        for repair in repairs_in(mask, view, restored.spots):
            exhibit["repairs"].append(repair | {"box": screen.upright_box(repair["box"], whole)})
    if spot is not None:
        exhibit["certainty"] = round(float(spot.certainty), 3)
        exhibit["focus"] = screen.upright_box(box_of(spot), whole)
    return exhibit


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
