"""An argument parser whose errors are one line, with the nearest match."""

import argparse
import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from vidrestore.core.errors import SettingsError, unknown_name

Value = TypeVar("Value")

_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)")


class Parser(argparse.ArgumentParser):
    """Takes no abbreviations, which a new flag could one day break."""

    def __init__(self, **options: Any) -> None:
        defaults: dict[str, Any] = {
            "formatter_class": argparse.RawDescriptionHelpFormatter,
            "allow_abbrev": False,
        }
        super().__init__(**defaults | options)
        self.register("type", Path, checked(_path))

    def parse_known_args(self, args: Sequence[str] | None = None, namespace: Any = None) -> Any:  # type: ignore[override]
        parsed, unknown = super().parse_known_args(args and self._spelt_out(args), namespace)
        for flag in (word for word in unknown if word.startswith("--")):
            raise unknown_name("flag", flag.partition("=")[0], self._option_string_actions)
        return parsed, unknown

    def _spelt_out(self, words: Sequence[str]) -> list[str]:
        """In `--denoise in.mkv out.mkv`, argparse would take the input for the optional number."""
        spelt = list(words)
        for place, (word, following) in enumerate(pairwise(words)):
            action = self._option_string_actions.get(word)
            usual = action.const if action and action.nargs == "?" else None
            if action is None or usual is None:
                continue
            if not (
                _NUMBER.fullmatch(following)
                if isinstance(usual, int | float)
                else _is_choice(following, action)
            ):
                spelt[place] = f"{word}={usual}"
        return spelt

    def error(self, message: str) -> NoReturn:
        raise SettingsError(f"{message}; see '{self.prog} --help'")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and isinstance(value, str) and value not in action.choices:
            what = f"{action.option_strings[0]} value" if action.option_strings else action.dest
            raise unknown_name(what, value, map(str, action.choices))
        super()._check_value(action, value)


def _is_choice(word: str, action: argparse.Action) -> bool:
    """A misspelt choice counts, so that it is named as one."""
    if word.startswith("-"):
        return False
    if action.choices is None or word.lower() in action.choices:
        return not Path(word).exists() or action.choices is not None
    return bool(get_close_matches(word, list(action.choices), cutoff=0.8)) and not Path(word).exists()


def checked(parse: Callable[[str], Value]) -> Callable[[str], Value]:
    """An argument type that keeps the words of a `SettingsError`, which argparse would replace."""

    def convert(text: str) -> Value:
        try:
            return parse(text)
        except SettingsError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def _path(text: str) -> Path:
    """An empty name, as from a variable that a script did not set, would mean the working folder."""
    if not text:
        raise SettingsError("the name is empty")
    return Path(text)
