"""`vidrestore sensors`: one sharp picture from the pictures of a K × K sensor array."""

import argparse
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vidrestore.cli.console import say
from vidrestore.core.errors import InputError, SettingsError
from vidrestore.inpaint.methods.table import MOST_SENSORS_A_SIDE

if TYPE_CHECKING:
    from vidrestore.core.frame import Frame
    from vidrestore.media.source import Source

_DESCRIPTION = """\
Combines the pictures of a K x K array of sensors, each 1/K of a pixel from the next,
into one picture K times as wide and high. Sensors may be missing or damaged.

A file's name ends in its sensor's row and column, counted from 0: view_0_3.png.
Files with other names are taken in their natural order, row by row, and none may be missing."""

_EXAMPLES = """\
examples:
  vidrestore sensors views/ sharp.png
  vidrestore sensors views/ sharp.png --size 4 --mask masks/"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "sensors",
        help="super-resolution from an array of sensors",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("input", metavar="FOLDER", type=Path, help="one picture for each sensor")
    add("output", metavar="OUT", help="the picture to write")
    add("--size", type=int, metavar="K", help="sensors on a side (default: as the files show)")
    add(
        "--mask", type=Path, metavar="FILE|FOLDER", help="known damage: one mask, or masks named as the files"
    )
    add("--weight", type=float, metavar="X", help="more smooths more (default: from the measured noise)")
    add("--overwrite", action="store_true", help="replace an output that exists")
    add("-q", "--quiet", action="store_true", help="show only warnings and errors")


def run(args: argparse.Namespace) -> int:
    from vidrestore.media.io import check_output, open_source, open_writer

    side, files = _arrangement(args.input, args.size)
    sources = {place: open_source(file) for place, file in files.items()}
    for source in sources.values():
        check_output(args.output, source, overwrite=args.overwrite)
    frame = _combined(sources, side, args)
    with open_writer(args.output, overwrite=args.overwrite) as writer:
        writer.write(frame)
    if not args.quiet:
        say(f"{args.output}: {frame.width}x{frame.height}, from {len(files)} of {side * side} sensors")
    return 0


def _arrangement(folder: Path, side: int | None) -> tuple[int, dict[tuple[int, int], Path]]:
    from vidrestore.media.names import pictures_in

    if side is not None and not 2 <= side <= MOST_SENSORS_A_SIDE:
        raise SettingsError(f"--size must be from 2 to {MOST_SENSORS_A_SIDE}, not {side}")
    files = [folder / name for name in pictures_in(folder)] if folder.is_dir() else []
    if not files:
        raise InputError(f"{folder}: is not a folder with pictures in it")
    places = _named_places(files, side)
    if places is None:
        side = side or math.isqrt(len(files))
        if len(files) != side * side:
            raise InputError(
                f"{folder}: {len(files)} pictures do not fill the array; name them NAME_ROW_COLUMN"
            )
        places = [divmod(position, side) for position in range(len(files))]
    side = side or max(map(max, places)) + 1
    if not 2 <= side <= MOST_SENSORS_A_SIDE:
        raise InputError(f"{folder}: an array of {side} x {side} is beyond the limits; --size sets its side")
    for position, (place, file) in enumerate(zip(places, files, strict=True)):
        if max(place) >= side or place in places[:position]:
            raise InputError(f"{file}: its place is taken, or lies outside the {side} x {side} array")
    return side, dict(zip(places, files, strict=True))


def _named_places(files: list[Path], side: int | None) -> list[tuple[int, int]] | None:
    """The rows and columns that the names end in. They count from 1 if they cannot from 0."""
    found = [re.search(r"(?<!\d)(\d)\D+(\d)$", file.stem) for file in files]
    places = [(int(match[1]), int(match[2])) for match in found if match]
    if len(places) < len(files):
        return None
    first = int(min(map(min, places)) > 0 and side in (None, max(map(max, places))))
    return [(row - first, column - first) for row, column in places]


def _mask_file(mask: Path | None, picture: Path) -> Path | None:
    if mask is None or not mask.is_dir():
        return mask
    return next((file for file in sorted(mask.iterdir()) if file.stem == picture.stem), None)


def _combined(sources: "dict[tuple[int, int], Source]", side: int, args: argparse.Namespace) -> "Frame":
    import numpy as np

    from vidrestore.core.frame import Frame
    from vidrestore.inpaint.methods.sensors import combine_sensors
    from vidrestore.media.convert import converted, stored_as
    from vidrestore.media.masks import read_mask

    first = next(iter(sources.values())).info
    layout = replace(first.layout, family="grey" if first.layout.colours == 1 else "rgb", subsampling=(1, 1))
    views: list[list[np.ndarray | None]] = [[None] * side for _ in range(side)]
    masks = [row.copy() for row in views]
    for (row, column), source in sources.items():
        clip = source.info
        if (clip.width, clip.height, clip.layout) != (first.width, first.height, first.layout):
            raise InputError(f"{source.name}: differs from the first picture in size, depth or colours")
        planes = converted(next(source.frames()).planes, clip, stored_as(clip, layout))
        views[row][column] = layout.to_levels(np.dstack(planes)) / 255
        if mask := _mask_file(args.mask, Path(source.name)):
            masks[row][column] = read_mask(mask, 0, planes[0].shape)
    picture = layout.from_levels(255 * combine_sensors(views, masks=masks, weight=args.weight))
    return Frame(tuple(np.ascontiguousarray(plane) for plane in np.moveaxis(picture, 2, 0)), layout)
