"""Which records of a job to keep, and what they say about the job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING

from vidrestore.core.errors import SettingsError
from vidrestore.core.settings import Settings
from vidrestore.inpaint.methods.table import may_rewrite
from vidrestore.recipes import Recipe
from vidrestore.report.places import check_place

if TYPE_CHECKING:
    from vidrestore.core.survey import Choice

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
            records = [other for key, other in self.targets().items() if key != name]
            check_place(name, path, used + records, overwrite=overwrite or (resuming and name == "masks"))
        if self.preview and Path(self.preview).suffix.lower() not in _PREVIEW_SUFFIXES:
            raise SettingsError(f"{self.preview}: the preview must end in {' or '.join(_PREVIEW_SUFFIXES)}")

    def check_undo(self, settings: Settings, rewriting: Sequence[str] = (), *, lossless: bool) -> None:
        """Says why an undo file could not bring the input back, if it could not."""
        if self.undo is None:
            return
        for name in rewriting:
            raise SettingsError(f"--save-undo cannot undo --{name}, which changes every sample")
        for each in (settings, *(settings.at(override.frames.start) for override in settings.overrides)):
            if obstacle := _obstacle_to_undo(each):
                raise SettingsError(f"--save-undo cannot undo {obstacle}")
        if not lossless:
            raise SettingsError(
                "--save-undo needs an output that keeps the input's samples exactly, such as FFV1 in .mkv"
            )


def _obstacle_to_undo(settings: Settings) -> str | None:
    if settings.deblur is not None:
        return "--deblur, which changes every sample"
    if may_rewrite(settings):
        return f"--method {settings.method}, which may change every sample; add --set output=repairs"
    return None


@dataclass(frozen=True, kw_only=True)
class JobFacts:
    """What the records say about a finished job. A survey has no `output`, and a pipe no files.

    `seconds` is wall-clock time, and `tags` are the input's. `choices` are those of `--auto`.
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
    choices: Sequence["Choice"] = ()
