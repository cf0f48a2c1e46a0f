"""Reads masks: one picture for all frames, or a folder with a picture for each frame that needs one."""

import re
from collections.abc import Iterable
from functools import lru_cache, reduce
from itertools import islice
from pathlib import Path

import numpy as np

from vidrestore.core.errors import InputError
from vidrestore.core.frame import Frame, Layout
from vidrestore.media.clip import Clip, Planes, Unreadable
from vidrestore.media.convert import converted, stored_as
from vidrestore.media.names import numbers_in, pictures_in
from vidrestore.media.pictures.formats import format_named, format_of

_BY_INDEX = re.compile(r"[0-9]{6}")
_LARGEST_LABEL = 16
_NEARLY_ALL, _SAMPLED_FILES = 0.9, 8
# FFmpeg's decoders for formats that masks come in, but frames do not.
_MASK_CODECS = {b"GIF8": "gif", b"RIFF": "webp", b"P7": "pam"} | {b"P%d" % n: "ppm" for n in range(1, 7)}


def own_name(frame: Frame) -> str | None:
    """The name, without its suffix, of the file that a frame of a sequence came from."""
    path = getattr(frame.origin, "path", None)
    return path.stem if path else None


def mask_name(frame: Frame) -> str:
    """The file name under which `read_mask` finds this frame's mask."""
    name = own_name(frame)
    return f"{name}.png" if name and _BY_INDEX.fullmatch(name) else f"{frame.number:06d}.png"


def read_mask(path: Path, index: int, shape: tuple[int, int], name: str | None = None) -> np.ndarray | None:
    """A read-only bool array, or None where nothing is marked. `name` is the frame's `own_name`."""
    try:
        file = _folder(path, path.stat().st_mtime_ns).find(index, name) if path.is_dir() else path
        if file is None:
            return None
        mask = _mask_in(file)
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


def doubt_about(path: Path) -> str | None:
    """A warning if the mask, or a folder of them, marks nothing or nearly everything."""
    try:
        files = list(_folder(path, path.stat().st_mtime_ns).by_stem.values()) if path.is_dir() else [path]
        # Most frames may need no mark, so the search goes on until it has found some that have one.
        shares = (np.count_nonzero(mask) / mask.size for mask in map(_mask_in, files))
        marked = sorted(islice(filter(None, shares), _SAMPLED_FILES))
    except (OSError, InputError):
        return None  # The frame that needs the file reports it.
    if not marked:
        return f"the mask {path} marks nothing; paint white on black, or on a transparent layer"
    if (share := marked[len(marked) // 2]) >= _NEARLY_ALL:
        return f"the mask {path} marks {share:.0%} of the picture; white marks, so it may be inverted"
    return None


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


def _mask_in(file: Path) -> np.ndarray:
    status = file.stat()
    return _load(file, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=8)
def _load(file: Path, _changed: int, _size: int) -> np.ndarray:
    data = file.read_bytes()
    try:
        planes, clip = _decoded(data)
    except Unreadable as error:
        raise InputError(f"{file}: the mask is not a readable picture: {error}") from None
    is_lossy = clip.layout.family == "yuv" or format_of(data) == "jpeg"
    if clip.layout.family == "yuv":
        planes = converted(planes, clip, stored_as(clip, Layout("rgb", alpha=clip.layout.alpha)))
    mask = _marked(planes, clip.layout, lossy=is_lossy)
    mask.flags.writeable = False
    return mask


def _decoded(data: bytes) -> tuple[Planes, Clip]:
    """By the readers of frames, so that a mask lies as the frames of its format do."""
    if name := format_of(data):
        return format_named(name).decode(data)
    if codec := next((codec for start, codec in _MASK_CODECS.items() if data.startswith(start)), None):
        from vidrestore.media.pictures.ffmpeg import decode_with

        return decode_with(codec, data)
    raise Unreadable("its format is unknown" if data else "the file is empty")


def _marked(planes: Planes, layout: Layout, *, lossy: bool) -> np.ndarray:
    """Whatever is not black; or, on a transparent layer with only black strokes, those."""
    if layout.bits == 32:
        planes = tuple(map(np.nan_to_num, planes))
    brightness = reduce(np.maximum, planes[: layout.colours])
    if layout.alpha:
        visible = planes[-1] > planes[-1].max() / 8
        brightness = brightness * visible
        if not brightness.any() and visible.mean() < 0.5:
            return visible
    brightest = float(brightness.max())
    if lossy:
        return brightness > max(brightest / 2, _LARGEST_LABEL)
    are_labels = brightest <= _LARGEST_LABEL and layout.bits != 32
    return brightness > (0 if are_labels else brightest / 8)
