"""Converts planes between layouts, ranges and chroma grids."""

from dataclasses import replace

import cv2
import numpy as np

from vidrestore.core.frame import Layout
from vidrestore.media.clip import BT709, BT2020, RGB, UNSPECIFIED, Clip, Planes, describe_layout

_SRGB_TRANSFER = 13
_MATRIX_NAMES = {BT709: "BT.709", 4: "FCC", 7: "SMPTE 240M", BT2020: "BT.2020", 10: "BT.2020"}

Grid = tuple[tuple[int, float], ...]  # Across and down: the step between samples, and the first one's place.
_LUMA_GRID: Grid = ((1, 0.0), (1, 0.0))


def stored_as(clip: Clip, layout: Layout, *, full_range: bool | None = None) -> Clip:
    """The clip in another layout, with tags to match. Without `full_range`, the range stays if it can."""
    old = clip.layout
    new = replace(clip, layout=layout)
    if layout.family != old.family:
        matrix = {"yuv": clip.likely_matrix, "rgb": RGB, "grey": UNSPECIFIED}[layout.family]
        new = replace(new, matrix=matrix, full_range=layout.family != "yuv")
    if layout.subsampling != old.subsampling:
        new = replace(new, siting=None if layout.subsampling == (1, 1) else "left")
    if old.linear and not layout.linear:
        new = replace(new, transfer=_SRGB_TRANSFER)
    if full_range is not None and layout.family != "rgb" and full_range != new.is_full_range:
        new = replace(new, full_range=full_range)
    return new


def describe_conversion(old: Clip, new: Clip) -> str:
    """What `converted` does, or nothing if it does nothing."""
    if _is_same(old, new):
        return ""
    details = []
    if {old.layout.family, new.layout.family} == {"rgb", "yuv"} or _changes_matrix(old, new):
        matrix = (new if new.layout.family == "yuv" else old).likely_matrix
        details.append(f"{_MATRIX_NAMES.get(matrix, 'BT.601')} matrix")
    if old.is_full_range != new.is_full_range:
        details.append("full to limited range" if old.is_full_range else "limited to full range")
    if old.layout.linear != new.layout.linear:
        details.append("sRGB curve, clipped at white" if old.layout.linear else "sRGB curve undone")
    text = f"{describe_layout(old.layout)} to {describe_layout(new.layout)}"
    return f"{text} ({', '.join(details)})" if details else text


def converted(planes: Planes, old: Clip, new: Clip) -> Planes:
    """Planes of `old` as planes of `new`, which has the same size."""
    if _is_same(old, new):
        return planes
    values = [_values(plane, old, number) for number, plane in enumerate(planes)]
    colours, alpha = values[: old.layout.colours], values[old.layout.colours :]
    if new.layout.linear and not old.layout.linear:
        colours = [_linear(plane) for plane in _in_family(colours, old, new)]
    else:
        colours = _in_family([*map(_curved, colours)] if _gains_curve(old, new) else colours, old, new)
    if new.layout.alpha:
        colours += alpha or [np.ones_like(values[0])]
    return tuple(_samples(plane, new, number) for number, plane in enumerate(colours))


def resized(planes: Planes, clip: Clip) -> Planes:
    """Planes of any size, at the size of `clip`."""
    sizes = (shape[::-1] for shape in clip.shapes)
    return tuple(cv2.resize(plane, size) for plane, size in zip(planes, sizes, strict=True))


def resited(planes: Planes, clip: Clip, scale: int) -> Planes:
    """Moves chroma that was enlarged about its plane's centre to where the clip's siting says it is."""
    if scale == 1 or clip.layout.family != "yuv" or clip.siting is None:
        return planes
    grid = _grid(clip)
    found = tuple((step, (step - 1) / 2 + scale * (first - (step - 1) / 2)) for step, first in grid)
    if found == grid:
        return planes
    moved = (_regridded(_values(planes[n], clip, n), found, grid, clip) for n in (1, 2))
    return planes[0], *(_samples(plane, clip, 1) for plane in moved), *planes[3:]


def black(clip: Clip) -> Planes:
    values = [0] * clip.layout.colours + [1] * clip.layout.alpha
    return tuple(
        _samples(np.full(clip.shapes[n], value, np.float32), clip, n) for n, value in enumerate(values)
    )


def _is_same(old: Clip, new: Clip) -> bool:
    return (
        old.layout == new.layout and old.is_full_range == new.is_full_range and not _changes_matrix(old, new)
    )


def _changes_matrix(old: Clip, new: Clip) -> bool:
    return old.layout.family == new.layout.family == "yuv" and old.luma_weights != new.luma_weights


def _gains_curve(old: Clip, new: Clip) -> bool:
    return old.layout.linear and not new.layout.linear


