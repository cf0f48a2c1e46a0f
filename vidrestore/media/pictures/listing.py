"""Finds the files of a sequence from a folder, a glob, a pattern or one picture's name."""

import glob
import os
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

from vidrestore.media.clip import Unreadable
from vidrestore.media.names import (
    family_of,
    is_picture,
    matches_of,
    natural_key,
    numbers_in,
    pictures_in,
    split_pattern,
)

_MOST_NAMED = 3
_KINDS = "PNG, JPEG, BMP, TIFF, DPX, Cineon, EXR or JPEG 2000"


def find_sequence(name: str) -> tuple[list[Path], list[str]]:
    """The files in order, and warnings about them."""
    path = Path(name).absolute()
    if path.is_file():
        return [path], []
    if path.is_dir():
        files, nothing = (
            [path / file for file in pictures_in(path)],
            f"the folder holds no pictures ({_KINDS})",
        )
    elif path.exists():
        raise Unreadable("it is neither a file nor a folder")
    elif "://" in name:
        raise Unreadable("no such file; only local files are read")
    elif split_pattern(path.name) and path.parent.is_dir():
        files, nothing = matches_of(path), "no pictures match the pattern"
    elif glob.has_magic(name):
        files, nothing = _globbed(path), "no such file, and no pictures match it"
    else:
        raise Unreadable("no such file or folder")
    if not files:
        raise Unreadable(nothing)
    files, strays = _one_sequence(files)
    warnings = [f"passed over pictures that are not of the sequence: {_some(strays)}"] if strays else []
    return files, warnings + _gaps(files)


def _globbed(path: Path) -> list[Path]:
    """A folder that exists is taken by its name, even if that has brackets."""
    folder = next(parent for parent in path.parents if parent.is_dir())
    found = glob.glob(os.fspath(path.relative_to(folder)), root_dir=folder)  # noqa: PTH207
    files = (folder / name for name in sorted(found, key=natural_key))
    return [file for file in files if is_picture(file.name) and not file.is_dir()]


def _one_sequence(files: list[Path]) -> tuple[list[Path], list[str]]:
    """The sequence, and the names of lone pictures beside it, such as a slate or a thumbnail."""
    families: dict[object, list[Path]] = defaultdict(list)
    for file in files:
        families[file.parent, family_of(file.name)].append(file)
    groups = [reel for family in families.values() for reel in _reels(family)]
    sequences = [group for group in groups if len(group) > 1]
    if len(sequences) > 1 or (len(groups) > 1 and not sequences):
        base = os.path.commonpath(files)
        ends = ([os.path.relpath(file, base) for file in (g[0], g[-1])] for g in sequences or groups)
        named = _some([" to ".join(dict.fromkeys(pair)) for pair in ends])
        raise Unreadable(f"holds more than one sequence ({named}); choose one with a glob or a %06d pattern")
    chosen = sequences[0] if sequences else groups[0]
    return chosen, [group[0].name for group in groups if group is not chosen]


def _reels(family: list[Path]) -> list[list[Path]]:
    """Splits reel1_0001 from reel2_0001. Times of day, as in 12_59_59, stay together."""
    numbers = [numbers_in(file.stem) for file in family]
    varying = [place for place, column in enumerate(zip(*numbers, strict=False)) if len(set(column)) > 1]
    if len(varying) != 2:
        return [family]
    reels: dict[int, list[Path]] = defaultdict(list)
    frames = [each[varying[1]] for each in numbers]
    for file, each in zip(family, numbers, strict=True):
        reels[each[varying[0]]].append(file)
    return [family] if len(set(frames)) == len(frames) else list(reels.values())


def frame_numbers(files: list[Path] | tuple[Path, ...]) -> list[int] | None:
    """Each file's number, if only one number varies among the names."""
    columns = list(zip(*(numbers_in(file.stem) for file in files), strict=False))
    varying = [column for column in columns if len(set(column)) > 1]
    return list(varying[0]) if len(varying) == 1 else None


def _gaps(files: list[Path]) -> list[str]:
    steps = [after - before for before, after in pairwise(frame_numbers(files) or ())]
    counts = Counter(step for step in steps if step > 0)
    usual = min(counts, key=lambda step: (-counts[step], step), default=1)
    # Numbers that never keep a step are times or the like, and say nothing about missing frames.
    if len(steps) > 4 and counts[usual] < len(steps) / 2:
        return []
    gaps = [
        f"{a.name} and {b.name}" for (a, b), step in zip(pairwise(files), steps, strict=False) if step > usual
    ]
    twins = [b.name for b, step in zip(files[1:], steps, strict=False) if not step]
    found = {"the numbering has a gap between": gaps, "a frame's number comes again in": twins}
    return [f"{text} {_some(names)}" for text, names in found.items() if names]


def _some(names: list[str]) -> str:
    more = f"; {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return "; ".join(names[:_MOST_NAMED]) + more
