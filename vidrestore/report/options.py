"""Which records of a job to keep, and what they say about the job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from vidrestore.errors import OutputError, SettingsError
from vidrestore.settings import Settings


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

    def check(self, settings: Settings, job_paths: Sequence[Path], *, overwrite: bool) -> None:
        """Refuses, before any work, a record that cannot be written or would replace something."""
        used = [*job_paths, settings.mask, *(protection.area for protection in settings.protect)]
        taken = {path.resolve() for path in used if isinstance(path, Path)}
        for name, path in self.targets().items():
            if path.resolve() in taken:
                raise OutputError(f"{path}: the job already uses this path; give the {name} its own")
            taken.add(path.resolve())
            _check_target(name, path, overwrite)

    def check_undo(self, settings: Settings, *, lossless: bool) -> None:
        """Says why an undo file could not bring the input back, if it could not."""
        if self.undo is None:
            return
        if stage := _whole_picture_stage(settings):
            raise SettingsError(f"--save-undo cannot undo {stage}, which changes every sample")
        if not lossless:
            raise SettingsError(
                "--save-undo needs an output that keeps the input's samples exactly, such as FFV1 in .mkv"
            )


def _check_target(name: str, path: Path, overwrite: bool) -> None:
    is_folder = name == "masks"
    if not path.exists():
        return
    if path.is_dir() != is_folder:
        raise OutputError(f"{path}: the {name} must be a {'folder' if is_folder else 'file'}")
    if not overwrite and (not is_folder or any(path.iterdir())):
        raise OutputError(f"{path}: already exists; pass --overwrite to replace it")


def _whole_picture_stage(settings: Settings) -> str | None:
    for each in (settings, *(settings.at(override.frames.start) for override in settings.overrides)):
        asked = {
            "--denoise": each.denoise > 0,
            "--deflicker": each.deflicker,
            "--upscale": each.upscale > 1,
            "--deblur": each.deblur is not None,
        }
        if any(asked.values()):
            return max(asked, key=asked.__getitem__)
    return None


@dataclass(frozen=True, kw_only=True)
class JobFacts:
    """What the records say about a finished job. A survey has no `output`, and a pipe no files.

    `recipe` is the settings as a recipe file holds them, and `seconds` is wall-clock time.
    """

    input: str
    output: str | None
    input_files: Sequence[Path] = ()
    output_files: Sequence[Path] = ()
    recipe: Mapping[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    workers: int = 1
    tags: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
