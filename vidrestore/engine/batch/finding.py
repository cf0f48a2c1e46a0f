"""Finds the clips in the files, globs and trees that a batch is given."""

# ruff: noqa: PTH110, PTH112, PTH113, PTH207
# Unlike those of pathlib, the tests of os.path do not raise at a folder that may not be entered.

import glob
import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Literal

from vidrestore.engine.batch.records import is_record
from vidrestore.media.names import VIDEO_SUFFIXES, family_of, is_picture, natural_key

logger = logging.getLogger("vidrestore")


@dataclass(frozen=True)
class Found:
    """One input, or with a `problem` a place that could not be searched. Mirroring starts at `base`."""

    path: Path
    base: Path
    kind: Literal["video", "frames", "picture"] = "video"
    problem: str = ""


def find_inputs(arguments: Iterable[str], out_dir: Path) -> list[Found]:
    """Each input once, in natural order. Trees are searched without `out_dir`, records or hidden files."""
    search = _Search(out_dir)
    found: dict[str, Found] = {}
    for argument in arguments:
        search.visited.clear()
        if not (matches := list(search.argument(argument))):
            matches = [Found(Path(argument), Path(argument).parent, problem="holds no videos or pictures")]
        for each in matches:
            found.setdefault(os.path.realpath(each.path), each)
    if search.passed_over:
        kinds = ", ".join(f"{count} {suffix}" for suffix, count in search.passed_over.most_common(8))
        logger.info(f"passed over files that are not videos or pictures by their suffix: {kinds}")
    return list(found.values())


class _Search:
    def __init__(self, out_dir: Path) -> None:
        self._out_dir = Path(os.path.realpath(out_dir))
        self.visited: set[str] = set()
        self.passed_over: Counter[str] = Counter()

    def argument(self, argument: str) -> Iterator[Found]:
        path = Path(argument)
        if os.path.isdir(path):
            yield from self._tree(path, path)
        elif os.path.isfile(path):
            yield Found(path, path.parent, "picture" if is_picture(path.name) else "video")
        elif os.path.lexists(path) or glob.escape(argument) == argument:
            problem = "not a file or a folder" if os.path.exists(path) else "no such file or folder"
            yield Found(path, path.parent, problem=problem)
        else:
            yield from self._glob(argument)

    def _glob(self, pattern: str) -> Iterator[Found]:
        base = Path(*takewhile(lambda part: glob.escape(part) == part, Path(pattern).parts))
        for path in map(Path, sorted(glob.glob(pattern, recursive=True), key=natural_key)):
            if path.resolve().is_relative_to(self._out_dir) and not base.resolve().is_relative_to(
                self._out_dir
            ):
                continue
            if is_record(path) or is_record(path.parent):
                continue
            if path.is_dir():
                yield from self._tree(path, base)
            elif not is_picture(path.name):
                yield from self._video(path, base)
            elif os.path.realpath(path.parent) not in self.visited:
                yield Found(path, base, "picture")

    def _tree(self, folder: Path, base: Path) -> Iterator[Found]:
        if (real := os.path.realpath(folder)) in self.visited:
            return
        self.visited.add(real)
        try:
            names = sorted((each.name for each in folder.iterdir()), key=natural_key)
        except OSError as error:
            yield Found(folder, base, problem=f"cannot list the folder: {error.strerror}")
            return
        yield from _pictures(folder, base, list(filter(is_picture, names)))
        for path in (folder / name for name in names if not name.startswith(".") and not is_picture(name)):
            if is_record(path):
                continue
            if not os.path.isdir(path):
                yield from self._video(path, base)
            elif path.resolve() != self._out_dir:
                yield from self._tree(path, base)

    def _video(self, path: Path, base: Path) -> Iterator[Found]:
        if path.suffix.lower() in VIDEO_SUFFIXES:
            yield Found(path, base)
        else:
            self.passed_over[path.suffix.lower() or "without one"] += 1


def _pictures(folder: Path, base: Path, names: list[str]) -> list[Found]:
    """Numbered pictures make their folder a clip. Others are stills, each an input of its own."""
    if len({family_of(name) for name in names}) == len(names):
        return [Found(folder / name, base, "picture") for name in names]
    return [Found(folder, folder / os.pardir if folder == base else base, "frames")]
