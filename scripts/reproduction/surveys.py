"""What holds across pictures: each method's gain and speed, the detector's accuracy and the warm start."""

import time
import timeit
from functools import partial
from itertools import product

import numpy as np

from scripts.reproduction.damage import Damage, as_bytes, psnr
from vidrestore import Picture, Settings, Shot
from vidrestore.analysis.impulses.estimate import estimate_impulses
from vidrestore.core.frame import Layout
from vidrestore.filters.method.stage import Method
from vidrestore.inpaint.methods.table import METHODS
from vidrestore.synthetic.scenes import moving_scene

_ROUGH = ("baboon512", "bridge512")
_NAMED = [name for name in METHODS if name != "auto"]
_RUN = 12


def _restored(frames, **settings):
    pictures = [Picture((frame,), Layout("grey")) for frame in frames]
    Method().process(Shot(pictures, range(len(pictures)), Settings(**settings)))
    return pictures


def gains(stills):
    """Each method with no other setting, on 25% random-valued impulses."""
    yield "method", "least gain, dB", "mean gain, dB", "seconds at 512 × 512"
    pairs = [
        (clean, as_bytes(Damage(random=0.25).apply(clean)[0]))
        for name, clean in stills.items()
        if name not in _ROUGH
    ]
    timed = as_bytes(Damage(random=0.25).apply(stills["lena512"])[0])
    for method in _NAMED:
        gained = [
            psnr(_restored([noisy], method=method)[0].planes[0], clean) - psnr(noisy, clean)
            for clean, noisy in pairs
        ]
        work = partial(_restored, [timed], method=method)
        seconds = min(timeit.repeat(work, timer=time.process_time, repeat=3, number=1))
        yield f"`{method}`", min(gained), np.mean(gained), f"{seconds:.3f}"


def detection(stills):
    """σ counts as right within 20% or 1.5 levels: of what was added, or of that with the picture's own."""
    yield "impulses", "cases", "worst ratio error, points", "σ right", "σ right, with the picture's own"
    own = {name: estimate_impulses(clean).sigma for name, clean in stills.items()}
    for kind, ratios in (("random", (0.05, 0.25, 0.5)), ("salt", (0.05, 0.5, 0.9))):
        errors, right = [], np.zeros(2, int)
        for seed, (name, ratio, sigma) in enumerate(product(stills, ratios, (0, 5, 10, 20))):
            found = estimate_impulses(
                as_bytes(Damage(sigma=sigma, **{kind: ratio}).apply(stills[name], seed)[0])
            )
            errors.append(100 * abs(found.ratio - ratio))
            right += [
                abs(found.sigma - true) <= max(1.5, true / 5) for true in (sigma, np.hypot(sigma, own[name]))
            ]
        yield f"5% to {Damage(**{kind: ratios[-1]})}", len(errors), max(errors), *right


def warm_start(stills):
    """A slow pan with 10% stuck and 15% moving impulses. The first frame of the warm run is cold too."""
    yield "method", "cold steps", "warm steps", "cold dB", "warm dB"
    rng = np.random.default_rng(0)
    clean = [
        as_bytes(frame) for frame in moving_scene(stills["goldhill512"], (240, 320), _RUN, rng, speed=0.7)
    ]
    stuck, levels = rng.random(clean[0].shape) < 0.1, rng.integers(0, 256, clean[0].shape)
    noisy = [
        as_bytes(np.where(stuck, levels, Damage(random=0.15).apply(frame, n)[0]))
        for n, frame in enumerate(clean)
    ]
    for method in ("aop", "framelet", "two-phase"):
        runs = [_restored(noisy, method=method, warm_start=warm) for warm in (False, True)]
        steps = (sum(picture.measures["solver_iterations"] for picture in run) for run in runs)
        quality = (psnr(np.stack([picture.planes[0] for picture in run]), np.stack(clean)) for run in runs)
        yield f"`{method}`", *steps, *quality
