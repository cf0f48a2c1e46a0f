"""Takes interlaced frames apart into fields, and weaves the restored fields together."""

from dataclasses import replace

import cv2
import numpy as np

from vidrestore.core.picture import Picture


def has_fields(picture: Picture) -> bool:
    return picture.field_order != "progressive" and all(len(plane) >= 2 for plane in picture.planes)


def interpolate_field(picture: Picture) -> None:
    """Keeps the field that the picture stands for, or its first, and averages the rows between."""
    parity = int(picture.field_order == "bottom") if picture.field is None else picture.field
    for number, plane in enumerate(picture.planes):
        kept = np.pad(plane[parity::2], ((parity, 1), (0, 0)), "edge")
        picture.planes[number] = plane = plane.copy()
        missing = plane[1 - parity :: 2]
        missing[:] = cv2.addWeighted(kept[: len(missing)], 0.5, kept[1 : len(missing) + 1], 0.5, 0)


def field_of(picture: Picture, parity: int) -> Picture:
    """The even (0) or odd (1) rows, as a picture of their own."""

    def rows(mask: np.ndarray | None) -> np.ndarray | None:
        return None if mask is None else mask[parity::2].copy()

    planes = tuple(plane[parity::2].copy() for plane in picture.planes)
    field = Picture(
        planes, picture.layout, picture.index, given=rows(picture.given), protected=rows(picture.protected)
    )
    field.describe_as(picture)
    field.parity, field.measures = parity, dict(picture.measures)
    return field


def weave(picture: Picture, fields: tuple[Picture, Picture]) -> None:
    """Writes what was done to both fields into the picture that they came from."""
    for plane, whole in enumerate(picture.original):
        if all(field.planes[plane] is field.original[plane] for field in fields):
            continue
        factor = round(fields[0].shape[1] / picture.original[0].shape[1])
        woven = np.empty((len(whole) * factor, fields[0].planes[plane].shape[1]), whole.dtype)
        if factor > 1:
            woven = woven[: _enlarged_height(picture, plane, factor)]
        mask = np.zeros(whole.shape, np.uint8)
        for parity, field in enumerate(fields):
            rows = woven[parity::2]
            rows[:] = field.planes[plane] if factor == 1 else _resite(field, plane, parity, factor, len(rows))
            if (field_mask := field.masks[plane]) is not None:
                mask[parity::2] = field_mask
        picture.planes[plane] = woven
        picture.masks[plane] = mask if mask.any() else None
    picture.rewritten = any(field.rewritten for field in fields)
    picture.measures = fields[1].measures | fields[0].measures
    picture.spots = [
        replace(spot, y=2 * spot.y, height=2 * spot.height) for field in fields for spot in field.spots
    ]


def _enlarged_height(picture: Picture, plane: int, factor: int) -> int:
    down = picture.layout.subsampling[1] if plane else 1
    return -(-len(picture.original[0]) * factor // down)


def _resite(field: Picture, plane: int, parity: int, factor: int, height: int) -> np.ndarray:
    """A field is enlarged about its own centre, which lies half a row from the frame's."""
    shift = (factor - 1) / 4 * (-1 if parity else 1)
    levels = field.levels(plane)
    moved = cv2.warpAffine(
        levels,
        np.array([[1, 0, 0], [0, 1, shift]], np.float32),
        (levels.shape[1], height),
        flags=cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    return field.layout.from_levels(moved)
