"""The settings that decide the restored pixels."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal, get_args

from vidrestore.core.errors import SettingsError, unknown_name
from vidrestore.core.parameters import Parameter, Value, declared_parameters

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


@dataclass(frozen=True, kw_only=True, init=False)
class Settings:
    """How to restore. The defaults repair what is detected and leave every other sample alone.

    `stages` names the stages to run; None means the default ones. `sensitivity` above 1 finds more
    and below 1 less. `parameters` override those of `method`. With `auto`, a survey switches on what
    each shot needs, but leaves alone the settings that were `given`.

    Any stage's parameter is a keyword too, such as `stabilize=1`. Those that are no field of this
    class are kept in `options`. A stage reads its own as `settings[PARAMETER]`.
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
    auto: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    given: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    def __init__(self, **values: Any) -> None:
        defaults = {
            f.name: f.default_factory() if callable(f.default_factory) else f.default for f in fields(self)
        }
        self._take(
            defaults | {"given": frozenset(values)} | _checked({**values.pop("options", {}), **values})
        )
        if self.quality not in get_args(Quality):
            raise unknown_name("quality", str(self.quality), get_args(Quality))
        if not 0.1 <= self.sensitivity <= 10:
            raise SettingsError(f"sensitivity must be from 0.1 to 10, not {self.sensitivity}")
        for override in self.overrides:
            for name in override.changes:
                if name in _WHOLE_JOB or getattr(declared_parameters().get(name), "whole_job", False):
                    raise SettingsError(f"{name} cannot differ between frame ranges")
            replace(self, overrides=(), **override.changes)

    def _take(self, values: Mapping[str, Any]) -> None:
        own = {name: value for name, value in values.items() if name in self.__dataclass_fields__}
        vars(self).update(own)
        vars(self)["options"] = {**self.options, **{n: value for n, value in values.items() if n not in own}}

    def __getitem__(self, parameter: Parameter[Value]) -> Value:
        value: Value = self.options.get(parameter.name, vars(self).get(parameter.name, parameter.default))
        return parameter.checked(value) if isinstance(value, bool) else value

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "options" or name not in declared_parameters():
            raise AttributeError(f"Settings has no attribute {name!r}")
        return self[declared_parameters()[name]]

    def is_open(self, parameter: Parameter[Any]) -> bool:
        """Whether `auto` may choose this parameter's value."""
        return self.auto and parameter.name not in self.given and self[parameter] == parameter.default

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """A copy with values that have been checked already."""
        result = copy(self)
        result._take({"given": self.given.union(changes), **changes})
        return result

    def at(self, index: int) -> "Settings":
        """The settings for one frame. Of two overrides that cover it, the later wins."""
        changes: dict[str, Any] = {"overrides": ()}
        for override in self.overrides:
            if index in override.frames:
                changes.update(override.changes)
        return self.changed(changes) if self.overrides else self

    def borders(self) -> list[int]:
        """The frames at which an override starts or stops, in order."""
        return sorted(
            {end for each in self.overrides for end in (each.frames.start, each.frames.stop) if end}
        )


_WHOLE_JOB = ("overrides", "protect", "auto", "options", "given")
# A stage's parameter cannot have one of these names, which are settings, recipe keys or flags.
RESERVED_NAMES = frozenset(
    {
        *Settings.__dataclass_fields__,
        "override",
        "format",
        "frames",
        "on_error",
        "codec",
        "crf",
        "fps",
        "audio",
    }
    | {"encoder_option", "encoder_options", "frame_format", "set", "recipe", "save_recipe", "input", "output"}
    | {"jobs", "memory", "scheduler", "overwrite", "quiet", "help", "json", "out_dir", "dry_run", "command"}
    | {"report", "preview", "log", "save_masks", "save_undo", "settings", "run"}
)


def _checked(values: Mapping[str, Any]) -> dict[str, Any]:
    declared, own = declared_parameters(), Settings.__dataclass_fields__
    for name in sorted(values.keys() - own.keys() - declared.keys()):
        raise unknown_name("setting", name, {*own, *declared} - {"options", "given"})
    return {
        name: declared[name].checked(value) if name in declared else value for name, value in values.items()
    }
