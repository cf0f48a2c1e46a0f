"""What a job is to do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from vidrestore.core.stage import Stage
from vidrestore.media.names import PIPE
from vidrestore.recipes import Recipe
from vidrestore.report.options import Review


@dataclass(frozen=True)
class Request:
    """One input, its output, and everything that is asked of the job between them.

    A trial, which only times a few frames, surveys no others and makes no suggestions.
    """

    input: str
    output: str
    recipe: Recipe
    stages: Sequence[Stage] = ()
    review: Review = field(default_factory=Review)
    overwrite: bool = False
    is_trial: bool = False

    @property
    def is_seekable(self) -> bool:
        return self.input != PIPE and not Path(self.input).is_fifo()

    def absolute(self) -> "Request":
        """The request for a machine with another working folder. Sources and targets fix their own paths."""
        recipe, settings = self.recipe, self.recipe.settings
        settings = replace(
            settings,
            **_absolute({"mask": settings.mask, "deblur": settings.deblur}),
            options=_absolute(settings.options),
            protect=tuple(replace(each, **_absolute({"area": each.area})) for each in settings.protect),
            overrides=tuple(replace(each, changes=_absolute(each.changes)) for each in settings.overrides),
        )
        return replace(self, recipe=replace(recipe, settings=settings))


def files_read_for(recipe: Recipe) -> list[Path]:
    """The masks, kernels and sound that a recipe names."""
    settings = recipe.settings
    tables = [vars(each) for each in (recipe, settings, *settings.protect)]
    tables += [dict(settings.options)]
    tables += [dict(override.changes) for override in settings.overrides]
    return [Path(value) for table in tables for name, value in table.items() if _names_file(name, value)]


def _names_file(name: str, value: Any) -> bool:
    return isinstance(value, Path) or (name == "deblur" and value is not None and Path(value).is_file())


def _absolute(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: type(value)(Path(value).absolute()) if _names_file(name, value) else value
        for name, value in values.items()
    }
