"""What an output's name asks for, and whether it may be written."""

import os
import sys
from pathlib import Path
from typing import Literal

from vidrestore.core.errors import OutputError
from vidrestore.media.names import MUXERS, PICTURE_SUFFIXES, PIPE, is_pattern, matches_of, pictures_in
from vidrestore.media.source import Source
from vidrestore.media.storage import writing
from vidrestore.media.y4m.source import Y4mPipe

Kind = Literal["pipe", "y4m", "video", "picture", "pattern", "folder"]


def output_kind(name: str, source: Source | None = None) -> Kind:
    if name == PIPE:
        return "pipe"
    path = Path(name)
    suffix = path.suffix.lower()
    if name.endswith(("/", os.sep)):
        return "folder"
    if suffix in PICTURE_SUFFIXES:
        still = source.files[0] if source and source.still else None
        return "pattern" if is_pattern(path.name, still) else "picture"
    if suffix == ".y4m":
        return "y4m"
    if suffix in MUXERS:
        return "video"
    could_be_a_format = 3 <= len(suffix) <= 5 and sum(map(str.isalpha, suffix)) >= 2
    if could_be_a_format and not path.is_dir():
        known = " ".join([*MUXERS, ".y4m", *sorted(PICTURE_SUFFIXES)])
        raise OutputError(f"{name}: cannot write {suffix} files; use one of {known}, or end a folder in /")
    return "folder"


def check_output(
    path: str | os.PathLike[str], source: Source | None = None, *, overwrite: bool = False
) -> None:
    """Raises `OutputError` unless the output can be written and nothing would be lost. It changes nothing."""
    name = os.fspath(path)
    if not name:
        raise OutputError("the output's name is empty")
    kind = output_kind(name, source)
    if kind == "pipe":
        if sys.stdout.isatty():
            raise OutputError("standard output is a terminal; pipe the Y4M into a program or a file")
        return
    output = Path(name).resolve()
    with writing(name):
        _check_place(name, output, kind)
        replaced = files_under(output, kind)
        if source is not None and _is_input(output, replaced, source):
            raise OutputError(f"{name}: is the input, which is never written to")
    if kind == "folder" and source is not None and source.still:
        replaced = [file for file in replaced if file.stem.casefold() == source.files[0].stem.casefold()]
    if replaced and not overwrite:
        raise OutputError(f"{name}: already exists; --overwrite replaces it")


def workplace(output: Path) -> Path:
    """The folder in which an output is put together: the one around it, unless that is closed to it."""
    is_apart = output.is_dir() and (os.path.ismount(output) or not os.access(output.parent, os.W_OK))
    return output if is_apart else output.parent


def files_under(output: Path, kind: Kind) -> list[Path]:
    """The files that already go by an output's name."""
    if kind == "folder":
        return [output / name for name in pictures_in(output)] if output.is_dir() else []
    if kind == "pattern":
        return matches_of(output) if output.parent.is_dir() else []
    return [output] if output.exists() else []


def _check_place(name: str, output: Path, kind: Kind) -> None:
    if output.exists() and not (output.is_dir() if kind == "folder" else output.is_file()):
        raise OutputError(f"{name}: exists, and is not a {'folder' if kind == 'folder' else 'plain file'}")
    parent = workplace(output)
    if kind == "pattern" and not parent.exists():
        parent = parent.parent
    if not parent.is_dir():
        raise OutputError(f"{name}: the folder {parent} does not exist")
    for folder in (parent, output) if output.is_dir() else (parent,):
        if not os.access(folder, os.W_OK | os.X_OK):
            raise OutputError(f"{name}: no permission to write in {folder}")


def _is_input(output: Path, replaced: list[Path], source: Source) -> bool:
    """Also through links and `<`, and on a file system that ignores letter case."""
    if isinstance(source, Y4mPipe):
        return any(file.exists() and os.path.samestat(file.stat(), source.status) for file in replaced)
    if source.kind == "frames" and output.is_dir() and output.samefile(source.files[0].parent):
        return True
    if not replaced:
        return False
    inputs = {_identity(file) for file in source.files}
    return any(file.exists() and _identity(file) in inputs for file in replaced)


def _identity(file: Path) -> object:
    status = file.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else file.resolve()
