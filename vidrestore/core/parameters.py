"""A stage's parameters. Its flag, recipe key, override and reference entry follow from one declaration."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from importlib import import_module
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, Generic, TypeVar

from vidrestore.core.errors import SettingsError, unknown_name

Value = TypeVar("Value")

_declared: dict[str, "Parameter[Any]"] = {}


@dataclass(frozen=True)
class Parameter(Generic[Value]):
    """The setting `name`, which is also a recipe's key and, with hyphens, a flag.

    Its type is that of `default`, or `kind` where the default is None: bool, int, float, str or Path.
    `bare` is the value of the flag without one, and of `true` in a recipe. A number lies within
    `limits`, and a text is one of `choices` or passes `verify`, which raises `SettingsError`.
    With `whole_job`, the value cannot differ between frame ranges.
    """

    name: str
    default: Value
    help: str
    _: KW_ONLY
    kind: type | None = None
    bare: Any = None
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    verify: Callable[[Any], object] | None = None
    metavar: str | None = None
    whole_job: bool = False

    @property
    def value_type(self) -> type:
        return self.kind or type(self.default)

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    def written(self, value: Any) -> str:
        """The flag that gives this value."""
        if value is False:
            return self.flag.replace("--", "--no-", 1)
        if value is True or value == self.bare:
            return self.flag
        return f"{self.flag} {value:g}" if isinstance(value, float) else f"{self.flag} {value}"

    def checked(self, value: Any) -> Any:
        """The value in the parameter's type. True stands for `bare`, and False for a default of None."""
        if value is True and self.bare is not None:
            return self.bare
        if self.default is None and (value is None or value is False):
            return None
        if self.value_type is bool and not isinstance(value, str):
            return bool(value)
        accepted, words = _ACCEPTED[self.value_type]
        is_whole = self.value_type is int and isinstance(value, float) and value.is_integer()
        if not (isinstance(value, accepted) or is_whole):
            raise SettingsError(f"{self.name} must be {words}, not {value!r}")
        value = self.value_type(value)
        if self.limits and not self.limits[0] <= value <= self.limits[1]:
            raise SettingsError(f"{self.name} must be from {self.limits[0]} to {self.limits[1]}, not {value}")
        if self.choices and value not in self.choices:
            raise unknown_name(f"{self.name} value", value, self.choices)
        if self.verify:
            self.verify(value)
        return value


_ACCEPTED: dict[type, tuple[Any, str]] = {
    bool: (bool, "true or false"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    str: (str | PathLike, "text"),
    Path: (str | PathLike, "a path"),
}


def declare(parameters: Iterable[Parameter[Any]]) -> None:
    """Lets settings and recipes hold a stage's parameters. Defining the stage does this."""
    _declared.update({parameter.name: parameter for parameter in parameters})


def declared_parameters() -> dict[str, Parameter[Any]]:
    """The parameters of the built-in stages, of installed ones, and of those that the program has defined."""
    entries = import_module("vidrestore.filters.catalogue").catalogue()
    return _declared | {parameter.name: parameter for entry in entries for parameter in entry.parameters}
