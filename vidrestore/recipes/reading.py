"""Reads a recipe file, and names whatever is wrong in it."""

import codecs
import os
import re
import tomllib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from vidrestore.core.errors import SettingsError, unknown_name
from vidrestore.core.parameters import Parameter, declared_parameters
from vidrestore.core.settings import FrameRange, Override, Protection, Settings
from vidrestore.recipes.recipe import FORMAT, Recipe, parse_rate, parse_stages

_LARGEST_FILE = 16 << 20
_FLAG_NAMES = {"set": "parameters", "encoder_option": "encoder_options", "overrides": "override"}
_FLAGS_ONLY = ("jobs", "memory", "scheduler", "overwrite", "quiet", "report", "preview", "log", "save_masks")
_HINTS = (
    ("[\u2018\u2019\u201c\u201d\u201e]", "replace the curly quotes with straight ones"),
    ("\u00a0", "replace the no-break space with a plain one"),
    (r'".*\\', "put a Windows path in 'single quotes'"),
    (r"= *\d+,\d", "write a decimal point, not a comma"),
    (r"(?i)= *(true|false|yes|no)\b", "a switch is true or false, in lower case"),
    (r"= *([A-Za-z]|\d*:)", 'put text in "quotes"'),
)


def read_recipe(path: str | os.PathLike[str]) -> Recipe:
    """The recipe in a TOML file. Paths in it count from the file's own folder."""
    path = Path(path)
    with _within(str(path)):
        table = _table(_parse(path))
        version = table.pop("format", FORMAT)
        if type(version) is not int or version < 1:
            raise SettingsError(f"format must be {FORMAT}, not {version!r}")
        if version > FORMAT:
            raise SettingsError(f"this recipe has format {version}, which needs a newer vidrestore")
        return _Reader(path.absolute().parent).recipe(table)


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise SettingsError("too large for a recipe")
    except OSError as error:
        raise SettingsError(f"cannot read the recipe: {error.strerror}") from None
    text = _decode(data).replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise SettingsError("the recipe is empty")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, error: str) -> str:
    """The likely fix for the line at which the parser stopped."""
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    return next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise SettingsError(f"line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8") from None


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except SettingsError as error:
        raise SettingsError(f"{place}: {error}") from None


class _Reader:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._overridable: dict[str, Callable[[Any], Any]] = {
            "quality": _word,
            "stages": _stages,
            "warm_start": _switch,
            "sensitivity": _number,
            "parameters": lambda value: _entries(value, _parameter),
        }
        self._whole_job: dict[str, Callable[[Any], Any]] = {
            "auto": _switch,
            "protect": lambda value: _each(value, self._protection),
            "override": lambda value: _each(value, self._override),
            "frames": _frames,
            "on_error": _word,
            "codec": _text,
            "crf": _number,
            "encoder_options": lambda value: _entries(value, _option),
            "frame_format": _word,
            "fps": lambda value: parse_rate(str(value)),
            "audio": self._path,
        }
        for parameter in declared_parameters().values():
            readers = self._whole_job if parameter.whole_job else self._overridable
            readers.setdefault(parameter.name, partial(self._stage_parameter, parameter))

    def _stage_parameter(self, parameter: Parameter[Any], value: Any) -> Any:
        """`true` is what the flag alone gives, and `false` switches the stage off."""
        if (
            value is False
            and parameter.value_type is not bool
            and (parameter.default is None or parameter.bare)
        ):
            return parameter.default
        if value is True and parameter.bare:
            return parameter.bare
        if parameter.name == "deblur":
            return self._blur(value)
        if (
            parameter.value_type is str
            and type(value) is list
            and all(type(each) in (int, str) for each in value)
        ):
            return ",".join(map(str, value))
        words = _word if parameter.choices or parameter.name == "method" else _text
        readers = {bool: _switch, int: _whole_number, float: _number, str: words, Path: self._path}
        return readers[parameter.value_type](value)

    def recipe(self, table: dict[str, Any]) -> Recipe:
        values = _read(table, self._overridable | self._whole_job, also=["format"])
        values["overrides"] = values.pop("override", ())
        return Recipe().updated(values)

    def _override(self, table: dict[str, Any]) -> Override:
        for name in table.keys() & self._whole_job.keys() - {"frames"}:
            raise SettingsError(f"{name} holds for the whole job; put it above the first [[override]]")
        changes = _read(table, self._overridable | {"frames": _frames})
        if "frames" not in changes:
            raise SettingsError('needs a range, such as frames = "100:250"')
        frames = changes.pop("frames")
        Settings(**changes)
        return Override(frames, changes)

    def _protection(self, table: dict[str, Any]) -> Protection:
        values = _read(table, {"box": _box, "mask": self._path, "frames": _frames})
        if ("box" in values) == ("mask" in values):
            raise SettingsError('needs either box = [x, y, width, height] or mask = "FILE"')
        return Protection(values.get("box") or values["mask"], values.get("frames", FrameRange()))

    def _path(self, value: Any) -> Path:
        if not _text(value).isprintable():
            raise SettingsError(f"{value!r} is not a path; put one with backslashes in 'single quotes'")
        return self._folder / (Path.home() / value[2:] if value.startswith("~/") else _text(value))

    def _blur(self, value: Any) -> str:
        return str(self._path(value)) if self._path(value).is_file() else _text(value)


