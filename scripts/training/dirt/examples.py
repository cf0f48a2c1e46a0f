"""Turns undamaged footage into dirty film, and that into what the networks see and should return."""

from functools import partial

import cv2
import numpy as np

from training.dirt.footage import clean_footage
from training.dirt.textures import log_uniform
from vidrestore.core.levels import as_bytes
from vidrestore.filters.dirt.alignment import (
    FINE,
    NEIGHBOURS,
    STIFF,
    Aligner,
    Search,
    gather,
    match_exposure,
    sample,
)
from vidrestore.filters.dirt.atlas import pack
from vidrestore.filters.dirt.network import describe_motion
from vidrestore.synthetic import dirt
from vidrestore.synthetic.dirt import Layer, dirt_level
from vidrestore.synthetic.scenes import smooth_noise

SIDE, FRAMES = 192, 7
PLANES = 13  # the truth, the opacity, the picture, six views, three of motion, and whether it is one-sided
ROUGH = Search(2, 3, 40)  # Worse than the package's searches, as they are on hard footage.


def scene_examples(rng, split):
    """Yields the float16 planes of several pictures of one random scene."""
    clean = _exposed(clean_footage(SIDE, FRAMES, rng, split), rng)
    dirty, opacity = _soiled(clean, rng)
    clean, dirty = _transferred(clean, dirty, opacity, rng)
    ends = [end for end in (0, 1, FRAMES - 2, FRAMES - 1) if rng.random() < 0.3]
    evidence = _second_pass if rng.random() < 0.25 else _whole_pictures
    look = evidence(dirty, _roughly_cleaned(clean, dirty, opacity, rng), rng)
    for position in sorted([*range(2, FRAMES - 2), *ends]):
        others = sorted(set(range(FRAMES)) - {position}, key=lambda other: (abs(other - position), other))
        seen = look(position, others[: NEIGHBOURS if rng.random() < 0.97 else 2], position in (0, FRAMES - 1))
        own = [clean[position], opacity[position], seen.picture]
        one_sided = np.full_like(seen.picture, seen.one_sided)
        yield np.array([*own, *seen.views, *describe_motion(seen), one_sided], np.float16)


def _whole_pictures(dirty, cleaned, rng):
    """The evidence of the first pass, or of a second look at the whole picture."""
    guides, search = dirty, STIFF if rng.random() < 0.7 else ROUGH
    if rng.random() < 0.5:
        guides, search = cleaned, FINE if rng.random() < 0.75 else STIFF
    aligner = Aligner(lambda position: as_bytes(guides[position]), search)

    def look(position, others, one_sided):
        sources, flows = aligner.views(position, others)
        return gather(dirty[position], [guides[source] for source in sources], flows, one_sided=one_sided)

    return look


