"""Frames a second by picture size, for the defaults and for --auto, as whole processes on Y4M."""

from benchmarking import clips, damage, effects
from benchmarking.races import footage, seconds_of

SIZES = {  # The width and height, and the frames.
    "480p": ((720, 480), 96),
    "576p": ((720, 576), 96),
    "720p": ((1280, 720), 72),
    "1080p": ((1920, 1080), 48),
    "2K": ((2048, 1556), 48),
    "4K": ((4096, 2160), 24),
}


def worn(clip, rng):
    dirty, truth = damage.dirt(clip, rng)
    return effects.weaving(effects.flickering(dirty, rng, 0.04), rng), truth


def print_table(args, work):
    print("| size | clip | defaults | `--auto` |\n| --- | --- | --- | --- |")
    source, target = work / "worn.y4m", work / "restored.y4m"
    command = ["vidrestore", "restore", source, target, "--quiet", f"--quality={args.quality}"]
    for path in args.clips:
        for turn, name in enumerate(args.only or SIZES):
            size, frames = SIZES[name]
            frames = args.frames or frames
            damaged, _ = footage(path, worn, frames, args.seed, size)
            clips.write(source, damaged)
            if not turn:
                seconds_of([*command, "--auto"], target)  # Compiles the kernels.
            rates = (frames / seconds_of([*command, *flags], target) for flags in ([], ["--auto"]))
            print(
                f"| {name} | {path.stem} | " + " | ".join(f"{rate:.1f}" for rate in rates) + " |", flush=True
            )
