"""File names: which are pictures or videos, and how frames are numbered."""

import os
import re
from pathlib import Path

PIPE = "-"
PICTURE_FORMATS = {
    ".png": "png",
    ".jpg": "jpeg",
    ".jpeg": "jpeg",
    ".bmp": "bmp",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".dpx": "dpx",
    ".exr": "exr",
    ".cin": "cineon",
    ".jp2": "jp2",
    ".j2k": "j2k",
    ".j2c": "j2k",
    ".jpc": "j2k",
}
PICTURE_SUFFIXES = frozenset(PICTURE_FORMATS)
VIDEO_SUFFIXES = frozenset(
    {".mkv", ".mp4", ".m4v", ".mov", ".avi", ".y4m", ".webm", ".mxf", ".nut", ".dv", ".ogv", ".flv", ".wmv"}
    | {".asf", ".3gp", ".ts", ".mts", ".m2ts", ".m2t", ".mpg", ".mpeg", ".m2v", ".vob", ".ivf"}
    | {".qt", ".dif", ".mod", ".tod", ".m2p", ".f4v", ".3g2", ".rm", ".divx"}
    | {".264", ".h264", ".265", ".h265", ".hevc"}
)
MUXERS = {
    ".mkv": "matroska",
    ".mp4": "mp4",
    ".m4v": "mp4",
    ".mov": "mov",
    ".avi": "avi",
    ".webm": "webm",
    ".mxf": "mxf",
    ".nut": "nut",
    ".ts": "mpegts",
}

_DIGITS = re.compile(r"([0-9]+)")
# A bare %d is text where it starts a URL's escape, as in %d0%b0, or a word, as in 50%done.
_PLACEHOLDER = re.compile(r"%(0[0-9]{1,2})d|%d(?![0-9a-fA-F]|[^\W\d_]{2})")


def is_picture(name: str) -> bool:
    """False also for hidden files, such as the `._` twins that macOS leaves."""
    return not name.startswith(".") and Path(name).suffix.lower() in PICTURE_SUFFIXES


def pictures_in(folder: Path) -> list[str]:
    """The names of a folder's pictures, in natural order."""
    with os.scandir(folder) as entries:
        names = [entry.name for entry in entries if is_picture(entry.name) and not entry.is_dir()]
    return sorted(names, key=natural_key)


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts 2 before 10, in any letter case."""
    parts = _DIGITS.split(name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def numbers_in(name: str) -> list[int]:
    return [int(digits) for digits in _DIGITS.findall(name)]


def family_of(name: str) -> tuple[str, str]:
    """What the names of one sequence share: the text around the numbers, and the format."""
    stem, _, suffix = name.casefold().rpartition(".")
    return _DIGITS.sub("#", stem), PICTURE_FORMATS[f".{suffix}"]


def split_pattern(name: str) -> tuple[str, int, str] | None:
    """`shot_%06d.png` as the text before the number, its digits and the text after it."""
    found = list(_PLACEHOLDER.finditer(name))
    if not found:
        return None
    last = found[-1]
    return name[: last.start()].replace("%%", "%"), int(last[1] or 0), name[last.end() :].replace("%%", "%")


def is_pattern(name: str, taken_from: Path | None = None) -> bool:
    """Whether an output's name numbers its files. What it shares with the input's name is only text."""
    stem = taken_from.stem if taken_from and split_pattern(taken_from.stem) else None
    return split_pattern(name.replace(stem, "", 1) if stem else name) is not None


def matches_of(pattern: Path) -> list[Path]:
    """The files that a `%06d` pattern names, in order."""
    before, digits, after = split_pattern(pattern.name) or (pattern.name, 0, "")
    form = re.compile(f"{re.escape(before)}([0-9]+){re.escape(after)}", re.IGNORECASE)
    found = (form.fullmatch(name) for name in pictures_in(pattern.parent))
    return [pattern.parent / m[0] for m in found if m and (not digits or m[1] == f"{int(m[1]):0{digits}d}")]
