"""Blur kernels, from the text of `--deblur`. Each sums to 1 and has odd sides."""

import math
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from vidrestore.core.errors import SettingsError, unknown_name
from vidrestore.inpaint.methods.table import BLUR_KINDS

_WIDEST = 255
_LARGEST_FILE = 2**22
_FINE = 16


def read_kernel(text: str) -> np.ndarray:
    """Reads `gaussian:SIGMA`, `disk:RADIUS`, `motion:LENGTH,ANGLE`, `box:N` or the name of a file."""
    kind, colon, rest = text.partition(":")
    if kind in BLUR_KINDS and (colon or not Path(text).exists()):
        return _normalised(_SHAPES[kind](*_numbers(kind, rest)), text)
    if colon and kind.isalpha() and len(kind) > 1 and not Path(text).exists():
        raise unknown_name("blur", kind, BLUR_KINDS)
    return _normalised(_from_file(Path(text)), text)


def subsampled(taps: np.ndarray, across: int, down: int) -> np.ndarray:
    """The same blur for a plane with fewer samples, such as chroma."""
    rows, columns = (_coarser(side, factor) for side, factor in zip(taps.shape, (down, across), strict=True))
    return (rows @ taps @ columns.T).astype(np.float32)


def _coarser(side: int, factor: int) -> np.ndarray:
    """The matrix that shares each tap between the two coarse places beside it."""
    places = (np.arange(side) - side // 2) / factor
    reach = math.ceil(places[-1])
    return np.maximum(1 - np.abs(np.arange(-reach, reach + 1)[:, None] - places), 0)


def _numbers(kind: str, text: str) -> list[float]:
    form = BLUR_KINDS[kind]
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(form.split(",")) or not all(map(math.isfinite, numbers)):
        raise SettingsError(f"the blur '{kind}:{text}' is not of the form {kind}:{form}")
    largest = _WIDEST // {"gaussian": 8, "disk": 2}.get(kind, 1)
    if not 0.1 <= numbers[0] <= largest:
        raise SettingsError(f"the size of the blur '{kind}:{text}' must be from 0.1 to {largest}")
    return numbers


def _gaussian(sigma: float) -> np.ndarray:
    taps = cv2.getGaussianKernel(2 * math.ceil(4 * sigma) + 1, sigma)
    return taps @ taps.T


def _disk(radius: float) -> np.ndarray:
    """Each tap is the area of its pixel that the disk covers."""
    side = 2 * math.ceil(radius - 0.5) + 1
    squares = np.square((np.arange(side * _FINE) + 0.5) / _FINE - side / 2)
    return (squares[:, None] <= radius**2 - squares).reshape(side, _FINE, side, _FINE).sum(axis=(1, 3))


def _motion(length: float, angle: float) -> np.ndarray:
    """A line one pixel wide, `angle` degrees anticlockwise from the horizontal."""
    half = max(length - 1, 0) / 2
    down, across = np.mgrid[-math.ceil(half) : math.ceil(half) + 1, -math.ceil(half) : math.ceil(half) + 1]
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    beyond = np.maximum(np.abs(across * cos - down * sin) - half, 0)
    return np.maximum(1 - np.hypot(beyond, across * sin + down * cos), 0)


def _box(side: float) -> np.ndarray:
    """An even side ends in half taps, so that the picture does not shift."""
    reach = math.ceil(side / 2 - 0.5)
    taps = np.clip(side / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
    return np.outer(taps, taps)


_SHAPES: dict[str, Callable[..., np.ndarray]] = {
    "gaussian": _gaussian,
    "disk": _disk,
    "motion": _motion,
    "box": _box,
}


def _from_file(path: Path) -> np.ndarray:
    if not path.is_file():
        forms = ", ".join(f"{kind}:{form}" for kind, form in BLUR_KINDS.items())
        raise SettingsError(f"{path}: no such kernel file, and not one of {forms}")
    if not 0 < path.stat().st_size <= _LARGEST_FILE:
        raise SettingsError(f"{path}: the file is empty, or too large for a blur kernel")
    try:
        if path.suffix.lower() == ".npy":
            return np.array(np.load(path, mmap_mode="r"), float, ndmin=2)
        content = path.read_bytes()
        picture = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_ANYDEPTH)
        if picture is not None:
            return picture
        rows = (line.replace(",", " ").split() for line in content.decode("utf-8-sig").splitlines())
        return np.array([row for row in rows if row and not row[0].startswith("#")], float, ndmin=2)
    except (ValueError, TypeError, EOFError, cv2.error):
        raise SettingsError(
            f"{path}: a kernel file must be a picture, a .npy array or rows of numbers"
        ) from None


def _normalised(taps: np.ndarray, name: str) -> np.ndarray:
    if taps.ndim != 2 or max(taps.shape) > _WIDEST:
        raise SettingsError(f"{name}: a kernel must have rows and columns, at most {_WIDEST} of each")
    if not (np.isfinite(taps).all() and taps.sum() > 0):
        raise SettingsError(f"{name}: a kernel's values must be finite, with a sum above 0")
    odd = np.pad(taps / taps.sum(dtype=float), [(0, 1 - side % 2) for side in taps.shape])
    return odd.astype(np.float32)
