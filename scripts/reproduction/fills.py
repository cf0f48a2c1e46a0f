"""The shared fill beside a spline, and what its warm start saves."""

import time

import cv2
import numpy as np
from skimage.restoration import inpaint_biharmonic

from scripts.reproduction.damage import psnr
from vidrestore.inpaint.spatial_fill import WarmStart, fill_holes
from vidrestore.synthetic.scenes import moving_scene

_SIDE = 256


def _holes(rng):
    """Masks by name."""
    places = rng.integers(20, _SIDE - 36, (12, 2)).tolist()
    masks = {name: np.zeros((_SIDE, _SIDE), np.uint8) for name in ("specks", "hairs", "blocks", "blotch")}
    for x, y in places:
        cv2.circle(masks["specks"], (x, y), 3, 1, -1)
        cv2.ellipse(masks["hairs"], (x, y), (25, 12), x, 0, 120, 1, 2)
        masks["blocks"][y & -16 :, x & -16 :][:16, :16] = 1
    cv2.circle(masks["blotch"], places[0], 18, 1, -1)
    return {name: mask.view(bool) for name, mask in masks.items()}


def fills(stills):
    """PSNR inside the holes, averaged over the stills."""
    yield "holes", "spline, dB", "shared fill, dB", "spline, ms", "shared fill, ms"
    rng, rows = np.random.default_rng(0), {}
    for still in stills.values():
        clean = cv2.resize(still, (_SIDE, _SIDE), interpolation=cv2.INTER_AREA).astype(np.float32)
        for name, mask in _holes(rng).items():
            scores, times = [], []
            for fill in (inpaint_biharmonic, fill_holes):
                started = time.process_time()
                scores.append(psnr(fill(clean * ~mask, mask)[mask], clean[mask]))
                times.append(1000 * (time.process_time() - started))
            rows.setdefault(name, []).append([*scores, *times])
    for name, figures in rows.items():
        yield name, *np.mean(figures, axis=0)[:2], *np.median(figures, axis=0)[2:]


def warm_fills(stills):
    """Holes that stay in place over 12 frames of a slow pan."""
    yield "holes", "cold steps", "warm steps", "cold dB", "warm dB"
    rng = np.random.default_rng(0)
    frames = np.stack(list(moving_scene(stills["goldhill512"], (_SIDE, _SIDE), 12, rng, speed=0.2, shake=0)))
    for name, mask in _holes(rng).items():
        steps, scores = [], []
        for starts in ([WarmStart() for _ in frames], [WarmStart()] * len(frames)):
            filled = [fill_holes(frame, mask, start) for frame, start in zip(frames, starts, strict=True)]
            steps.append(sum({id(start): start.iterations for start in starts}.values()))
            scores.append(psnr(np.stack(filled)[:, mask], frames[:, mask]))
        yield name, *steps, *scores
