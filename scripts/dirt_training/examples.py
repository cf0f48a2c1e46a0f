"""Turns sound footage into dirty film, and that into what the network sees and should return."""

import cv2
import numpy as np

from dirt_training.footage import sound_footage
from dirt_training.textures import log_uniform
from vidrestore.filters.dirt.alignment import FINE, NEIGHBOURS, STIFF, Aligner, Search
from vidrestore.filters.dirt.evidence import gather
from vidrestore.synthetic.dirt import Layer, dirt_level, dust, frayed_edge, glows, smudges, specks, stain
from vidrestore.synthetic.scenes import smooth_noise

SCENE, FRAMES, CROP = 224, 7, 160
ROUGH = Search(2, 3, 40)  # Worse than the package's searches, as they are on hard footage.
PLANES = 12  # the truth, the opacity, the picture, six views and three of motion


def scene_examples(rng):
    """Yields float16 planes of `CROP` pixels a side, each with whether its neighbours are one-sided."""
    sound = _exposed(sound_footage(SCENE, FRAMES, rng), rng)
    dirty, opacity = _soiled(sound, rng)
    sound, dirty = _transferred(sound, dirty, opacity, rng)
    guides, search = dirty, STIFF if rng.random() < 0.8 else ROUGH
    if rng.random() < 0.5:
        guides, search = _roughly_cleaned(sound, dirty, opacity, rng), FINE if rng.random() < 0.8 else STIFF
    bytes_ = np.clip(np.rint(guides), 0, 255).astype(np.uint8)
    aligner = Aligner(bytes_.__getitem__, search)
    ends = [end for end in (0, 1, FRAMES - 2, FRAMES - 1) if rng.random() < 0.17]
    for position in sorted([*range(2, FRAMES - 2), *ends]):
        others = sorted(set(range(FRAMES)) - {position}, key=lambda other: (abs(other - position), other))
        sources, flows = aligner.views(position, others[: NEIGHBOURS if rng.random() < 0.97 else 2])
        one_sided = position in (0, FRAMES - 1)
        seen = gather(dirty[position], [guides[source] for source in sources], flows, one_sided=one_sided)
        planes = np.concatenate([[sound[position], opacity[position], seen.picture], seen.views, seen.motion])
        top, left = np.clip(rng.integers(-12, SCENE - CROP + 13, 2), 0, SCENE - CROP)
        yield planes[:, top : top + CROP, left : left + CROP].astype(np.float16), one_sided


def _exposed(frames, rng):
    """Focus, contrast, grain and flicker."""
    shape = frames.shape[1:]
    focus = rng.uniform(0.4, 1.4) if rng.random() < 0.4 else 0
    breathing = rng.random() < 0.2
    contrast = rng.uniform(0.3, 1.0) if rng.random() < 0.6 else 1.0
    black = rng.uniform(0, 255 * (1 - contrast))
    grain = log_uniform(rng, 1.2, 7) if rng.random() < 0.8 else rng.uniform(0, 1.2)
    coarseness, follows_light = rng.uniform(0.3, 1.0), rng.random() < 0.3
    flicker = log_uniform(rng, 0.005, 0.07) if rng.random() < 0.45 else 0
    patchy = rng.uniform(0, min(flicker / 2, 0.015)) * (rng.random() < 0.5)
    for frame in frames:
        if blur := focus + breathing * rng.uniform(0.2, 0.7):
            frame[:] = cv2.GaussianBlur(frame, (0, 0), blur)
        frame[:] = black + contrast * frame
        noise = cv2.GaussianBlur(rng.standard_normal(shape, np.float32), (0, 0), coarseness)
        frame += noise * (grain / noise.std()) * (0.3 + np.abs(frame) / 170 if follows_light else 1)
        if flicker:
            tilt = cv2.resize(rng.normal(0, flicker / 4, (2, 2)), shape)
            frame *= 1 + rng.normal(0, flicker) + tilt + patchy * smooth_noise(shape, 90, rng)
            frame += rng.normal(0, 30 * flicker)
    return np.clip(frames, 0, 255)


