"""The folder beside an output that lets a broken job go on.

Nothing in it is trusted after a crash: each record carries a checksum, and what fails is redone.
"""

import json
import logging
import os
import shutil
import uuid
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from vidrestore.core.errors import OutputError
from vidrestore.media.outputs import workplace

FORMAT = 1
SUFFIX = ".vidrestore"
_LONGEST_NAME = 200
_OWN_VERSION = "version of vidrestore"

logger = logging.getLogger("vidrestore")


def folder_beside(output: Path) -> Path:
    name = os.fsencode(output.name)
    stem = output.name if len(name) <= _LONGEST_NAME else f"{output.name[:40]}-{zlib.crc32(name):08x}"
    return workplace(output) / f".{stem}{SUFFIX}"


def is_unfinished(output: Path) -> bool:
    return Records(folder_beside(output)).has("job")


class Records:
    """Small named records in a folder, which any thread or machine may write."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def save(self, name: str, content: Any, *, durable: bool = False) -> None:
        record = {"format": FORMAT, "crc32": _checksum(content), "content": content}
        partial = self.folder / f"{uuid.uuid4().hex}.partial"
        with partial.open("w", encoding="ascii") as file:
            json.dump(record, file)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(self._path(name))

    def load(self, name: str) -> Any:
        """What was saved, or None if that is missing or damaged."""
        try:
            record = json.loads(self._path(name).read_bytes())
            if record["format"] > FORMAT:
                raise OutputError(
                    f"{self.folder}: left by a newer vidrestore; go on with that, or delete this"
                )
            return record["content"] if record["crc32"] == _checksum(record["content"]) else None
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def has(self, name: str) -> bool:
        return os.path.lexists(self._path(name))

    def drop(self, name: str) -> None:
        self._path(name).unlink(missing_ok=True)

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.json"


def _checksum(content: Any) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


class State:
    """One job's folder, held by one process at a time. `name` is the output's, for messages."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder
        self.pieces = folder / "pieces"
        self.review = folder / "review"
        self.runs = Records(folder / "runs")
        self.survey = Records(folder / "survey")
        self.records = Records(folder)
        self._name = name
        self._lock = FileLock(folder / "lock", timeout=0, thread_local=False)

    def claim(self) -> None:
        """The system releases the lock however the process ends, so it is never stale."""
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire()
        except Timeout:
            raise OutputError(f"{self._name}: another process is writing this output") from None

    def belongs_to(self, identity: Mapping[str, Any]) -> bool:
        return bool(self._identity() == identity)

    def _identity(self) -> dict[str, Any] | None:
        stored = self.records.load("job")
        return stored and {name: value for name, value in stored.items() if name != _OWN_VERSION}

    def note_versions(self, versions: Mapping[str, str]) -> None:
        """Finished work is kept through an upgrade, but the user is told."""
        earlier = self.records.load("versions") or {"vidrestore": self.records.load("job").get(_OWN_VERSION)}
        changes = [
            f"{name} {old} to {versions[name]}"
            for name, old in earlier.items()
            if versions.get(name, old) != old
        ]
        if changes:
            logger.warning(
                f"{self._name}: versions have changed since the unfinished job ({', '.join(changes)}), so its"
                f" frames may differ slightly from the rest; to start again, delete {self.folder}"
            )

    def start_again(self, identity: Mapping[str, Any], versions: Mapping[str, str]) -> None:
        """Drops the work of another job, and says how that one differed."""
        if self.records.has("job") and (reason := _difference(self._identity(), identity)):
            logger.warning(f"{self._name}: {reason}; starting again")
        self._clear()
        self.records.save("versions", versions)
        self.records.save("job", {**identity, _OWN_VERSION: versions["vidrestore"]}, durable=True)

    def release(self) -> None:
        self._lock.release()

    def remove(self) -> None:
        with suppress(OSError):
            self._clear()
        self.release()
        with suppress(OSError):
            (self.folder / "lock").unlink(missing_ok=True)
            self.folder.rmdir()

    def _clear(self) -> None:
        """A crash in here leaves either a job that can end, or files that no job claims."""
        shutil.rmtree(self.pieces, ignore_errors=True)
        self.records.drop("job")
        for entry in self.folder.iterdir():
            if entry.is_dir():
                shutil.rmtree(entry)
            elif entry.name != "lock":
                entry.unlink()


def _difference(old: Mapping[str, Any] | None, new: Mapping[str, Any]) -> str:
    if old is None:
        return "the unfinished job's state is damaged"
    changed = [name for name in {**new, **old} if old.get(name) != new.get(name)]
    if "input" in changed:
        return "the input has changed since the unfinished job"
    return f"the settings have changed since the unfinished job ({', '.join(changed)})" if changed else ""
