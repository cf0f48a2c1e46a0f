"""Which records of a job to keep, and what they say about the job."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from fnmatch import fnmatch
from pathlib import Path

from vidrestore.errors import OutputError, SettingsError
from vidrestore.media.names import is_picture
from vidrestore.methods.table import may_rewrite
from vidrestore.recipes import Recipe
from vidrestore.settings import Settings

_PREVIEW_SUFFIXES = ".mp4", ".mkv", ".mov"


@dataclass(frozen=True, kw_only=True)
class Review:
    """Where to write the HTML report, the preview video, the masks, the log and the undo file."""

    report: Path | None = None
    preview: Path | None = None
    masks: Path | None = None
    log: Path | None = None
    undo: Path | None = None

    def targets(self) -> dict[str, Path]:
        """The paths that are set, by the name of their field."""
        return {f.name: Path(path) for f in fields(self) if (path := getattr(self, f.name)) is not None}

    def __bool__(self) -> bool:
        return bool(self.targets())

    def check(
        self, settings: Settings, job_paths: Sequence[Path], *, overwrite: bool, resuming: bool = False
    ) -> None:
        """Refuses, before any work, a record that cannot be written or would replace something.

        A job that is `resuming` has written some of its masks already.
        """
        others = [settings.mask, *(protection.area for protection in settings.protect)]
        used = [*job_paths, *(path for path in others if isinstance(path, Path))]
        for name, path in self.targets().items():
            check_place(name, path, used, overwrite=overwrite or (resuming and name == "masks"))
            used.append(path)
        if self.preview and Path(self.preview).suffix.lower() not in _PREVIEW_SUFFIXES:
            raise SettingsError(f"{self.preview}: the preview must end in {' or '.join(_PREVIEW_SUFFIXES)}")

    def check_undo(self, settings: Settings, *, lossless: bool) -> None:
        """Says why an undo file could not bring the input back, if it could not."""
        if self.undo is None:
            return
        for each in (settings, *(settings.at(override.frames.start) for override in settings.overrides)):
            if obstacle := _obstacle_to_undo(each):
                raise SettingsError(f"--save-undo cannot undo {obstacle}")
        if not lossless:
            raise SettingsError(
                "--save-undo needs an output that keeps the input's samples exactly, such as FFV1 in .mkv"
            )


def _collides(target: Path, used: Path, *, is_folder: bool) -> bool:
    """Whether writing `target` could replace or add to the pictures of a file, folder or pattern."""
    if target == used:
        return True
    if not is_folder:
        return is_picture(target.name) and (used in target.parents or _is_among_frames(target.parent, used))
    holds_picture = used.parent == target and is_picture(used.name)
    return used in target.parents or holds_picture or _is_among_frames(target, used)


def _is_among_frames(folder: Path, used: Path) -> bool:
    """Whether `used` may be a glob or a pattern of pictures in the folder."""
    names_many = any(sign in used.name for sign in "%*?[") and not used.exists()
    return names_many and (folder == used.parent or fnmatch(str(folder), str(used.parent)))


def check_place(name: str, path: Path, used: Sequence[Path], *, overwrite: bool) -> None:
    """Refuses a path for the record called `name` that cannot be written, or that the job has `used`."""
    is_folder, target = name == "masks", path.resolve()
    if any(_collides(target, other.resolve(), is_folder=is_folder) for other in used):
        raise OutputError(f"{path}: the job already uses this place; give the {name} another")
    home = path if is_folder else path.parent
    if path.exists():
        if path.is_dir() != is_folder:
            raise OutputError(f"{path}: the {name} must be a {'folder' if is_folder else 'file'}")
        if not overwrite and (not is_folder or any(path.iterdir())):
            raise OutputError(f"{path}: already exists; pass --overwrite to replace it")
    nearest = next(folder for folder in (home, *home.absolute().parents) if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise OutputError(f"{path}: cannot be written, since {nearest} is not a writable folder")


def _obstacle_to_undo(settings: Settings) -> str | None:
    for flag, asked in (
        ("--denoise", settings.denoise > 0),
        ("--deflicker", settings.deflicker),
        ("--upscale", settings.upscale > 1),
        ("--deblur", settings.deblur is not None),
    ):
        if asked:
            return f"{flag}, which changes every sample"
    if may_rewrite(settings):
        return f"--method {settings.method}, which may change every sample; add --set output=repairs"
    return None


@dataclass(frozen=True, kw_only=True)
class JobFacts:
    """What the records say about a finished job. A survey has no `output`, and a pipe no files.

    `seconds` is wall-clock time, and `tags` are the input's.
    """

    input: str
    output: str | None
    input_files: Sequence[Path] = ()
    output_files: Sequence[Path] = ()
    recipe: Recipe = field(default_factory=Recipe)
    seconds: float = 0.0
    workers: int = 1
    tags: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