def _second_pass(dirty, cleaned, rng):
    """Flows from reduced, dirty pictures, refined at full size with the first pass's finds hidden."""
    reduction = rng.choice([1, 2, 3], p=[0.65, 0.25, 0.1])
    small = [cv2.resize(each, (SIDE // reduction,) * 2, interpolation=cv2.INTER_AREA) for each in dirty]
    aligner = Aligner(lambda position: as_bytes(small[position]), STIFF)
    (atlas,) = pack(np.array([[0, 0, SIDE, SIDE]]), np.zeros(1, int), np.ones(1, int), (SIDE, SIDE))
    neighbours = cleaned if reduction == 1 else dirty

    def look(position, others, one_sided):
        sources = (others * 2)[:NEIGHBOURS]
        flows = [aligner.flow(position, source) for source in sources]
        exposure = match_exposure(small[position], [small[source] for source in sources], flows)
        hidden = np.clip(cv2.blur(np.abs(cleaned[position] - dirty[position]), (3, 3)) / 8 - 0.2, 0, 1)
        samplers = [partial(sample, neighbours[source]) for source in sources]
        return atlas.gather(dirty[position], hidden, samplers, flows, exposure, one_sided=one_sided)

    return look


def dirt_plate(rng):
    """Dirt to lay over any picture: the opacity, and the level times the opacity."""
    plate = np.zeros((2, SIDE, SIDE), np.float32)
    layers = list(_small_marks(rng)())
    if rng.random() < 0.2:
        blotches = dirt.specks((SIDE, SIDE), rng, count=2, radius=log_uniform(rng, 5, 16), softness=0.8)
        layers.append(Layer(blotches, dirt_level(rng, rng.random() < 0.4)))
    for layer in layers:
        plate += layer.opacity * (np.float32([1, layer.level])[:, None, None] - plate)
    return plate.astype(np.float16)


def _small_marks(rng):
    """A function that draws one picture's specks, dust and smudges, in a manner that holds for a reel."""
    shape = (SIDE, SIDE)
    marks, motes = (log_uniform(rng, most / 18, most) * (rng.random() < 0.7) for most in (26, 120))
    smudged = log_uniform(rng, 0.5, 4) * (rng.random() < 0.55)
    glowing = log_uniform(rng, 0.3, 2.5) * (rng.random() < 0.5)
    bright_share = rng.choice([0.05, 0.5, 0.5, 0.95])
    radius, softness = log_uniform(rng, 1, 3.5), rng.uniform(0.35, 1.1)
    if rng.random() < 0.12:  # A large scan.
        radius, softness = 1.8 * radius, 2.2 * softness

    def draw():
        for bright, share in ((False, 1 - bright_share), (True, bright_share)):
            mattes = (
                dirt.specks(shape, rng, count=marks * share, radius=radius, softness=softness),
                dirt.smudges(shape, rng, count=smudged * share),
                dirt.glows(shape, rng, count=glowing * share),
                dirt.dust(shape, rng, count=motes * share),
            )
            yield Layer(np.maximum.reduce(mattes), dirt_level(rng, bright))

    return draw


def _soiled(clean, rng):
    shape = clean.shape[1:]
    dirty, opacity = clean.copy(), np.zeros_like(clean)
    if rng.random() < 0.15:
        return dirty, opacity
    small_marks, stained = _small_marks(rng), rng.choice([0, 0.25, 0.5], p=[0.45, 0.35, 0.2])
    chances = {
        dirt.mottle: 0.7 * (rng.random() < 0.15),
        dirt.mould: 0.5 * (rng.random() < 0.1),
        dirt.splice_band: 0.03,
        dirt.frayed_edge: stained / 2,
    }
    for position in range(len(clean)):
        layers = list(small_marks())
        if rng.random() < stained:
            for _ in range(rng.integers(1, 3)):
                layers += dirt.stain(shape, rng, radius=log_uniform(rng, 8, 75))
        for kind, chance in chances.items():
            if rng.random() < chance:
                layers.append(Layer(kind(shape, rng), dirt_level(rng, rng.random() < 0.5)))
        for layer in layers:
            dirty[position] = layer.over(dirty[position])
            opacity[position] += layer.opacity * (1 - opacity[position])
    return dirty, opacity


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


def _transferred(clean, dirty, opacity, rng):
    """Sharpening, compression and rounding. Away from dirt, the truth keeps their marks."""
    if rng.random() < 0.7:
        return np.rint(clean), np.rint(dirty)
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
        clean[position] = np.where(near, transfer(clean[position], level), dirty[position])
    return clean, dirty


def _roughly_cleaned(clean, dirty, opacity, rng):
    """What an earlier pass leaves: soft, slightly misplaced fills, and some dirt that it missed."""
    guides = dirty.copy()
    for guide, truth, matte in zip(guides, clean, opacity, strict=True):
        if rng.random() < 0.08:
            continue
        slip = log_uniform(rng, 0.2, 1.2) * smooth_noise((*truth.shape, 2), 40, rng)
        flags = cv2.INTER_LINEAR | cv2.WARP_RELATIVE_MAP
        fill = cv2.remap(truth, slip, None, flags, borderMode=cv2.BORDER_REPLICATE)
        fill = truth + np.minimum(1.5 * matte, 1) * (cv2.GaussianBlur(fill, (0, 0), 0.6) - truth)
        missed = np.clip(0.4 * smooth_noise(truth.shape, 25, rng) - rng.uniform(0.1, 0.8), 0, 1)
        guide[:] = fill + missed * (guide - fill)
    return guides
