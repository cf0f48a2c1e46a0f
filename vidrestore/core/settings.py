"""The settings that decide the restored pixels."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, get_args

from vidrestore.core.errors import SettingsError, unknown_name

Quality = Literal["fast", "balanced", "best"]


@dataclass(frozen=True)
class FrameRange:
    """Frames `start` up to but not including `stop`, counted from 0. No `stop` means the end."""

    start: int = 0
    stop: int | None = None

    def __post_init__(self) -> None:
        if self.start < 0 or (self.stop is not None and self.stop <= self.start):
            raise SettingsError(f"the frame range {self} is empty or negative")

    @classmethod
    def parse(cls, text: str) -> "FrameRange":
        """Reads `A:B`, `A:`, `:B` or the single frame `A`."""
        start, colon, stop = (part.strip() for part in text.partition(":"))
        try:
            first = int(start) if start or not colon else 0
            last = (int(stop) if stop else None) if colon else first + 1
        except ValueError:
            raise SettingsError(f"{text!r} is not a frame range such as 100:250") from None
        return cls(first, last)

    def __contains__(self, index: int) -> bool:
        return index >= self.start and (self.stop is None or index < self.stop)

    def __str__(self) -> str:
        return f"{self.start}:{'' if self.stop is None else self.stop}"


@dataclass(frozen=True)
class Protection:
    """An area that is never touched: a mask file, or a box of x, y, width and height."""

    area: Path | tuple[int, int, int, int]
    frames: FrameRange = FrameRange()

    def __post_init__(self) -> None:
        if isinstance(self.area, tuple) and (min(self.area[:2]) < 0 or min(self.area[2:]) < 1):
            raise SettingsError(f"the protected box {self.area} is empty or negative")


@dataclass(frozen=True)
class Override:
    """Other values, by the name of their `Settings` field, for some of the frames."""

    frames: FrameRange
    changes: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to restore. The defaults repair what is detected and leave every other sample alone.

    `stages` names the stages to run; None means the default ones. `sensitivity` above 1 finds more
    and below 1 less. `parameters` override those of `method`. `denoise` is a strength, 1 being the
    measured noise and 0 off.
    """

    quality: Quality = "balanced"
    stages: tuple[str, ...] | None = None
    warm_start: bool = True
    sensitivity: float = 1.0
    method: str = "auto"
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    mask: Path | None = None
    deblur: str | None = None
    deflicker: bool = False
    denoise: float = 0.0
    upscale: int = 1
    protect: tuple[Protection, ...] = ()
    overrides: tuple[Override, ...] = ()

    def __post_init__(self) -> None:
        if self.quality not in get_args(Quality):
            raise unknown_name("quality", str(self.quality), get_args(Quality))
        if not 0.1 <= self.sensitivity <= 10:
            raise SettingsError(f"sensitivity must be from 0.1 to 10, not {self.sensitivity}")
        if not 0 <= self.denoise <= 20:
            raise SettingsError(f"the denoising strength must be from 0 to 20, not {self.denoise}")
        if self.upscale not in (1, 2, 3, 4):
            raise SettingsError(f"upscale must be 2, 3 or 4, not {self.upscale}")
        for override in self.overrides:
            for name in override.changes:
                self._check_overridable(name)
            replace(self, overrides=(), **override.changes)

    def _check_overridable(self, name: str) -> None:
        if name in ("upscale", "overrides", "protect"):
            raise SettingsError(f"{name} cannot differ between frame ranges")
        if name not in self.__dataclass_fields__:
            raise unknown_name("setting", name, self.__dataclass_fields__)

    def at(self, index: int) -> "Settings":
        """The settings for one frame. Of two overrides that cover it, the later wins."""
        changes: dict[str, Any] = {}
        for override in self.overrides:
            if index in override.frames:
                changes.update(override.changes)
        return replace(self, overrides=(), **changes) if self.overrides else self
