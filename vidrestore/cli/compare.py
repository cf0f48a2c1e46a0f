"""`vidrestore compare`: how near a result is to its original."""

import argparse
import json
import logging
import math
from collections.abc import Iterator
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from vidrestore.cli.console import progress_bar
from vidrestore.cli.parsing import checked
from vidrestore.core.errors import InputError, SettingsError
from vidrestore.core.settings import FrameRange
from vidrestore.core.words import counted

if TYPE_CHECKING:
    from vidrestore.core.frame import Frame
    from vidrestore.media.io import Source
    from vidrestore.metrics import Score

_FORMAT = 1

_DESCRIPTION = """\
Measures PSNR and SSIM over all colour samples of two videos, folders or pictures.
A result in another pixel format is first converted to the original's."""

_EXAMPLES = """\
examples:
  vidrestore compare original.mkv restored.mkv
  vidrestore compare original.png restored.png --damaged noisy.png --json"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "compare",
        help="measure PSNR, SSIM and ISNR against an original",
        usage="%(prog)s ORIGINAL RESULT [flags]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
    )
    parser.add_argument("original", metavar="ORIGINAL", help="the undamaged video, folder or picture")
    parser.add_argument("result", metavar="RESULT", help="what is measured against it")
    add = parser.add_argument_group("common").add_argument
    add("--damaged", metavar="IN", help="what RESULT was restored from; adds ISNR, the gain over it in dB")
    add(
        "--frames",
        type=checked(FrameRange.parse),
        default=FrameRange(),
        metavar="A:B",
        help="only frames A to B-1; an input of just that length is taken whole",
    )
    add("--per-frame", action="store_true", help="also give each frame's figures")
    add(
        "--json",
        action="store_true",
        help="print JSON, an object to a line, with null for an infinite figure",
    )
    add("-q", "--quiet", action="store_true", help="show no progress and no notices")


def run(args: argparse.Namespace) -> int:
    from vidrestore.media.io import PIPE, open_source
    from vidrestore.metrics import Score, score

    names = [name for name in (args.original, args.result, args.damaged) if name is not None]
    if names.count(PIPE) > 1:
        raise SettingsError("only one input can come from standard input")
    sources, total = [open_source(name) for name in names], Score()
    with progress_bar(quiet=args.quiet or args.per_frame) as progress:
        for original, result, *damaged in _in_step(sources, args.frames):
            figures = score(original, result, *damaged)
            total += figures
            if args.per_frame:
                print(_line(figures, args, args.frames.start + total.frames - 1))
            if progress:
                progress(total.frames, sources[0].count_in(args.frames))
    if not total.frames:
        raise InputError(f"{sources[0].name}: has no frames in {args.frames}")
    print(_line(total, args))
    return 0


def _in_step(sources: list["Source"], wanted: FrameRange) -> Iterator[tuple["Frame", ...]]:
    original = sources[0]
    length, streams = original.count_in(wanted), []
    for source in sources:
        part = FrameRange() if source.count == length and length is not None else wanted
        if None not in (length, found := source.count_in(part)) and found != length:
            raise InputError(
                f"{source.name}: has {found} frames to compare, but {original.name} has {length}"
            )
        streams.append(_frames_like(original, source, part))
    for frames in zip_longest(*streams):
        if None in frames:
            raise InputError(f"{sources[frames.index(None)].name}: ends before the other inputs")
        yield frames


def _frames_like(original: "Source", source: "Source", wanted: FrameRange) -> Iterator["Frame"]:
    from vidrestore.core.frame import Frame
    from vidrestore.media.convert import converted, describe_conversion

    own, common = source.info, original.info
    if (own.width, own.height) != (common.width, common.height):
        found, wanted_size = (f"{clip.width}x{clip.height}" for clip in (own, common))
        raise InputError(f"{source.name}: is {found}, but {original.name} is {wanted_size}")
    if conversion := describe_conversion(own, common):
        logging.getLogger("vidrestore").info(f"{source.name}: converted from {conversion}")
    for frame in source.frames(wanted.start, wanted.stop):
        yield Frame(converted(frame.planes, own, common), common.layout)


def _line(score: "Score", args: argparse.Namespace, frame: int | None = None) -> str:
    figures = {"psnr": score.psnr, "ssim": score.ssim} | ({"isnr": score.isnr} if args.damaged else {})
    if args.json:
        head = {"format": _FORMAT, "frames": score.frames} if frame is None else {"frame": frame}
        return json.dumps(head | {k: round(v, 6) if math.isfinite(v) else None for k, v in figures.items()})
    words = [f"SSIM {v:.4f}" if k == "ssim" else f"{k.upper()} {v:.2f} dB" for k, v in figures.items()]
    label = counted(score.frames, "frame") if frame is None else f"frame {frame}"
    return f"{label}: {', '.join(words)}{'' if score.squared_error else ' (identical)'}"
