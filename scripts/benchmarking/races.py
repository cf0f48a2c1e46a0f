"""The speed table: whole processes on Y4M, in turn, on every core, with the quality that each reached."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarking import clips, damage
from benchmarking.peers import PEERS
from benchmarking.quality import OPTIONS, stage_times
from vidrestore import Settings, restore_path

SPOTLESS = "SpotLess radius 1 block 16 masked 32"
MEDIAN = "switching median 1/20 + SpotLess"
RACES = {  # The damage, our quality, the frames and the peer.
    "dirt-fast": ("dirt", "fast", 160, SPOTLESS),
    "dirt": ("dirt", "balanced", 160, SPOTLESS),
    "impulse-fast": ("impulse", "fast", 106, MEDIAN),
    "impulse": ("impulse", "balanced", 54, MEDIAN),
    "noise": ("noise", "balanced", 24, "V-BM3D 15"),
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


def _race(case, quality, frames, peer, path, args, work):
    frames = args.frames or frames
    source, ours, theirs = (work / f"{name}.y4m" for name in ("race", "ours", "theirs"))
    damaged, truth = _footage(path, case, frames, args.seed)
    clips.write(source, damaged)
    options = OPTIONS.get(case, {})
    # Not timed: this run also compiles the kernels.
    summary = restore_path(source, ours, Settings(quality=quality, **options), overwrite=True)
    flags = [f"--{name}={value}" for name, value in options.items()]
    runners = {ours: ["vidrestore", "restore", source, ours, "--quiet", f"--quality={quality}", *flags]}
    if not args.no_peers and peer in PEERS.get(case, {}):
        runners[theirs] = ["benchmarking.vapoursynth_peers", case, peer, source, theirs]
    times = [[_seconds(command, output) for output, command in runners.items()] for _ in range(ROUNDS)]
    results = [
        f"{frames / median(column):.2f} fps, {clips.psnr(clips.mapped(output), truth):.2f} dB"
        for output, column in zip(runners, zip(*times, strict=True), strict=True)
    ]
    results += [f"{median(b / a for a, b in times):.2f}"] if theirs in runners else ["none was run", ""]
    return [*results, stage_times(summary.stage_seconds, frames)]


def _footage(path, case, frames, seed):
    """The clip played back and forth to the length asked for, damaged a few frames at a time."""
    clip = clips.read(path, frames)
    order = np.pad(np.arange(len(clip[0])), (0, frames), "reflect")[:frames]
    rng = np.random.default_rng(seed)
    parts = np.array_split(order, max(frames // 6, 1))
    pairs = [damage.CASES[case]([plane[part] for plane in clip], rng) for part in parts]
    return ([np.concatenate(plane) for plane in zip(*side, strict=True)] for side in zip(*pairs, strict=True))


def _seconds(command, output):
    output.unlink(missing_ok=True)
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", *command], check=True, cwd=Path(__file__).parents[1])
    return time.perf_counter() - started
