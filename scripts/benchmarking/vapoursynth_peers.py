"""The peers that are VapourSynth plug-ins, each at several settings.

As a program it streams one of them, for timing: `python -m benchmarking.vapoursynth_peers CASE PEER IN OUT`.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import vapoursynth as vs

from benchmarking import clips
from benchmarking.clips import Clip

core = vs.core
core.max_cache_size = 4096  # MB. With less, V-BM3D recomputes frames and runs several times slower.
Node = vs.VideoNode


class Script:
    """A chain of VapourSynth filters."""

    def __init__(self, *steps: Callable[[Node], Node]) -> None:
        self.steps = steps

    def node(self, clip: Clip) -> Node:
        def fill(n: int, f: vs.VideoFrame) -> vs.VideoFrame:
            frame = f.copy()
            for index, plane in enumerate(clip):
                np.copyto(np.asarray(frame[index]), plane[n])
            return frame

        count, height, width = clip[0].shape
        node = core.std.BlankClip(width=width, height=height, length=count, format=vs.YUV420P8, fpsnum=25)
        node = node.std.ModifyFrame(node, fill)
        for step in self.steps:
            node = step(node)
        return node

    def __call__(self, clip: Clip) -> Clip:
        frames = [[np.array(f[i]) for i in range(3)] for f in self.node(clip).frames()]
        return [np.stack(plane) for plane in zip(*frames, strict=True)]


def motion(node: Node, radius: int, size: int) -> tuple[Node, list[Node]]:
    pyramid = core.mv.Super(node, pel=2 if node.width <= 960 else 1)
    vectors = [
        core.mv.Analyse(pyramid, isb=backward, delta=delta, blksize=size, overlap=size // 2, search=5)
        for delta in range(1, radius + 1)
        for backward in (True, False)
    ]
    return pyramid, vectors


def spotless(radius: int = 1, size: int = 8, threshold: int = 0) -> Callable[[Node], Node]:
    """Median along the motion. With a threshold, only around pixels that it moves by more."""

    def step(node: Node) -> Node:
        pyramid, vectors = motion(node, radius, size)
        moved = [core.mv.Compensate(node, pyramid, v, thsad=10000, thscd1=1000) for v in vectors]
        stack = core.std.Interleave([*moved[1::2], node, *moved[::2]])
        median = core.zsmooth.TemporalMedian(stack, radius)[radius :: 2 * radius + 1]
        if not threshold:
            return median
        mask = core.std.Expr([node, median], f"x y - abs {threshold} > 255 0 ?").std.Maximum()
        return core.std.MaskedMerge(node, median, mask, first_plane=True)

    return step


def median(radius: int, threshold: int = 0) -> Callable[[Node], Node]:
    def step(node: Node) -> Node:
        filtered = core.zsmooth.Median(node, radius)
        return core.std.Expr([node, filtered], f"x y - abs {threshold} > y x ?")

    return step


def degrain(thsad: int) -> Callable[[Node], Node]:
    def step(node: Node) -> Node:
        pyramid, vectors = motion(node, 3, 16)
        return core.mv.Degrain3(node, pyramid, *vectors, thsad=thsad, thscd1=2000)

    return step


def vbm3d(sigma: float) -> Callable[[Node], Node]:
    """Both passes of V-BM3D on each plane, over five frames."""

    def plane(node: Node) -> Node:
        # The plug-in's sigma is for RGB. With this factor it does best at the plane's true sigma.
        options = {"sigma": sigma * 3**0.5, "radius": 2, "profile": "lc", "matrix": 100}
        node = node.std.Expr("x 255 /", vs.GRAYS)
        basic = core.bm3d.VBasic(node, **options).bm3d.VAggregate(2, 1)
        final = core.bm3d.VFinal(node, basic, **options).bm3d.VAggregate(2, 1)
        return final.std.Expr("x 255 *", vs.GRAY8)

    return lambda node: core.std.ShufflePlanes([plane(p) for p in node.std.SplitPlanes()], [0] * 3, vs.YUV)


def descratch(mindif: int, width: int) -> Callable[[Node], Node]:
    return lambda node: core.descratch.DeScratch(node, mindif=mindif, maxwidth=width, modey=3)


def depan(cutoff: float) -> Callable[[Node], Node]:
    def step(node: Node) -> Node:
        vectors = core.mv.Analyse(core.mv.Super(node, pel=4), blksize=16, overlap=8, search=5)
        path = core.mv.DepanAnalyse(node, vectors, zoom=False)
        return core.mv.DepanStabilise(node, path, cutoff=cutoff, mirror=15, subpixel=2, method=1)

    return step


def qtgmc(faithful: bool) -> Callable[[Node], Node]:
    """QTGMC as it comes, or matched to the source and with the source's lines put back."""

    def step(node: Node) -> Node:
        from vsdeinterlace import QTempGaussMC as QTGMC

        job = QTGMC()
        if faithful:
            job = job.source_match(mode=QTGMC.SourceMatchMode.TWICE_REFINED).sharpen(strength=0)
            job = job.lossless(mode=QTGMC.LosslessMode.POSTSMOOTH)
        return job.deinterlace(node.std.SetFieldBased(2), tff=True).std.SetFieldBased(0)

    return step