def _gain_and_offset(clip: Clip, plane: int) -> tuple[int, int]:
    """From values, where white is 1 and neutral chroma 0, to samples."""
    layout = clip.layout
    if layout.bits == 32 or plane >= layout.colours:
        return layout.peak, 0
    unit = 2 ** (layout.bits - 8)
    if plane and layout.family == "yuv":
        return layout.peak if clip.is_full_range else 224 * unit, 128 * unit
    return (layout.peak, 0) if clip.is_full_range else (219 * unit, 16 * unit)


def _values(samples: np.ndarray, clip: Clip, plane: int) -> np.ndarray:
    if clip.layout.bits == 32:
        return np.nan_to_num(samples, posinf=65504.0, neginf=-65504.0)
    gain, offset = _gain_and_offset(clip, plane)
    values = np.subtract(samples, offset, dtype=np.float32)
    return np.divide(values, gain, out=values)


def _samples(values: np.ndarray, clip: Clip, plane: int) -> np.ndarray:
    if clip.layout.bits == 32:
        return values
    gain, offset = _gain_and_offset(clip, plane)
    samples = values * np.float32(gain)
    samples += offset + 0.5
    return np.clip(samples, 0, clip.layout.peak, out=samples).astype(clip.layout.dtype)


def _curved(light: np.ndarray) -> np.ndarray:
    light = np.clip(light, 0, 1)
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def _linear(values: np.ndarray) -> np.ndarray:
    return np.where(values <= 0.04045, values / 12.92, ((np.abs(values) + 0.055) / 1.055) ** 2.4)


def _in_family(colours: list[np.ndarray], old: Clip, new: Clip) -> list[np.ndarray]:
    first, *chroma = colours
    match old.layout.family, new.layout.family:
        case "yuv", "yuv" if _changes_matrix(old, new):
            rgb = stored_as(old, Layout("rgb"))
            return _in_family(_in_family(colours, old, rgb), rgb, new)
        case "yuv", "yuv":
            return [first, *(_regridded(plane, _grid(old), _grid(new), new) for plane in chroma)]
        case "yuv", "rgb":
            size = replace(new, field_order=old.field_order)
            planes = [first, *(_regridded(plane, _grid(old), _LUMA_GRID, size) for plane in chroma)]
            return _mixed(planes, np.linalg.inv(_to_yuv(old)))
        case "rgb", "yuv":
            luma, *chroma = _mixed(colours, _to_yuv(new))
            return [luma, *(_regridded(plane, _LUMA_GRID, _grid(new), new) for plane in chroma)]
        case "rgb", "grey":
            return _mixed(colours, _to_yuv(old))[:1]
        case "grey", "rgb":
            return [first, first.copy(), first.copy()]
        case "grey", "yuv":
            return [first, *[np.zeros(new.shapes[1], np.float32)] * 2]
    return colours[: new.layout.colours]


def _to_yuv(clip: Clip) -> np.ndarray:
    luma = np.array(clip.luma_weights)
    red, _, blue = np.eye(3) - luma
    return np.array([luma, blue / (2 * blue[2]), red / (2 * red[0])])


def _mixed(planes: list[np.ndarray], matrix: np.ndarray) -> list[np.ndarray]:
    first, second, third = planes
    return [cv2.scaleAdd(third, c, cv2.addWeighted(first, a, second, b, 0)) for a, b, c in matrix.tolist()]


def _grid(clip: Clip) -> Grid:
    across, down = clip.layout.subsampling
    return (
        (across, (across - 1) / 2 if clip.siting == "center" else 0.0),
        (down, 0.0 if clip.siting == "topleft" else (down - 1) / 2),
    )


def _regridded(plane: np.ndarray, old: Grid, new: Grid, clip: Clip) -> np.ndarray:
    """A chroma plane on the grid of `clip`. The two fields of an interlaced frame do not mix."""
    if old == new:
        return plane
    height, width = clip.shapes[1]
    if clip.field_order == "progressive" or old[1] == new[1] or min(height, len(plane)) < 2:
        return _resampled(plane, old, new, (width, height))
    woven = np.empty((height, width), np.float32)
    for parity in (0, 1):
        # In a field's own rows, the grid's first sample lies this far down.
        before, after = ((g[0], (g[1][0], (g[1][1] + parity * (g[1][0] - 1)) / 2)) for g in (old, new))
        woven[parity::2] = _resampled(plane[parity::2], before, after, (width, len(woven[parity::2])))
    return woven


def _resampled(plane: np.ndarray, old: Grid, new: Grid, size: tuple[int, int]) -> np.ndarray:
    (x_step, x_first), (y_step, y_first) = (
        (step / old_step, (first - old_first) / old_step)
        for (old_step, old_first), (step, first) in zip(old, new, strict=True)
    )
    if max(x_step, y_step) > 1:
        across, down = (
            cv2.getGaussianKernel(2 * int(s) - 1 if s > 1 else 1, 0.4 * s) for s in (x_step, y_step)
        )
        plane = cv2.sepFilter2D(plane, -1, across, down, borderType=cv2.BORDER_REPLICATE)
    mapping = np.array([[x_step, 0, x_first], [0, y_step, y_first]])
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(plane, mapping, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
