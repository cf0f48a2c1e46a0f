"""The speed table: whole processes on Y4M, in turn, on every core, with the quality that each reached."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import cv2
import numpy as np

from benchmarking import clips, damage
from benchmarking.peers import PEERS
from benchmarking.quality import OPTIONS, stage_times
from vidrestore import Settings, restore_path
from vidrestore.recipes import recipe_text

SPOTLESS = "SpotLess radius 1 block 16 masked 32"
MEDIAN = "switching median 1/20 + SpotLess"
FAST, ALONE = {"quality": "fast"}, {"stages": ()}
STANDARD_DEFINITION = (720, 576)
RACES = {  # The damage, our settings, the frames, the peer, and the size if it is not the clip's.
    "dirt-fast": ("dirt", FAST, 160, SPOTLESS, None),
    "dirt": ("dirt", {}, 160, SPOTLESS, None),
    "dirt-sd": ("dirt", {}, 106, SPOTLESS, STANDARD_DEFINITION),
    "clean": ("clean", {}, 160, SPOTLESS, None),
    "impulse-fast": ("impulse", FAST, 106, MEDIAN, None),
    "impulse": ("impulse", {}, 54, MEDIAN, None),
    "noise": ("noise", {}, 24, "V-BM3D 15", None),
    "interlaced": ("interlaced", ALONE, 24, "QTGMC, lossless", None),
    "weave": ("weave", ALONE, 48, "DePan 1.0", None),
}
ROUNDS = 3


def print_table(args, work):
    print("| race | clip | ours | the peer | its time over ours | ms of each stage for a frame |")
    print("| --- | --- | --- | --- | --- | --- |")
    for path in args.clips:
        for name in args.only or RACES:
            print(
                "| " + " | ".join([name, path.stem, *_race(*RACES[name], path, args, work)]) + " |",
                flush=True,
            )


def _race(case, options, frames, peer, size, path, args, work):
    frames = args.frames or frames
    source, ours, theirs = (work / f"{name}.y4m" for name in ("race", "ours", "theirs"))
    damaged, truth = footage(path, damage.CASES[case], frames, args.seed, size)
    clips.write(source, damaged, case in damage.INTERLACED)
    settings = Settings(**OPTIONS.get(case, {}), **options)
    # Not timed: this run also compiles the kernels.
    summary = restore_path(source, ours, settings, overwrite=True)
    (recipe := work / "race.toml").write_text(recipe_text(settings))
    runners = {ours: ["vidrestore", "restore", source, ours, "--quiet", "--recipe", recipe]}
    if not args.no_peers and (listed := next((name for name in PEERS if peer in PEERS[name]), None)):
        runners[theirs] = ["benchmarking.vapoursynth_peers", listed, peer, source, theirs]
    times = [[seconds_of(command, output) for output, command in runners.items()] for _ in range(ROUNDS)]
    results = [
        f"{frames / median(column):.2f} fps, {clips.psnr(clips.mapped(output), truth):.2f} dB"
        for output, column in zip(runners, zip(*times, strict=True), strict=True)
    ]
    results += [f"{median(b / a for a, b in times):.2f}"] if theirs in runners else ["none was run", ""]
    return [*results, stage_times(summary.stage_seconds, frames)]


def footage(path, spoil, frames, seed, size=None):
    """The clip played back and forth to the length asked for, damaged a few frames at a time."""
    clip = clips.read(path, frames)
    if size:
        sizes = [size, *[(size[0] // 2, size[1] // 2)] * 2]
        clip = [
            np.stack([cv2.resize(f, s, interpolation=cv2.INTER_AREA) for f in p])
            for p, s in zip(clip, sizes, strict=True)
        ]
    order = np.pad(np.arange(len(clip[0])), (0, frames), "reflect")[:frames]
    rng = np.random.default_rng(seed)
    parts = np.array_split(order, max(frames // 6, 1))
    pairs = [spoil([plane[part] for plane in clip], rng) for part in parts]
    return ([np.concatenate(plane) for plane in zip(*side, strict=True)] for side in zip(*pairs, strict=True))


def seconds_of(command, output):
    output.unlink(missing_ok=True)
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", *command], check=True, cwd=Path(__file__).parents[1])
    return time.perf_counter() - started
