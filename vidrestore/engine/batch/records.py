"""The names of the records that a batch keeps beside each output."""

import os
from pathlib import Path

_SUFFIXES = {
    "report": ".html",
    "preview": ".preview.mp4",
    "masks": ".masks",
    "log": ".json",
    "undo": ".undo",
}


def record_path(output: Path, name: str) -> Path:
    return output.with_name(output.name + _SUFFIXES[name])


def is_record(path: Path) -> bool:
    """Whether an earlier batch wrote this beside an output."""
    name = str(path)
    return any(name.endswith(end) and os.path.lexists(name.removesuffix(end)) for end in _SUFFIXES.values())
