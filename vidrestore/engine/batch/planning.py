"""Gives each input of a batch an output of its own, and decides what is left to do."""

import json
import os
import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Literal

from vidrestore.core.errors import SettingsError
from vidrestore.engine.batch.finding import Found
from vidrestore.engine.batch.ledger import Entry, Ledger
from vidrestore.engine.identity import stamp
from vidrestore.engine.state import is_unfinished
from vidrestore.media.names import pictures_in
from vidrestore.recipes import Recipe, settings_table


@dataclass(frozen=True)
class Step:
    """What the batch does with one input. `entry` is for the ledger, or from it if the input is skipped."""

    found: Found
    output: Path | None
    action: Literal["restore", "resume", "skip", "fail"]
    entry: Entry | None = None
    message: str = ""
    is_folder: bool = False


def plan_batch(
    inputs: Sequence[Found],
    out_dir: Path,
    ledger: Ledger,
    recipe: Recipe,
    *,
    form: str | None,
    overwrite: bool,
) -> list[Step]:
    """`form` is the suffix of every clip's output, or `frames`; without it, a folder stays a folder."""
    usable = [found for found in inputs if not found.problem]
    usual = {found: _usual_name(found, place, form) for found, place in _mirrored(usable).items()}
    names = _Names(list(usual.values()), out_dir, ledger)
    table = settings_table(replace(recipe, on_error="stop"))  # It does not change a finished output.
    settings = zlib.crc32(json.dumps(table, sort_keys=True).encode())
    steps = {found: Step(found, None, "fail", message=f"{found.path}: {found.problem}") for found in inputs}
    for found in usable:
        source, mark = os.path.realpath(found.path), stamp(found.path)
        name = names.take(usual[found], found, source, mark)
        entry = Entry(name.as_posix(), source, mark, settings)
        step = _step(found, out_dir / name, entry, ledger.entries.get(entry.output), overwrite)
        steps[found] = replace(step, is_folder=not usual[found][1])
    _refuse_to_replace_inputs(list(steps.values()))
    return list(steps.values())


def _mirrored(inputs: Sequence[Found]) -> dict[Found, Path]:
    """Each input's place below the deepest folder that holds them all."""
    try:
        root = os.path.commonpath([os.path.normpath(found.base.absolute()) for found in inputs])
    except ValueError:  # No inputs, or several drives.
        return {found: Path(*found.path.resolve().parts[1:]) for found in inputs}
    return {found: Path(os.path.relpath(found.path, root)) for found in inputs}


def _usual_name(found: Found, place: Path, form: str | None) -> tuple[Path, str]:
    """The output's path without its suffix, and the suffix, which is empty for a folder."""
    if found.kind == "picture":
        return place.with_suffix(""), place.suffix
    form = form or ("frames" if found.kind == "frames" else "mkv")
    return place if found.kind == "frames" else place.with_suffix(""), "" if form == "frames" else f".{form}"


def _key(path: Path | str) -> str:
    """Names that some file systems take for one."""
    return unicodedata.normalize("NFC", Path(path).as_posix()).casefold()


class _Names:
    def __init__(self, usual: list[tuple[Path, str]], out_dir: Path, ledger: Ledger) -> None:
        self._wanted = Counter(_key(f"{stem}{suffix}") for stem, suffix in usual)
        owners = [entry for entry in ledger.entries.values() if os.path.lexists(out_dir / entry.output)]
        self._owners = {_key(entry.output): entry for entry in owners}
        files = [*(stem for stem, _ in usual), *(Path(entry.output) for entry in owners)]
        self._folders = {_key(parent) for file in files for parent in file.parents}
        self._taken: set[str] = set()

    def take(self, usual: tuple[Path, str], found: Found, source: str, mark: int | None) -> Path:
        """The first name that no other input has or wants, in this batch or an earlier one."""
        for attempt, name in enumerate(self._candidates(*usual, found)):
            key = _key(name)
            if key in self._taken or key in self._folders:
                continue
            if (owner := self._owners.get(key)) is None:
                is_free = self._wanted[key] <= (attempt == 0)
            else:
                is_free = owner.input == source or (owner.stamp == mark and not os.path.lexists(owner.input))
            if is_free:
                self._taken.add(key)
                return name
        raise AssertionError("the candidates never end")

    def _candidates(self, stem: Path, suffix: str, found: Found) -> Iterator[Path]:
        yield Path(f"{stem}{suffix}")
        label = "frames" if found.kind == "frames" else found.path.suffix.lstrip(".").lower() or "video"
        yield Path(f"{stem}-{label}{suffix}")
        yield from (Path(f"{stem}-{label}-{number}{suffix}") for number in count(2))


def _step(found: Found, output: Path, entry: Entry, earlier: Entry | None, overwrite: bool) -> Step:
    if is_unfinished(output):
        return Step(found, output, "resume", entry)
    if overwrite or not os.path.lexists(output) or (output.is_dir() and not pictures_in(output)):
        return Step(found, output, "restore", entry)
    if earlier is None or (earlier.stamp, earlier.settings) == (entry.stamp, entry.settings):
        return Step(found, output, "skip", earlier)
    change = "the input has" if earlier.stamp != entry.stamp else "the settings have"
    return Step(found, output, "skip", earlier, f"{change} changed since; --overwrite restores it again")


def _refuse_to_replace_inputs(steps: list[Step]) -> None:
    inputs = {os.path.realpath(step.found.path) for step in steps}
    for step in steps:
        if step.output is not None and os.path.realpath(step.output) in inputs:
            raise SettingsError(f"{step.output}: an input cannot be an output; choose another --out-dir")
