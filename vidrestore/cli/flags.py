"""The flags that `restore`, `analyze` and `batch` share.

A flag that a recipe can hold has no default here, so that only those that were given win over it.
"""

import argparse
import re
from functools import partial
from pathlib import Path
from typing import Any, get_args

from vidrestore.cli.parsing import checked
from vidrestore.core.errors import SettingsError
from vidrestore.core.parameters import Parameter
from vidrestore.core.settings import FrameRange, Protection, Quality
from vidrestore.engine.resources import parse_size
from vidrestore.filters.catalogue import catalogue
from vidrestore.recipes.recipe import OnError, parse_rate, parse_stages


def _group(parser: argparse.ArgumentParser, title: str) -> Any:
    return partial(parser.add_argument_group(title).add_argument, default=argparse.SUPPRESS)


def add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        metavar="IN",
        help="a video, a picture, a folder, glob or %%06d pattern of frames, or - for Y4M on standard input",
    )


def add_common(parser: argparse.ArgumentParser) -> None:
    add = _group(parser, "common")
    add("--quality", choices=get_args(Quality), help="trade time for picture (default: balanced)")
    add(
        "--frames", type=checked(FrameRange.parse), metavar="A:B", help="only frames A to B-1, counted from 0"
    )
    add(
        "--sensitivity",
        type=float,
        metavar="X",
        help="from 0.1 to 10; above 1 finds more damage, and below 1 less (default: 1)",
    )
    add("--recipe", type=Path, metavar="FILE.toml", default=None, help="take settings from a file; flags win")
    add("--overwrite", action="store_true", default=False, help="replace outputs that exist")
    add("-q", "--quiet", action="store_true", default=False, help="show only warnings and errors")


def add_stages(parser: argparse.ArgumentParser) -> None:
    """Each stage's flags, from the parameters that it declares."""
    add = _group(parser, "stages that run when they are asked for")
    add(
        "--auto",
        action=argparse.BooleanOptionalAction,
        help="survey the input, and switch on what each shot needs; other flags win",
    )
    for parameter in {each.name: each for entry in catalogue() for each in entry.parameters}.values():
        add(parameter.flag, help=parameter.help.replace("%", "%%"), **_argument_for(parameter))


def _argument_for(parameter: Parameter[Any]) -> dict[str, Any]:
    kind = parameter.value_type
    if kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    options: dict[str, Any] = {"type": kind, "metavar": parameter.metavar}
    if parameter.choices:
        options |= {"type": str.lower, "choices": parameter.choices}
    return options if parameter.bare is None else options | {"nargs": "?", "const": parameter.bare}


def add_repairs(parser: argparse.ArgumentParser) -> None:
    add = _group(parser, "what is repaired, and how")
    defaults = ",".join(entry.name for entry in catalogue() if entry.default)
    add(
        "--stages",
        type=checked(parse_stages),
        metavar="LIST|none",
        help=f"the detectors to run (default: {defaults})",
    )
    add(
        "--protect",
        type=checked(_protection),
        action="append",
        metavar="AREA[@A:B]",
        help="never touch this area, a mask file or x,y,w,h, in all frames or in A:B; may be repeated",
    )
    add(
        "--set",
        dest="parameters",
        type=checked(_parameter),
        action="append",
        metavar="NAME=VALUE",
        help="set a parameter of the method; may be repeated",
    )
    add(
        "--warm-start",
        action=argparse.BooleanOptionalAction,
        help="start each frame's solver from the frame before (default: on)",
    )
    add(
        "--on-error",
        choices=get_args(OnError),
        help="at a frame that cannot be read: stop (the default), or rebuild it from its neighbours",
    )


def add_encoding(parser: argparse.ArgumentParser) -> None:
    add = _group(parser, "encoding")
    add("--codec", metavar="NAME", help="an FFmpeg encoder, in place of the one that the suffix picks")
    add("--crf", type=float, metavar="N", help="the quality of a lossy codec; lower is better")
    add(
        "--encoder-option",
        dest="encoder_options",
        type=checked(_assignment),
        action="append",
        metavar="KEY=VALUE",
        help="pass an option to the encoder; may be repeated",
    )
    add("--frame-format", type=str.lower, metavar="FORMAT", help="png, tiff, dpx ... for a folder of frames")
    add("--fps", type=checked(parse_rate), metavar="RATE", help="the rate of frames that carry none")
    add("--audio", type=Path, metavar="FILE", help="sound for a video that is made from frames")


def add_resources(parser: argparse.ArgumentParser, *, local: bool = False) -> None:
    add = partial(_group(parser, "long jobs"), default=None)
    add("-j", "--jobs", type=int, metavar="N", help="runs to work on at once (default: all cores)")
    add(
        "--memory",
        type=checked(parse_size),
        metavar="SIZE",
        help="work on fewer runs at once to stay under SIZE, such as 4G (default: 3/4 of the memory)",
    )
    if not local:
        add("--scheduler", metavar="ADDRESS", help="work on the Dask cluster whose scheduler is at ADDRESS")
    add("--save-recipe", type=Path, metavar="FILE.toml", help="write the settings that this job uses")


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name.strip() and equals):
        raise SettingsError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip(), value.strip()


def _parameter(text: str) -> tuple[str, float | str]:
    name, value = _assignment(text)
    try:
        return name, float(value)
    except ValueError:
        return name, value


def _protection(text: str) -> Protection:
    area, frames = text, FrameRange()
    if not Path(text).exists() and (ranged := re.fullmatch(r"(.+)@([\d :]+)", text)):
        area, frames = ranged[1], FrameRange.parse(ranged[2])
    if area and Path(area).exists():
        return Protection(Path(area), frames)
    if not re.fullmatch(r"( *-?\d+ *,){3} *-?\d+ *", area):
        raise SettingsError(f"{area!r} is neither a mask file nor a box of x,y,width,height")
    x, y, width, height = map(int, area.split(","))
    return Protection((x, y, width, height), frames)
