"""Writes a recipe as TOML."""

from collections.abc import Mapping
from dataclasses import fields
from fractions import Fraction
from pathlib import Path
from typing import Any

from vidrestore.core.errors import OutputError
from vidrestore.core.parameters import declared_parameters
from vidrestore.core.settings import FrameRange, Protection, Settings
from vidrestore.recipes.recipe import FORMAT, Recipe

_LISTS_OF_TABLES = ("override", "protect")


def settings_table(recipe: Recipe | Settings) -> dict[str, Any]:
    """A recipe as plain data, with absolute paths. Defaults are spelt out, since they may change.

    Those of `options` are not, nor those that `auto` may choose, since to write them is to settle them.
    """
    if isinstance(recipe, Settings):
        recipe = Recipe(recipe)
    settings = recipe.settings
    values = {
        each.name: getattr(holder, each.name) for holder in (settings, recipe) for each in fields(holder)
    }
    for name in ("settings", "overrides", "protect", "given", "options", "auto"):
        del values[name]
    values |= dict(sorted(settings.options.items()))
    if settings.auto:
        declared = declared_parameters()
        left_open = {name for name in values.keys() & declared if settings.is_open(declared[name])}
        values = {"auto": True} | {name: value for name, value in values.items() if name not in left_open}
    table = {"format": FORMAT} | _plain({k: v for k, v in values.items() if v is not None and v != {}})
    table["override"] = [_plain({"frames": each.frames, **each.changes}) for each in settings.overrides]
    table["protect"] = [_protection(protection) for protection in settings.protect]
    return table


def recipe_text(recipe: Recipe | Settings) -> str:
    """The TOML of a recipe, to which `[[protect]]` and `[[override]]` tables can be appended."""
    table = settings_table(recipe)
    lists = {name: table.pop(name) for name in _LISTS_OF_TABLES}
    appended = (f"[[{name}]]\n{_lines(entry)}" for name, entries in lists.items() for entry in entries)
    return "\n".join([_lines(table), *appended])


def recipe_bytes(recipe: Recipe | Settings, path: Path, *, overwrite: bool = False) -> bytes:
    """What the file `path` is to hold. Only `overwrite` lets it replace another recipe."""
    try:
        data = recipe_text(recipe).encode()
    except UnicodeError:
        raise OutputError(f"{path}: the recipe names a file whose name is not UTF-8") from None
    if not overwrite and path.exists() and (path.stat().st_size != len(data) or path.read_bytes() != data):
        raise OutputError(f"{path}: already exists; --overwrite replaces it")
    return data


def _lines(table: Mapping[str, Any]) -> str:
    return "".join(f"{name} = {_inline(value)}\n" for name, value in table.items())


def _inline(value: Any) -> str:
    """A value on one line. tomli-w would spread lists and tables over many."""
    import tomli_w

    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(tomli_w.dumps({key: entry}).strip() for key, entry in value.items())}}}"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def _protection(protection: Protection) -> dict[str, Any]:
    kind = "box" if isinstance(protection.area, tuple) else "mask"
    return _plain({kind: protection.area, "frames": protection.frames})


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _plain_value(name, value) for name, value in values.items()}


def _plain_value(name: str, value: Any) -> Any:
    if value is None:
        return "default" if name == "stages" else False
    if isinstance(value, Path) or name in ("mask", "audio") or (name == "deblur" and Path(value).is_file()):
        return str(Path(value).absolute())
    if isinstance(value, FrameRange | Fraction):
        return str(value)
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if isinstance(value, tuple) else value
