"""Whether a file that goes with a job, such as its report, may be written at some path."""

import os
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

from vidrestore.core.errors import OutputError
from vidrestore.media.names import PICTURE_SUFFIXES, PIPE, VIDEO_SUFFIXES, is_picture

_MEDIA_SUFFIXES = PICTURE_SUFFIXES | VIDEO_SUFFIXES
_HOLD_PICTURES = ("preview", "mask", "masks")


def check_place(name: str, path: Path, used: Sequence[Path], *, overwrite: bool) -> None:
    """Refuses a path for the record called `name` that cannot be written, or that the job has `used`."""
    is_folder, target = name == "masks", path.resolve()
    if str(path) == PIPE:
        raise OutputError(f"the {name} cannot go to standard output; give a path")
    if any(_collides(target, other.resolve(), is_folder=is_folder) for other in used):
        raise OutputError(f"{path}: the job already uses this place; give the {name} another")
    if name not in _HOLD_PICTURES and path.suffix.lower() in _MEDIA_SUFFIXES:
        raise OutputError(f"{path}: is the name of a video or a picture; give the {name} another")
    home = path if is_folder else path.parent
    if path.exists():
        if not (path.is_dir() if is_folder else path.is_file()):
            raise OutputError(f"{path}: the {name} must be a {'folder' if is_folder else 'file'}")
        if not overwrite and (not is_folder or any(path.iterdir())):
            raise OutputError(f"{path}: already exists; --overwrite replaces it")
    nearest = next(folder for folder in (home, *home.absolute().parents) if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise OutputError(f"{path}: cannot be written, since {nearest} is not a writable folder")


def _collides(target: Path, used: Path, *, is_folder: bool) -> bool:
    """Whether writing `target` could replace or add to the pictures of a file, folder or pattern."""
    if target == used or (used in target.parents and _is_media_file(used)):
        return True
    if not is_folder:
        if target in used.parents and not target.is_dir():
            return True
        return is_picture(target.name) and (used in target.parents or _is_among_frames(target.parent, used))
    holds_picture = used.parent == target and is_picture(used.name)
    return used in target.parents or holds_picture or _is_among_frames(target, used)


def _is_media_file(path: Path) -> bool:
    return path.suffix.lower() in _MEDIA_SUFFIXES and not path.is_dir()


def _is_among_frames(folder: Path, used: Path) -> bool:
    """Whether `used` may be a glob or a pattern of pictures in the folder."""
    names_many = any(sign in used.name for sign in "%*?[") and not used.exists()
    return names_many and (folder == used.parent or fnmatch(str(folder), str(used.parent)))
