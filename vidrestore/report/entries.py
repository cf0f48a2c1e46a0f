"""One frame's findings as plain data, which the log stores and the report adds up."""

import math
from typing import Any

import cv2
import numpy as np

from vidrestore.core.findings import Damage, Restored
from vidrestore.media.masks import own_name
from vidrestore.report.pixels import count_kinds, resized

Entry = dict[str, Any]
EVENTS = ("cut", "repeat", "flash")


def entry_of(restored: Restored, mask: np.ndarray | None) -> Entry:
    """`repaired` counts pixels by kind, and `change` is the mean absolute change, of 255."""
    time = restored.before.time
    entry: Entry = {
        "frame": restored.before.index,
        "time": None if time is None else round(float(time), 6),
        "change": _rounded(_mean_change(restored)),
        "repaired": {} if mask is None else {kind.name.lower(): n for kind, n in count_kinds(mask).items()},
    }
    if name := own_name(restored.before):
        entry["name"] = name
    entry |= {flag: True for flag in (*EVENTS, "rewritten") if getattr(restored, flag)}
    entry["measures"] = {
        name: _rounded(value) for name, value in restored.measures.items() if math.isfinite(value)
    }
    return entry


def spots_of(restored: Restored) -> list[Entry]:
    return [
        {
            "kind": Damage(spot.kind).name.lower(),
            "box": [int(spot.x), int(spot.y), int(spot.width), int(spot.height)],
            "certainty": round(float(spot.certainty), 3),
        }
        for spot in restored.spots
    ]


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _mean_change(restored: Restored) -> float:
    layout = restored.before.layout
    planes = restored.before.planes[: layout.colours]
    total = 0.0
    for old, new in zip(planes, restored.after.planes, strict=False):
        if old is new:
            continue
        new = resized(new, (old.shape[1], old.shape[0]))
        if layout.bits == 32:
            total += cv2.norm(layout.to_levels(old), layout.to_levels(new), cv2.NORM_L1)
        else:
            total += cv2.norm(old, new, cv2.NORM_L1) * 255 / layout.peak
    return total / sum(plane.size for plane in planes)
