"""The records of a run of frames, kept as one checksummed archive until the job ends."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vidrestore.core.errors import OutputError
from vidrestore.core.files import replacing

FORMAT = 1
_DAMAGED = (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)


def part_path(folder: Path, start: int) -> Path:
    return folder / f"{start:09d}.review"


def write_part(folder: Path, head: Mapping[str, Any], members: Mapping[str, bytes]) -> None:
    """`head` holds the run's `start` and `stop`, and whatever else is small."""
    path = part_path(folder, head["start"])
    with replacing(path, durable=False) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr("head", json.dumps({"format": FORMAT, **head}))
        for name, data in members.items():
            archive.writestr(name, data)


def intact_head(path: Path) -> dict[str, Any] | None:
    """The part's head, or None if it is missing, damaged or of another format."""
    try:
        with zipfile.ZipFile(path) as archive:
            head: dict[str, Any] = json.loads(archive.read("head"))
            return head if head["format"] == FORMAT and archive.testzip() is None else None
    except _DAMAGED:
        return None


@dataclass(frozen=True, order=True)
class Part:
    path: Path

    def read(self, name: str) -> bytes:
        try:
            with zipfile.ZipFile(self.path) as archive:
                return archive.read(name)
        except _DAMAGED as error:
            raise OutputError(f"{self.path}: this piece of the job's records is damaged") from error

    def json(self, name: str) -> Any:
        return json.loads(self.read(name))

    @property
    def frames(self) -> range:
        head = self.json("head")
        return range(head["start"], head["stop"])


class Parts:
    """Every part in a folder, in the order of the frames, with none missing between them."""

    def __init__(self, folder: Path) -> None:
        self._paths = {int(path.stem): str(path) for path in folder.glob("[0-9]*.review")}
        if not self._paths:
            raise OutputError(f"{folder}: holds no records of the job")
        self._folder = folder
        self.first_head, self.last_head = (
            Part(Path(self._paths[end(self._paths)])).json("head") for end in (min, max)
        )
        self.start, self.stop = self.first_head["start"], self.last_head["stop"]

    def __iter__(self) -> Iterator[Part]:
        index = self.start
        while index < self.stop:
            if index not in self._paths:
                raise OutputError(f"{self._folder}: the records of frame {index} are missing")
            part = Part(Path(self._paths[index]))
            yield part
            index = part.frames.stop
