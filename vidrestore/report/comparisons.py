"""The before-and-after pictures in the report, chosen while the job runs so that few are ever drawn."""

import base64
import math
import threading
from collections.abc import Iterable
from typing import Any

import cv2
import numpy as np

from vidrestore.core.findings import Restored, Spot
from vidrestore.media.masks import own_name
from vidrestore.report.masks import mask_png, resized_mask
from vidrestore.report.repairs import box_of, repairs_in
from vidrestore.report.screen import Box, Screen, Size, cut_out, fitted, kept_box, resized, scaled

Comparison = dict[str, Any]
Rank = tuple[float, int]  # Lower is better. The frame's index settles a tie.

MOST_SHOWN = {"changed": 8, "doubtful": 12}
_FRAMES_FOR_ALL = 96

# With these, all pictures come to under 13 MB as text, which leaves room for the longest timeline.
_MOST_FRAME_BYTES, _MOST_DETAIL_BYTES = 400_000, 40_000
_FINE_QUALITY, _LEAN_QUALITY = 93, 80
_LONGEST_SIDE = 2048
_DETAIL_SIDE = 160


def shown_of(frames: int | None) -> dict[str, int]:
    """A short job shows as few as half the pictures, which would otherwise take much of its time."""
    share = min(max((frames or _FRAMES_FOR_ALL) / _FRAMES_FOR_ALL, 0.5), 1)
    return {group: round(share * most) for group, most in MOST_SHOWN.items()}


class Shortlist:
    """The best ranks so far. Whatever it turns down cannot be among the job's best, in any order of runs."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._ranks: list[Rank] = []
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Shortlist, (self._length,)

    def admit(self, ranks: Iterable[Rank]) -> set[Rank]:
        offered = set(ranks)
        with self._lock:
            self._ranks = sorted(offered.union(self._ranks))[: self._length]
            return offered.intersection(self._ranks)


def least_certain(restored: Restored, mask: np.ndarray | None) -> Spot | None:
    """Of the spots in which something was in fact repaired, the least certain."""
    if mask is None:
        return None
    left, top, width, height = kept_box(restored)
    for spot in sorted(restored.spots, key=lambda spot: spot.certainty):
        is_kept = (
            0 <= spot.x + spot.width // 2 - left < width and 0 <= spot.y + spot.height // 2 - top < height
        )
        if is_kept and cut_out(mask, box_of(spot)).any():
            return spot
    return None


def comparison_of(
    restored: Restored, mask: np.ndarray | None, screen: Screen, spot: Spot | None
) -> Comparison:
    """All that the output shows, or what is around `spot`. Boxes are in the input's pixels, upright."""
    frame, result = restored.before, restored.after
    whole, kept = (frame.width, frame.height), kept_box(restored)
    if spot is None:
        view, most_bytes = kept, _MOST_FRAME_BYTES
        size = fitted((result.width, result.height), _LONGEST_SIDE)
    else:
        view, most_bytes = _around(spot, kept), _MOST_DETAIL_BYTES
        size = fitted(view[2:], _LONGEST_SIDE)
    across, down = result.width / kept[2], result.height / kept[3]
    x, width = int(across * (view[0] - kept[0])), math.ceil(across * view[2])
    y, height = int(down * (view[1] - kept[1])), math.ceil(down * view[3])
    before, after = screen.bgr(frame, size, view), screen.bgr(result, size, (x, y, width, height))
    jpegs, size = _jpeg_pair(screen.upright(before), screen.upright(after), most_bytes)
    comparison: Comparison = {
        "frame": frame.number,
        "name": own_name(frame),
        "view": screen.upright_box(view, whole),
        "before": _uri("jpeg", jpegs[0]),
        "after": _uri("jpeg", jpegs[1]),
        "repairs": [],
    }
    if mask is not None:
        comparison["mask"] = _uri("png", _overlay(screen.upright(cut_out(mask, view)), size, most_bytes // 3))
        comparison["area"] = cv2.countNonZero(mask) / mask.size
        for repair in repairs_in(mask, view, restored.spots):
            comparison["repairs"].append(repair | {"box": screen.upright_box(repair["box"], whole)})
    if spot is not None:
        comparison["certainty"] = round(float(spot.certainty), 3)
        comparison["focus"] = screen.upright_box(box_of(spot), whole)
    return comparison


def _around(spot: Spot, kept: Box) -> Box:
    """A view within the kept box and of its shape, whose corner lies on a chroma sample."""
    left, top, width, height = kept
    share = max(_DETAIL_SIDE / max(width, height), 0.15, 2 * spot.width / width, 2 * spot.height / height)
    across, down = scaled((width, height), min(share, 1))
    x = min(max(spot.x - left + (spot.width - across) // 2, 0), width - across)
    y = min(max(spot.y - top + (spot.height - down) // 2, 0), height - down)
    return int(left + x - x % 4), int(top + y - y % 4), int(across + x % 4), int(down + y % 4)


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
