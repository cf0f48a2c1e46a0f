"""Everything that decides a job's output."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, get_args

from vidrestore.core.errors import SettingsError, unknown_name
from vidrestore.core.parameters import declared_parameters
from vidrestore.core.settings import FrameRange, Override, Settings

FORMAT = 1

OnError = Literal["stop", "conceal"]


@dataclass(frozen=True)
class Recipe:
    """The `settings` for the picture, which `frames` to take, and how to read and write them.

    Each field means what the flag of the same name does.
    """

    settings: Settings = field(default_factory=Settings)
    frames: FrameRange = field(default_factory=FrameRange)
    on_error: OnError = "stop"
    codec: str | None = None
    crf: float | None = None
    encoder_options: Mapping[str, str] = field(default_factory=dict)
    frame_format: str | None = None
    fps: Fraction | None = None
    audio: Path | None = None

    def __post_init__(self) -> None:
        if self.on_error not in get_args(OnError):
            raise unknown_name("on_error value", self.on_error, get_args(OnError))
        if self.crf is not None and not 0 <= self.crf <= 63:
            raise SettingsError(f"crf must be from 0 to 63, not {self.crf}")

    def updated(self, values: Mapping[str, Any]) -> "Recipe":
        """A recipe in which `values`, named as fields of this class or of `Settings`, win.

        They win in the overrides too. Protected areas add up, and tables merge key by key.
        """
        picture = _merged(self.settings, values) | {
            n: values[n] for n in values.keys() & declared_parameters()
        }
        overrides = (_yielding(override, values) for override in self.settings.overrides)
        picture["overrides"] = (*(o for o in overrides if o.changes), *values.get("overrides", ()))
        picture["protect"] = (*self.settings.protect, *values.get("protect", ()))
        # A recipe spells out what is off, which must not keep a later `auto` from switching it on.
        picture["given"] = (frozenset() if values.get("auto") else self.settings.given) | (
            picture.keys() & values.keys()
        )
        return replace(self, settings=replace(self.settings, **picture), **_merged(self, values))


def _merged(holder: Recipe | Settings, values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: {**getattr(holder, name), **value} if isinstance(value, Mapping) else value
        for name, value in values.items()
        if name in {each.name for each in fields(holder)}
    }


def _yielding(override: Override, values: Mapping[str, Any]) -> Override:
    changes = {name: value for name, value in override.changes.items() if name not in values}
    if "parameters" in override.changes:
        changes["parameters"] = {**override.changes["parameters"], **values.get("parameters", {})}
    return Override(override.frames, changes)


def parse_rate(text: str) -> Fraction:
    """Reads `24`, `30000/1001` or `16.5`. The NTSC rates, such as `23.976`, mean their exact fractions."""
    try:
        rate = Fraction(text.strip()) if "e" not in text.lower() else Fraction(0)
    except (ValueError, ZeroDivisionError):
        rate = Fraction(0)
    if not Fraction(1, 1000) <= rate <= 100_000:
        raise SettingsError(f"{text!r} is not a frame rate such as 24 or 30000/1001")
    for whole in (24, 30, 48, 60, 120):
        if abs(rate - (ntsc := Fraction(whole * 1000, 1001))) < 0.005:
            return ntsc
    return rate


def parse_stages(text: str) -> tuple[str, ...] | None:
    """Reads names with commas between them, `none` or `default`."""
    names = tuple(text.lower().replace(",", " ").split())
    if not names:
        raise SettingsError("name the stages, or give 'none' or 'default'")
    if names in (("none",), ("default",)):
        return () if names == ("none",) else None
    return names
