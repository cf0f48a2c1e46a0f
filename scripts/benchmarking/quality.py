"""The quality table: vidrestore on its defaults beside the best-tuned peer, on the same damaged clips."""

import math
import zlib
from collections import Counter

import numpy as np

from benchmarking import clips, damage
from benchmarking.peers import PEERS
from vidrestore import Settings, restore_path

OPTIONS = {
    "flicker": {"deflicker": True},
    "mixed": {"denoise": 1.0},
    "noise": {"denoise": 1.0},
    "upscale": {"upscale": 2},
    "gate": {"lasting": True},
    "camera": {"denoise": True},
    "blocky": {"deblock": True},
    "interlaced": {"deinterlace": True},
    "weave": {"stabilize": True},
    "faded": {"unfade": True},
    **{case: {"auto": True} for case in ("fine", "reel", "tape")},
}


def stage_times(seconds, frames):
    """Each stage's processor time for one frame, the longest first."""
    return ", ".join(f"{name} {1000 * total / frames:.1f}" for name, total in Counter(seconds).most_common())


def print_table(args, work):
    print("| case | clip | input | best peer | ours | lead | the peer, or ms of each stage for a frame |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for case in args.only or damage.CASES:
        if case in damage.NEED_PLATES and not args.plates:
            print(f"| {case} | needs --plates | | | | | |")
            continue
        rows, seconds, frames = [], Counter(), 0
        for path in args.clips:
            row, peer, summary = _measure(case, path, args, work)
            _print_row(case, path.stem, row, peer)
            rows.append(row)
            seconds.update(summary.stage_seconds)
            frames += summary.frames
        _print_row(case, "**mean**", np.mean(rows, axis=0), stage_times(seconds, frames))


def _measure(case, path, args, work):
    rng = np.random.default_rng([args.seed, zlib.crc32(f"{case}/{path.stem}".encode())])
    plates = [args.plates] if case in damage.NEED_PLATES else []
    damaged, truth = damage.CASES[case](clips.read(path, args.frames), rng, *plates)
    peers = {} if args.no_peers else PEERS.get(case, {})
    scores = [(clips.psnr(peer(damaged), truth), name) for name, peer in peers.items()]
    best, name = max(scores, default=(math.nan, "none was run"))
    source, target = work / "damaged.y4m", work / "restored.y4m"
    clips.write(source, damaged, case in damage.INTERLACED)
    settings = Settings(quality=args.quality, **OPTIONS.get(case, {}))
    summary = restore_path(source, target, settings, overwrite=True)
    before = math.nan if damaged[0].shape != truth[0].shape else clips.psnr(damaged, truth)
    ours = clips.psnr(clips.mapped(target), truth)
    return (before, best, ours, ours - np.fmax(best, before)), name, summary


def _print_row(case, clip, figures, remark):
    cells = ("" if math.isnan(figure) else f"{figure:.2f}" for figure in figures)
    print("| " + " | ".join([case, clip, *cells, remark]) + " |", flush=True)
