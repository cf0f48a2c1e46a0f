"""Interlaced footage made of photographs in layers that move, with the rows that each field lacks."""

from functools import cache

import cv2
import numpy as np

from training.photographs import photographs
from vidrestore.filters.fields.fusion import DraftTracker, Evidence
from vidrestore.filters.fields.interpolation import Field, motion_adaptive, nearest_fields
from vidrestore.synthetic.scenes import fractal_noise, moving_scene, smooth_noise

SHAPE = (96, 128)
FIELDS = 6
PER_SCENE = 3


def scene_examples(rng):
    """For a few fields of one scene, the candidates, the phases and then the correction to learn."""
    truth = _footage(rng)
    if rng.random() < 0.08:
        cut = rng.integers(1, FIELDS)
        truth[cut:] = _layer(rng, _photograph(rng), 2)[cut:]
    first = rng.integers(2)
    parities = [(first + time) % 2 for time in range(FIELDS)]
    seen = _recorded(truth, rng)
    fields = _fields(seen, parities)
    drafts = [
        field.woven(motion_adaptive(field, [fields[n] for n in nearest_fields(parities, at)]))
        for at, field in enumerate(fields)
    ]
    tracker = DraftTracker(drafts.__getitem__, "balanced")
    if rng.random() < 0.2:  # Chroma is fainter than the luma that its motion is measured on.
        truth = 128 + (truth - 128) * rng.uniform(0.08, 0.4)
        seen = np.rint(truth + rng.normal(0, _log_uniform(rng, 0.1, 3), truth.shape)).astype(np.float32)
        fields = _fields(seen, parities)
    for at in (2, 3, rng.choice([0, 1, 4, 5])):
        near = nearest_fields(parities, at)
        evidence = Evidence(fields[at], [fields[n] for n in near], [tracker.coarse_flow(at, n) for n in near])
        wanted = truth[at, 1 - parities[at] :: 2] - fields[at].interpolated
        candidates, phases = evidence.planes(slice(None))
        yield np.concatenate([candidates, phases.repeat(2, axis=2), wanted[None]])


def _fields(frames, parities):
    return [Field(frame[p::2].copy(), p, len(frame)) for frame, p in zip(frames, parities, strict=True)]


def _log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@cache
def _greys():
    return [cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in photographs().values()]


def _photograph(rng):
    """The more detailed of two crops, perhaps with the straight lines of buildings and lettering."""
    crops = []
    for _ in range(2):
        grey = _greys()[rng.integers(len(_greys()))]
        side = min(int(rng.uniform(256, 640)), *grey.shape)
        top, left = (rng.integers(each - side + 1) for each in grey.shape)
        crop = grey[top : top + side, left : left + side]
        crops.append(cv2.resize(crop, (256, 256), interpolation=cv2.INTER_AREA))
    crop = max(crops, key=lambda each: cv2.norm(cv2.Laplacian(each, cv2.CV_16S), cv2.NORM_L1))
    crop = np.ascontiguousarray(np.rot90(crop, rng.choice([0, 0, 1, 2])))
    for _ in range(rng.poisson(4) * (rng.random() < 0.35)):
        start, angle = rng.uniform(40, 216, 2), rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
        along = np.array([np.cos(angle), np.sin(angle)]) + rng.normal(0, 0.1, 2)
        gap, length, level = rng.uniform(2.5, 9), rng.uniform(15, 120), int(rng.integers(20, 235))
        for n in range(rng.choice([1, 1, 4, 10])):
            ends = start + n * gap * along[::-1] * (1, -1) + np.outer((-0.5, 0.5), length * along)
            cv2.line(crop, *(16 * ends).astype(int).tolist(), level, 1, cv2.LINE_AA, 4)
    if rng.random() < 0.15:
        top, left = rng.integers(50, 130, 2)
        wall = crop[top : top + rng.integers(30, 120), left : left + rng.integers(30, 120)]
        rows, columns = np.indices(wall.shape)
        floors = np.sin((rows + rng.normal(0, 0.15) * columns) * 2 * np.pi / _log_uniform(rng, 2.6, 10))
        windows = np.sin(columns * 2 * np.pi / _log_uniform(rng, 4, 30)) > -0.7
        wall[:] = 0.3 * wall + 150 - rng.uniform(30, 140) * windows * np.clip(0.5 + floors, 0, 1)
    return crop


def _layer(rng, picture, speed):
    bend_size = _log_uniform(rng, 12, 120)
    frames = moving_scene(
        picture,
        SHAPE,
        FIELDS,
        rng,
        speed=speed,
        shake=_log_uniform(rng, 0.03, 0.8) * min(speed, 1),
        bend=_log_uniform(rng, 0.003, 0.06) * min(bend_size, 50) * (rng.random() < 0.6) * min(speed, 1),
        bend_size=bend_size,
        scale=_log_uniform(rng, 0.6, 1.35),
    )
    frames = np.stack(list(frames))
    if speed > 3 and rng.random() < 0.5:
        frames = np.stack([cv2.blur(frame, (int(speed * 0.4) | 1, 1)) for frame in frames])
    return frames


def _footage(rng):
    frames = _layer(rng, _photograph(rng), _log_uniform(rng, 0.15, 10) * (rng.random() < 0.75))
    for _ in range(rng.choice(3, p=[0.3, 0.5, 0.2])):
        outline = fractal_noise((256, 256), _log_uniform(rng, 15, 120), rng.uniform(0.15, 0.55), rng)
        cover = np.clip((outline - rng.uniform(0.2, 1.3)) * rng.uniform(8, 40), 0, 1)
        speed = _log_uniform(rng, 0.5, 20) * (rng.random() < 0.9)
        layer = _layer(rng, np.dstack([_photograph(rng), cover]), speed)
        frames += np.clip(layer[..., 1], 0, 1) * (layer[..., 0] - frames)
    if rng.random() < 0.3:  # Leaves, water and changes of light.
        size, strength = _log_uniform(rng, 2, 60), _log_uniform(rng, 0.005, 0.05)
        frames *= 1 + strength * np.cumsum([smooth_noise(SHAPE, size, rng) for _ in frames], axis=0)
    if rng.random() < 0.1:
        letters = np.zeros(SHAPE, np.uint8)
        place = int(rng.integers(40)), int(rng.integers(20, SHAPE[0]))
        cv2.putText(
            letters, str(rng.integers(10**9)), place, cv2.FONT_HERSHEY_SIMPLEX, rng.uniform(0.3, 0.8), 255
        )
        frames += letters / np.float32(255) * (rng.choice([16, 235]) - frames)
    return np.clip(frames, 0, 255)


def _recorded(truth, rng):
    """The frames with the faults of a camera, a codec or a tape."""
    sigma = _log_uniform(rng, 0.1, 2) if rng.random() < 0.75 else rng.uniform(2, 8)
    across, down = rng.uniform(0.1, 1.2), rng.uniform(0.1, 0.6)
    noise = np.stack(
        [cv2.GaussianBlur(rng.standard_normal(SHAPE, np.float32), (5, 3), across, sigmaY=down) for _ in truth]
    )
    seen = np.rint(np.clip(truth + noise * (sigma / noise.std()), 0, 255)).astype(np.uint8)
    if rng.random() < 0.15:
        options = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(75, 96))]
        seen = np.stack([cv2.imdecode(cv2.imencode(".jpg", frame, options)[1], 0) for frame in seen])
    return seen.astype(np.float32)