def _read(
    table: dict[str, Any], readers: dict[str, Callable[[Any], Any]], also: Collection[str] = ()
) -> dict[str, Any]:
    values = {}
    for name, value in table.items():
        if name in _FLAGS_ONLY and name not in readers:
            flag = name.replace("_", "-")
            raise SettingsError(f"a recipe holds what decides the output; give --{flag} on the command line")
        if name not in readers:
            raise unknown_name("key", name, [*readers, *also])
        with _within(name):
            values[name] = readers[name](value)
    return values


def _table(value: Any) -> dict[str, Any]:
    """A table whose keys may be spelt as the flags are."""
    table = {}
    for key, entry in _typed(value, (dict,), "a table").items():
        name = key.lower().replace("-", "_")
        if (name := _FLAG_NAMES.get(name, name)) in table:
            raise SettingsError(f"{name} is given twice")
        table[name] = entry
    return table


def _each(value: Any, read: Callable[[dict[str, Any]], Any]) -> tuple[Any, ...]:
    results = []
    for number, table in enumerate(value if isinstance(value, list) else [value], 1):
        with _within(f"table {number}"):
            results.append(read(_table(table)))
    return tuple(results)


def _entries(value: Any, read: Callable[[Any], Any]) -> dict[str, Any]:
    return _read(_typed(value, (dict,), "a table"), dict.fromkeys(value, read))


def _typed(value: Any, types: tuple[type, ...], wanted: str) -> Any:
    if type(value) not in types:
        raise SettingsError(f"must be {wanted}, not {value!r}")
    return value


def _text(value: Any) -> str:
    return str(_typed(value, (str,), "text in quotes")).strip()


def _word(value: Any) -> str:
    return _text(value).lower()


def _switch(value: Any) -> bool:
    return bool(_typed(value, (bool,), "true or false"))


def _whole_number(value: Any) -> int:
    return int(_typed(value, (int,), "a whole number"))


def _number(value: Any) -> float:
    return float(str(_typed(value, (int, float), "a number")))


def _parameter(value: Any) -> float | str:
    return value if isinstance(value, str) else _number(value)


def _option(value: Any) -> str:
    return str(
        int(value) if isinstance(value, bool) else _typed(value, (str, int, float), "text or a number")
    )


def _frames(value: Any) -> FrameRange:
    return FrameRange.parse(str(_typed(value, (str, int), 'a range in quotes, such as "100:250"')))


def _stages(value: Any) -> tuple[str, ...] | None:
    return parse_stages((",".join(map(_text, value)) or "none") if isinstance(value, list) else _text(value))


def _box(value: Any) -> tuple[int, ...]:
    if not isinstance(value, list) or [type(number) for number in value] != [int] * 4:
        raise SettingsError(f"must be four whole numbers, [x, y, width, height], not {value!r}")
    return tuple(value)
