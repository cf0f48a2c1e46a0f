"""Reads masks: one picture for all frames, or a folder with a picture for each frame that needs one."""

import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from vidrestore.core.errors import InputError
from vidrestore.core.frame import Frame
from vidrestore.media.names import numbers_in, pictures_in

_BY_INDEX = re.compile(r"[0-9]{6}")
_LARGEST_LABEL = 16


def own_name(frame: Frame) -> str | None:
    """The name, without its suffix, of the file that a frame of a sequence came from."""
    path = getattr(frame.origin, "path", None)
    return path.stem if path else None


def mask_name(frame: Frame) -> str:
    """The file name under which `read_mask` finds this frame's mask."""
    name = own_name(frame)
    return f"{name}.png" if name and _BY_INDEX.fullmatch(name) else f"{frame.index:06d}.png"


def read_mask(path: Path, index: int, shape: tuple[int, int], name: str | None = None) -> np.ndarray | None:
    """A read-only bool array, or None where nothing is marked. `name` is the frame's `own_name`."""
    try:
        file = _folder(path, path.stat().st_mtime_ns).find(index, name) if path.is_dir() else path
        if file is None:
            return None
        status = file.stat()
        mask = _load(file, status.st_mtime_ns, status.st_size)
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot read the mask: {error.strerror}") from None
    if mask.shape != shape:
        height, width = mask.shape
        raise InputError(f"{file}: the mask is {width}x{height}, but the frames are {shape[1]}x{shape[0]}")
    return mask if mask.any() else None


def matches_a_frame(folder: Path, names: Iterable[str | None]) -> bool:
    """Whether the folder has a mask for any of the frames, which are given by their `own_name`."""
    try:
        masks = _folder(folder, folder.stat().st_mtime_ns)
    except OSError as error:
        raise InputError(f"{folder}: cannot read the masks: {error.strerror}") from None
    return any(masks.find(index, name) for index, name in enumerate(names))


class _Folder:
    """Matches masks to frames: by the frame's own name, by six-digit index, or by the number in the name."""

    def __init__(self, path: Path) -> None:
        self.by_stem = {Path(name).stem.casefold(): path / name for name in pictures_in(path)}
        if not self.by_stem:
            raise InputError(f"{path}: the folder holds no masks")
        self.by_number = {
            numbers[-1]: file
            for stem, file in self.by_stem.items()
            if (numbers := numbers_in(stem)) and not _BY_INDEX.fullmatch(stem)
        }
        # An unbroken 1, 2, 3 and so on is how other tools number the frames of a video.
        self.first = int(
            len(self.by_number) > 1 and set(self.by_number) == set(range(1, len(self.by_number) + 1))
        )

    def find(self, index: int, name: str | None) -> Path | None:
        by_index = self.by_stem.get(f"{index:06d}")
        if name is None:
            return by_index or self.by_number.get(index + self.first)
        number = (numbers_in(name) or [index])[-1]
        if not _BY_INDEX.fullmatch(name):
            return self.by_stem.get(name.casefold()) or by_index or self.by_number.get(number)
        if "000000" in self.by_stem and number == index + 1:
            return by_index
        return self.by_stem.get(name) or self.by_number.get(number)


@lru_cache(maxsize=4)
def _folder(path: Path, _changed: int) -> _Folder:
    return _Folder(path)


@lru_cache(maxsize=8)
def _load(file: Path, _changed: int, _size: int) -> np.ndarray:
    data = file.read_bytes()
    try:
        picture = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        picture = None
    if picture is None:
        raise InputError(f"{file}: the mask is not a readable picture")
    mask = _marked(np.atleast_3d(picture), lossy=data.startswith(b"\xff\xd8"))
    mask.flags.writeable = False
    return mask


def _marked(picture: np.ndarray, *, lossy: bool) -> np.ndarray:
    """Whatever is not black; or, on a transparent layer with only black strokes, those."""
    has_alpha = picture.shape[2] in (2, 4)
    brightness = np.maximum.reduce([picture[..., c] for c in range(picture.shape[2] - has_alpha)])
    if has_alpha:
        visible = picture[..., -1] > picture[..., -1].max() / 8
        brightness = brightness * visible
        if not brightness.any() and visible.mean() < 0.5:
            return visible
    brightest = float(brightness.max())
    if lossy:
        return brightness > max(brightest / 2, _LARGEST_LABEL)
    are_labels = brightest <= _LARGEST_LABEL and picture.dtype.kind != "f"
    return brightness > (0 if are_labels else brightest / 8)
