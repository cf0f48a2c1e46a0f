"""Which input each output in a batch's folder came from, so that no later batch takes it for another's."""

import json
import logging
from dataclasses import asdict, dataclass
from pathlib import Path

FORMAT = 1
NAME = ".vidrestore-batch"


@dataclass(frozen=True)
class Entry:
    """`output` counts from the folder. `stamp` and `settings` are checksums of the input and the recipe."""

    output: str
    input: str
    stamp: int | None
    settings: int
    frames: int = 0
    changed_frames: int = 0


class Ledger:
    """A line of JSON for each finished output. A line that a crash tore is passed over."""

    def __init__(self, out_dir: Path) -> None:
        self._path = out_dir / NAME
        self.entries: dict[str, Entry] = {}
        for line in self._path.read_bytes().splitlines() if self._path.is_file() else ():
            try:
                values = json.loads(line)
                if values.pop("format") == FORMAT:
                    self.entries[values["output"]] = Entry(**values)
            except (ValueError, LookupError, TypeError, AttributeError):
                continue

    def add(self, entry: Entry) -> None:
        try:
            with self._path.open("a", encoding="ascii") as file:
                file.write("\n" + json.dumps({"format": FORMAT, **asdict(entry)}))
        except OSError as error:
            logging.getLogger("vidrestore").warning(f"{self._path}: cannot write: {error.strerror}")