SPOTLESS: dict[str, Script] = {
    f"SpotLess radius {r} block {b}" + (f" masked {t}" if t else ""): Script(spotless(r, b, t))
    for r in (1, 2)
    for b in (8, 16, 32)
    for t in (0, 20, 32, 45)
}
PEERS: dict[str, dict[str, Script]] = {
    "clean": {"SpotLess radius 1 block 8": SPOTLESS["SpotLess radius 1 block 8"]},
    "dirt": SPOTLESS,
    "dust": SPOTLESS,
    "stains": SPOTLESS,
    "transfer": SPOTLESS,
    "scratches": {
        f"DeScratch {d} width {w}": Script(descratch(d, w)) for d in (3, 5, 8, 12) for w in (3, 5, 7)
    },
    "impulse": {
        f"switching median {r}/{t}" + (" + SpotLess" if temporal else ""): Script(
            median(r, t), *[spotless(1, 16)] * temporal
        )
        for r in (1, 2)
        for t in (0, 20, 35)
        for temporal in (0, 1)
    },
    "mixed": {
        f"switching median {r}/{t} + V-BM3D {s}": Script(median(r, t), vbm3d(s))
        for r, t, s in ((1, 30, 12), (1, 45, 18))
    },
    "noise": {
        **{f"V-BM3D {s}": Script(vbm3d(s)) for s in (15, 17)},
        "MDegrain3": Script(degrain(1800)),
    },
    "thrown": SPOTLESS,
    "gate": {"SpotLess radius 2 block 16 masked 32": SPOTLESS["SpotLess radius 2 block 16 masked 32"]},
    "camera": {
        **{f"V-BM3D {s}": Script(vbm3d(s)) for s in (6, 12, 20)},
        **{f"MDegrain3 {t}": Script(degrain(t)) for t in (500, 1000, 1800)},
    },
    "blocky": {f"V-BM3D {s}": Script(vbm3d(s)) for s in (5, 9)},
    "interlaced": {"QTGMC": Script(qtgmc(False)), "QTGMC, lossless": Script(qtgmc(True))},
    "weave": {f"DePan {c}": Script(depan(c)) for c in (1.0, 2.0, 4.0)},
    "fine": {"SpotLess radius 1 block 8": SPOTLESS["SpotLess radius 1 block 8"]},
    "tape": {
        f"QTGMC + SpotLess + {name}": Script(qtgmc(False), spotless(2, 16), step)
        for name, step in (("V-BM3D", vbm3d(6)), ("MDegrain3", degrain(600)))
    },
    "upscale": {
        f"Lanczos {taps}": Script(
            lambda n, taps=taps: n.resize.Lanczos(
                2 * n.width, 2 * n.height, filter_param_a=taps, chromaloc_in=1, chromaloc=1
            )
        )
        for taps in (3, 4)
    },
}

if __name__ == "__main__":
    case, recipe, source, target = sys.argv[1:]
    script = PEERS[case][recipe]
    with Path(target).open("wb") as file:
        script.node(clips.mapped(Path(source))).output(file, y4m=True)
