"""Prints the tables of docs/benchmarks.md for your own undamaged clips, with the time of each stage.

    python scripts/benchmark.py quality one.mkv two.mp4 --only dirt noise
    python scripts/benchmark.py speed full_hd.mp4
    python scripts/benchmark.py sizes full_hd.mp4

The VapourSynth peers run where they are installed: pip install ".[peers]", on Python 3.12 or newer.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarking import damage, quality, races, sizes

TABLES = {"quality": (quality, damage.CASES), "speed": (races, races.RACES), "sizes": (sizes, sizes.SIZES)}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=list(TABLES))
    parser.add_argument("clips", nargs="+", type=Path, help="undamaged videos")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these cases, races or sizes alone")
    parser.add_argument("--frames", type=int, help="frames of each clip (default: 30, or the race's own)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quality", choices=["fast", "balanced", "best"], default="balanced")
    parser.add_argument("--no-peers", action="store_true", help="measure vidrestore alone")
    plates = "holds dust/ and stains/: grey pictures of real dirt, where 128 is clear, 0 black and 255 white"
    parser.add_argument("--plates", type=Path, metavar="FOLDER", help=plates)
    args = parser.parse_args()
    table, known = TABLES[args.table]
    if unknown := set(args.only or ()) - set(known):
        parser.error(f"{', '.join(sorted(unknown))}: not one of {', '.join(known)}")
    if missing := [str(path) for path in args.clips if not path.is_file()]:
        parser.error(f"{', '.join(missing)}: no such file")
    if args.table == "quality":
        args.frames = args.frames or 30
    with tempfile.TemporaryDirectory() as work:
        table.print_table(args, Path(work))


if __name__ == "__main__":
    main()
