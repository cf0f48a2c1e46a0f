"""Measures how jobs scale, resume and start: whole processes, on synthetic film, on an idle machine.

    python scripts/benchmark_jobs.py [MEASURE ...]

It needs scikit-image, two cores, a POSIX system and about 5 GB of temporary space.
The exit status is 1 if a figure misses its bar.
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmark_jobs_support import Bench, digest

from vidrestore.engine.state import is_unfinished

HD, QUARTER_HD, TINY, SCAN = (1080, 1920), (540, 960), (120, 160), (3112, 4096)
FEATURE_FRAMES, FEATURE_MB_A_FRAME = 130_000, 54
FAST = ("--quality", "fast")


class Figure(NamedTuple):
    name: str
    value: float
    least: float | None = None
    most: float | None = None

    @property
    def holds(self):
        return (self.least is None or self.value >= self.least) and (
            self.most is None or self.value <= self.most
        )

    def __str__(self):
        bar = f"at least {self.least}" if self.least is not None else f"at most {self.most}"
        verdict = "" if self.least is self.most is None else f"({bar}){'' if self.holds else '  MISSED'}"
        return f"{self.name:66} {self.value:8.2f}  {verdict}"


def jobs(bench):
    clip = bench.clip(HD, 120)
    one, two = (bench.restore(clip, "-j", count, suffix=".y4m", keep=True) for count in (1, 2))
    quarter = bench.restore(bench.clip(QUARTER_HD, 120), suffix=".y4m")
    yield Figure("1080p, two jobs: frames a second", 120 / two.seconds)
    yield Figure("two jobs beside one: speed", one.seconds / two.seconds, least=1.8)
    yield Figure("two jobs beside one: differing outputs", digest(one.output) != digest(two.output), most=0)
    yield Figure("four times the pixels: time", two.seconds / quarter.seconds, most=4.5)


def length(bench):
    short, long = (bench.restore(bench.clip(QUARTER_HD, count), *FAST) for count in (64, 640))
    yield Figure("ten times the length: time", long.seconds / short.seconds, most=11)
    yield Figure("ten times the length: peak memory", long.memory / short.memory, most=1.15)


def resume(bench):
    clip, output = bench.clip(QUARTER_HD, 640), bench.fresh(".mkv")
    whole, arguments = bench.restore(clip, *FAST), ("restore", clip, output, "-j", "2", *FAST)
    bench.kill_after(0.6 * whole.seconds, *arguments)
    rest = bench.run(*arguments)
    yield Figure("killed at 60%: time for the rest, of a whole job's", rest.seconds / whole.seconds, most=0.6)


def resumable(bench):
    """Pieces, checksums, records and joining, beside the same frames written in one go with none of them."""
    clip = bench.clip(QUARTER_HD, 64)
    cost = 10 * median(bench.cost_of_pieces(clip) for _ in range(3))
    job = bench.restore(bench.clip(QUARTER_HD, 640), *FAST)
    yield Figure("being resumable: share of a job's time", cost / job.seconds, most=0.05)


def kills(bench):
    clip, rng, wrong = bench.clip(TINY, 64), random.Random(0), 0
    wholes = [bench.restore(clip, *FAST, suffix=suffix, keep=True) for suffix in (".mkv", "", ".mp4", ".y4m")]
    for whole in wholes * 5:
        output = bench.fresh(whole.output.suffix)
        arguments = ("restore", clip, output, "-j", "2", *FAST)
        bench.kill_after(rng.uniform(0.1, 1) * whole.seconds, *arguments)
        wrong += output.exists() and digest(output) != digest(whole.output)
        if not output.exists() or is_unfinished(output):
            bench.run(*arguments)
        wrong += digest(output) != digest(whole.output)
    yield Figure("20 random kills: partial or differing outputs", wrong, most=0)


def scan(bench):
    job = bench.restore(bench.scan(SCAN, 28), suffix="")
    yield Figure("4096 x 3112, 16-bit RGB, two jobs: frames a second", 28 / job.seconds)
    yield Figure("4096 x 3112, 16-bit RGB, two jobs: peak GB", job.memory / 1e9, most=4)


def feature(bench):
    """The figures behind the estimate for a feature film."""
    job = bench.restore(bench.scan((1556, 2048), 48), suffix="")
    yield Figure("2048 x 1556, 16-bit RGB, two jobs: frames a second", 48 / job.seconds)
    yield Figure("2048 x 1556, 16-bit RGB, two jobs: peak GB", job.memory / 1e9)
    traffic = 48 / job.seconds * FEATURE_MB_A_FRAME
    for machines in (1, 10, 100):
        yield Figure(
            f"estimate for {machines} machines: hours", FEATURE_FRAMES * job.seconds / 48 / 3600 / machines
        )
        yield Figure(f"estimate for {machines} machines: MB/s", traffic * machines)
    for storage in (110, 1100):
        yield Figure(f"estimate: machines that fill {storage} MB/s", storage / traffic)


def batch(bench):
    folder, out_dir, clip = bench.fresh(""), bench.fresh(""), bench.clip(TINY, 12)
    folder.mkdir()
    for number in range(97):
        shutil.copy(clip, folder / f"{number}.y4m")
    broken = {"empty.y4m": b"", "text.mkv": b"not a video", "cut.y4m": clip.read_bytes()[:-999]}
    for name, data in broken.items():
        (folder / name).write_bytes(data)
    many = bench.run("batch", folder, "--out-dir", out_dir, "-j", 2, status=1)
    one = bench.restore(bench.clip(TINY, 97 * 12))
    yield Figure("100 clips, three broken: restored", len(list(out_dir.glob("*.mkv"))), least=97)
    yield Figure("100 clips, three broken: named", sum(name in many.messages for name in broken), least=3)
    yield Figure("100 clips beside one of their length: time", many.seconds / one.seconds, most=1.2)


def review(bench):
    def reviewed(clip, *more):
        paths = map(bench.fresh, (".html", "", ".json"))
        flags = zip(("--report", "--save-masks", "--log"), paths, strict=True)
        return bench.restore(clip, *more, *(word for flag in flags for word in flag))

    clip = bench.clip(HD, 120)
    yield Figure(
        "with report, masks and log: time", reviewed(clip).seconds / bench.restore(clip).seconds, most=1.15
    )
    short, long = (reviewed(bench.clip(QUARTER_HD, count), *FAST) for count in (64, 640))
    yield Figure("with them, ten times the length: peak memory", long.memory / short.memory, most=1.15)


def ffv1(bench):
    if shutil.which("ffmpeg") is None:
        print("ffv1: skipped, since ffmpeg is not installed")
        return
    clip, started = bench.clip(HD, 120), time.perf_counter()
    settings = "-c:v ffv1 -level 3 -slicecrc 1 -g 1"
    subprocess.run(["ffmpeg", "-v", "error", "-i", clip, *settings.split(), bench.fresh(".mkv")], check=True)
    theirs = time.perf_counter() - started
    ours = bench.restore(clip, "--stages", "none").seconds
    yield Figure("--stages none to FFV1 beside FFmpeg: time", ours / theirs, most=1.2)


def start(bench):
    clip, empty_cache = bench.clip(TINY, 4), os.environ | {"NUMBA_CACHE_DIR": str(bench.fresh(""))}
    first, later = (bench.run("restore", clip, bench.fresh(".mkv"), env=empty_cache) for _ in range(2))
    yield Figure("--help: seconds", median(bench.run("--help").seconds for _ in range(3)), most=0.3)
    yield Figure("the first run: seconds more", first.seconds - later.seconds, most=30)
    yield Figure("a later run, four small frames: seconds in all", later.seconds, most=1.5)


MEASURES = (start, jobs, ffv1, length, resume, resumable, review, batch, feature, scan, kills)


def main():
    known = {measure.__name__: measure for measure in MEASURES}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "measures", nargs="*", metavar="MEASURE", help=f"of {', '.join(known)} (default: all)"
    )
    names = parser.parse_args().measures or list(known)
    if unknown := set(names) - set(known):
        parser.error(f"unknown measure {unknown.pop()!r}")
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        bench.restore(bench.clip(TINY, 16))  # Compiles.
        for name in names:
            for figure in known[name](bench):
                print(figure, flush=True)
                missed |= not figure.holds
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
