"""`vidrestore degrade`: seeded synthetic damage, with its true mask."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from vidrestore.cli.console import progress_bar, say
from vidrestore.cli.parsing import checked
from vidrestore.core.errors import InputError, SettingsError
from vidrestore.core.settings import FrameRange
from vidrestore.core.words import counted
from vidrestore.report.places import check_place

if TYPE_CHECKING:
    from vidrestore.core.findings import Restored


class _Kind(NamedTuple):
    """A flag's amount. The flag alone means `usual`, whose type is the amount's."""

    metavar: str
    usual: float
    least: float
    most: float
    help: str


_GROUPS = {
    "film": {
        "dirt": _Kind("AMOUNT", 1.0, 0, 100, "specks, hairs and dust; 1 is about 70 on a PAL frame"),
        "stains": _Kind("CHANCE", 0.15, 0, 1, "a wide stain or blotch, on this share of the frames"),
        "scratches": _Kind("COUNT", 3, 0, 100, "lasting, wandering lines"),
        "flicker": _Kind("DEPTH", 0.05, 0, 1, "the deviation of the exposure"),
        "grain": _Kind("SIGMA", 3.0, 0, 255, "grain, in levels of 255"),
        "repeats": _Kind(
            "N", 5.0, 2, 10**6, "every Nth frame repeats the one before; 4.3 gives uneven steps"
        ),
    },
    "video": {
        "impulses": _Kind("RATIO", 0.25, 0, 1, "samples that take a random value"),
        "salt_pepper": _Kind("RATIO", 0.25, 0, 1, "samples that turn black or white"),
        "noise": _Kind("SIGMA", 10.0, 0, 255, "white Gaussian noise, in levels of 255"),
        "camera_noise": _Kind("SIGMA", 6.0, 0, 255, "smeared noise that grows with brightness"),
        "dead_pixels": _Kind("COUNT", 50, 0, 10**8, "pixels stuck at black or white"),
        "lost_blocks": _Kind("SHARE", 0.05, 0, 1, "16 x 16 blocks lost to a flat colour"),
        "dropouts": _Kind("COUNT", 4.0, 0, 1000, "streaks of analogue tape, in each frame"),
    },
    "lens and overlays": {
        "downscale": _Kind("FACTOR", 2, 1, 16, "fewer and wider pixels"),
    },
}
_AMOUNTS = [*(name for kinds in _GROUPS.values() for name in kinds), "blur", "text"]

_DESCRIPTION = """\
Damages a sound video, folder or picture, to try settings where the truth is known.
The same seed gives the same damage. A flag with no value takes the one in brackets."""

_EXAMPLES = """\
examples:
  vidrestore degrade clean.mkv old.mkv --dirt --stains --scratches --flicker
  vidrestore degrade clean.png noisy.png --impulses 0.4 --noise 10 --seed 7
  vidrestore degrade clean.png titled.png --text --mask-out mask.png"""


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "degrade",
        help="add seeded damage, and write its true mask",
        usage="%(prog)s IN OUT DAMAGE... [flags]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
    )
    parser.add_argument("input", metavar="IN", help="a sound video, folder or picture")
    parser.add_argument("output", metavar="OUT", help="as for 'restore'; a lossy format smears the damage")
    add = parser.add_argument_group("common").add_argument
    add("--seed", type=_number(int, 0, 2**63), default=0, metavar="N", help="picks the damage (default: 0)")
    add(
        "--mask-out",
        type=Path,
        metavar="DIR|FILE.png",
        help="write each frame's true mask, or the first one's",
    )
    add(
        "--frames",
        type=checked(FrameRange.parse),
        default=FrameRange(),
        metavar="A:B",
        help="only frames A to B-1",
    )
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("-q", "--quiet", action="store_true", help="show only warnings and errors")
    for title, kinds in _GROUPS.items():
        add = parser.add_argument_group(title).add_argument
        for name, kind in kinds.items():
            add(
                f"--{name.replace('_', '-')}",
                type=_number(type(kind.usual), kind.least, kind.most),
                nargs="?",
                const=kind.usual,
                metavar=kind.metavar,
                help=f"{kind.help} [{kind.usual:g}]",
            )
    add("--blur", metavar="BLUR", help="any blur that 'restore --deblur' takes, such as gaussian:1.5")
    add("--text", nargs="?", const="", metavar="WORDS", help="lines of white text that stay put [a pangram]")


def _number(kind: type, least: float, most: float) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        with suppress(ValueError):
            if least <= (number := kind(text)) <= most:
                return number
        raise SettingsError(f"{text!r} is not a {'whole ' * (kind is int)}number from {least:g} to {most:g}")

    return checked(parse)


def run(args: argparse.Namespace) -> int:
    from vidrestore.cli.copying import frames_to
    from vidrestore.media.io import open_source
    from vidrestore.synthetic.degradation import Degradation, degraded

    degradation, wanted = Degradation(seed=args.seed, **_amounts(args)), args.frames
    source = open_source(args.input)
    if source.count is not None and wanted.start >= source.count:
        raise InputError(f"{source.name}: has {counted(source.count, 'frame')}, so none lies in {wanted}")
    total = source.count_in(wanted)
    save_mask, count = _mask_saver(args), 0
    with (
        frames_to(args.output, source, overwrite=args.overwrite, frames=wanted) as write,
        progress_bar(quiet=args.quiet) as progress,
    ):
        for count, truth in enumerate(degraded(source.frames(wanted.start, wanted.stop), degradation), 1):
            write(truth.before)
            save_mask(truth, count - 1)
            if progress:
                progress(count, total)
    if not args.quiet:
        say(f"{args.output}: {counted(count, 'frame')} damaged with seed {args.seed}")
    return 0


def _amounts(args: argparse.Namespace) -> dict[str, Any]:
    amounts = {name: value for name in _AMOUNTS if (value := getattr(args, name)) is not None}
    if not amounts:
        raise SettingsError(
            "name the damage, such as --dirt or --impulses 0.25; see 'vidrestore degrade --help'"
        )
    if args.blur is not None:
        from vidrestore.inpaint.methods.kernels import read_kernel

        amounts["blur"] = read_kernel(args.blur)
    return amounts


def _mask_saver(args: argparse.Namespace) -> Callable[["Restored", int], None]:
    """Checks the path, and gives a function of a frame's truth and its position in the output."""
    from vidrestore.report.masks import joined_mask, save_mask, write_mask

    path = args.mask_out
    if path is None:
        return lambda *_: None
    is_one_file = path.suffix.lower() == ".png"
    used = [Path(name) for name in (args.input, args.output, args.blur) if name]
    check_place("mask" if is_one_file else "masks", path, used, overwrite=args.overwrite)

    def save(truth: "Restored", position: int) -> None:
        if not is_one_file:
            save_mask(path, replace(truth.before, index=position), joined_mask(truth))
        elif position == 0:
            write_mask(path, truth.before, joined_mask(truth))

    return save
