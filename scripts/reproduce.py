"""Runs rows of the five papers' tables, and prints each paper's figure beside ours, as Markdown.

STILLS_FOLDER holds the classic grey test pictures, named as lena512.png and cameraman256.png.
"""

import argparse
import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import cv2

from scripts.reproduction import fills, surveys, tables
from scripts.reproduction.rows import ROWS, SENSOR_ROWS
from vidrestore.engine.resources import dedicate_process

TABLES = {
    "papers": tables.papers,
    "gains": surveys.gains,
    "detection": surveys.detection,
    "warm-start": surveys.warm_start,
    "fills": fills.fills,
    "warm-fills": fills.warm_fills,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stills", metavar="STILLS_FOLDER", type=Path)
    parser.add_argument("--only", choices=TABLES, action="append", help="print just this table")
    parser.add_argument(
        "--figure", type=Path, metavar="FILE", help="draw the picture of docs/methods.md instead"
    )
    args = parser.parse_args()
    dedicate_process()
    cv2.setNumThreads(1)
    if args.figure:
        from scripts.reproduction.figure import draw

        return draw(args.figure)
    stills = {
        file.stem: cv2.imread(str(file), cv2.IMREAD_GRAYSCALE) for file in sorted(args.stills.glob("*.png"))
    }
    needed = {row.picture for row in ROWS} | {row[0] for row in SENSOR_ROWS}
    if absent := sorted(name for name in needed | set(stills) if stills.get(name) is None):
        parser.exit(1, f"{args.stills}: cannot read {', '.join(f'{name}.png' for name in absent)}\n")
    for name in args.only or TABLES:
        _print(TABLES[name](stills))


def _print(lines):
    heading = next(lines)
    print(_line(heading), _line(["---"] * len(heading)), sep="\n")
    for cells in lines:
        print(_line(cells), flush=True)
    print()


def _line(cells):
    return "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |"


if __name__ == "__main__":
    main()