def _soiled(sound, rng):
    shape = sound.shape[1:]
    dirty, opacity = sound.copy(), np.zeros_like(sound)
    if rng.random() < 0.15:
        return dirty, opacity
    marks, motes = (log_uniform(rng, most / 22, most) * (rng.random() < 0.7) for most in (35, 160))
    stained = rng.choice([0, 0.25, 0.5], p=[0.45, 0.35, 0.2])
    smudged = log_uniform(rng, 0.5, 5) * (rng.random() < 0.55)
    glowing = log_uniform(rng, 0.3, 3) * (rng.random() < 0.5)
    bright_share = rng.choice([0.05, 0.5, 0.5, 0.95])
    radius, softness = log_uniform(rng, 1, 3.5), rng.uniform(0.35, 1.1)
    for position in range(len(sound)):
        layers = []
        for bright, share in ((False, 1 - bright_share), (True, bright_share)):
            matte = specks(shape, rng, count=marks * share, radius=radius, softness=softness)
            matte = np.maximum(matte, smudges(shape, rng, count=smudged * share))
            matte = np.maximum(matte, glows(shape, rng, count=glowing * share))
            layers.append(
                Layer(np.maximum(matte, dust(shape, rng, count=motes * share)), dirt_level(rng, bright))
            )
        if rng.random() < stained:
            for _ in range(rng.integers(1, 4)):
                layers += stain(shape, rng, radius=log_uniform(rng, 8, 80))
        if rng.random() < stained / 2:
            layers.append(Layer(frayed_edge(shape, rng), dirt_level(rng, rng.random() < 0.5)))
        for layer in layers:
            dirty[position] = layer.over(dirty[position])
            opacity[position] += layer.opacity * (1 - opacity[position])
    return dirty, opacity


def _transferred(sound, dirty, opacity, rng):
    """Sharpening, compression and rounding. Away from dirt, the truth keeps their marks."""
    if rng.random() < 0.7:
        return np.rint(sound), np.rint(dirty)
    sharpening, quality = rng.uniform(0, 1.2) * (rng.random() < 0.5), rng.integers(45, 96)

    def transfer(frame, level):
        frame = frame + sharpening * (frame - cv2.GaussianBlur(frame, (0, 0), 1.2))
        packed = cv2.imencode(
            ".jpg", cv2.convertScaleAbs(np.maximum(frame, 0)), [cv2.IMWRITE_JPEG_QUALITY, level]
        )
        return cv2.imdecode(packed[1], cv2.IMREAD_GRAYSCALE).astype(np.float32)

    for position, matte in enumerate(opacity):
        level = int(quality + rng.integers(-8, 4))
        near = cv2.dilate((matte > 0.03).view(np.uint8), np.ones((3, 3), np.uint8)) > 0
        dirty[position] = transfer(dirty[position], level)
        sound[position] = np.where(near, transfer(sound[position], level), dirty[position])
    return sound, dirty


def _roughly_cleaned(sound, dirty, opacity, rng):
    """What an earlier pass leaves: soft, slightly misplaced fills, and some dirt that it missed."""
    guides = dirty.copy()
    for guide, truth, matte in zip(guides, sound, opacity, strict=True):
        if rng.random() < 0.08:
            continue
        slip = log_uniform(rng, 0.2, 1.2) * smooth_noise((*truth.shape, 2), 40, rng)
        flags = cv2.INTER_LINEAR | cv2.WARP_RELATIVE_MAP
        fill = cv2.remap(truth, slip, None, flags, borderMode=cv2.BORDER_REPLICATE)
        fill = truth + np.minimum(1.5 * matte, 1) * (cv2.GaussianBlur(fill, (0, 0), 0.6) - truth)
        missed = np.clip(0.4 * smooth_noise(truth.shape, 25, rng) - rng.uniform(0.1, 0.8), 0, 1)
        guide[:] = fill + missed * (guide - fill)
    return guides
