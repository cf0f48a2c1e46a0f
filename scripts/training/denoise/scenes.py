"""Short clips made of still photographs: a moving camera, things that move and bend, and a real lens."""

from functools import cache

import cv2
import numpy as np

from training.photographs import photographs

SIDE = 128
COUNT = 15
_FINE = 2 * SIDE  # Scenes are drawn at twice their size, so that the sensor can alias them.
_PLACES = np.dstack(np.meshgrid(*2 * [np.arange(_FINE, dtype=np.float32) - SIDE]))


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def scene(rng):
    """Pictures × rows × columns × RGB, as float32 levels."""
    pace = rng.choice([0.03, 0.4, 1, 2.5, 6], p=[0.1, 0.15, 0.35, 0.25, 0.15])
    camera = _path(rng, pace)
    layers = [_Layer(rng, camera, bend=rng.choice([0, 0.05, 0.2, 0.6]), radius=None)]
    for _ in range(rng.choice([0, 1, 2, 3, 5])):
        radius = log_uniform(rng, 4, 110)
        path = camera + _path(rng, log_uniform(rng, 0.5, 30 if radius < 15 else 8))
        layers.append(_Layer(rng, path, bend=rng.choice([0.1, 0.5, 1.2]), radius=radius))
    blur, sharpening = (
        rng.choice([0.3, 0.6, 0.9, 1.3, 2.2], p=[0.15, 0.3, 0.3, 0.17, 0.08]),
        rng.uniform(0, 0.8),
    )
    contrast, flicker = rng.uniform(0.6, 1.25), rng.choice([0, 0.002, 0.015], p=[0.5, 0.35, 0.15])
    shake, grain = rng.choice([0, 0.25]), rng.choice([0, rng.uniform(0.3, 2)])
    pictures = []
    for time in range(COUNT):
        canvas = None
        for layer in layers:
            canvas = layer.drawn(canvas, time)
        across, down = blur * np.exp(rng.normal(0, shake, 2))
        picture = cv2.GaussianBlur(canvas, (0, 0), across, sigmaY=down)[::2, ::2].astype(np.float32)
        picture += sharpening * (picture - cv2.GaussianBlur(picture, (5, 5), 1))
        picture = (picture - 110) * contrast + 110
        picture += grain * rng.standard_normal((SIDE, SIDE, 1), np.float32)
        pictures.append(picture * np.float32(1 + rng.normal(0, flicker)))
    return np.clip(pictures, 0, 255)


def _path(rng, pace):
    """Shifts across and down, a turn and a zoom at each time, around the clip's middle."""
    scales = np.array([2, 1.4, 0.001, 0.0015]) * pace
    speeds = rng.normal(0, scales) + np.cumsum(
        rng.normal(0, scales * rng.uniform(0, 0.3), (COUNT, 4)), axis=0
    )
    path = np.cumsum(speeds, axis=0)
    return path - path[COUNT // 2]


class _Layer:
    """The background, or a thing of some `radius`. It bends by about `bend` fine pixels a picture."""

    def __init__(self, rng, path, bend, radius):
        self._path = path
        views = [_view(rng) for _ in range(rng.choice([1, 3, 6]))]
        texture, self._middle = max(views, key=lambda view: _busyness(*view))
        self._texture = np.ascontiguousarray(texture)
        self._zoom, self._turn = (
            log_uniform(rng, 0.45, 1.1),
            rng.choice([0, rng.normal(0, 0.05), rng.uniform(0, 6)]),
        )
        knots = rng.integers(3, 12)
        speeds = rng.normal(0, bend, (knots, knots, 2)) + np.cumsum(
            rng.normal(0, bend / 2, (COUNT, knots, knots, 2)), axis=0
        )
        self._bends = np.cumsum(speeds, axis=0, dtype=np.float32)
        self._bends -= self._bends[COUNT // 2]
        self._matte = None
        if radius:
            angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
            outline = np.c_[np.cos(angles), np.sin(angles)] * rng.uniform(0.6, 1.2, (12, 1))
            outline = (outline * radius * rng.uniform(0.3, 1.3, 2) + rng.uniform(-100, 100, 2)) * self._zoom
            matte = np.zeros(self._texture.shape[:2], np.uint8)
            self._matte = cv2.fillPoly(matte, [np.int32(outline + self._middle)], 255)

    def drawn(self, canvas, time):
        across, down, turn, zoom = self._path[time]
        turned = np.exp(1j * (self._turn + turn) + zoom) * self._zoom
        matrix = np.array([[turned.real, -turned.imag], [turned.imag, turned.real]])
        bent = _PLACES + cv2.resize(self._bends[time], (_FINE, _FINE), interpolation=cv2.INTER_LINEAR)
        places = cv2.transform(bent, np.c_[matrix, self._middle + matrix @ (across, down)])
        colours = cv2.remap(self._texture, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
        if self._matte is None:
            return colours
        return cv2.copyTo(colours, cv2.remap(self._matte, places, None, cv2.INTER_NEAREST), canvas)


def _view(rng):
    """A texture, and a place in it."""
    textures = _textures()
    texture = textures[rng.integers(len(textures))]
    middle = rng.uniform(0.25, 0.75, 2) * texture.shape[1::-1]
    return (texture[:, ::-1, ::-1] if rng.random() < 0.3 else texture), middle


def _busyness(texture, middle):
    """Wallpapers are much smoother than footage, so the busier of a few views is taken."""
    left, top = np.maximum(middle.astype(int) - 80, 0)
    return np.abs(np.diff(texture[top : top + 160 : 4, left : left + 160 : 2, 1].astype(np.float32))).mean()


@cache
def _textures():
    """Each photograph, the same at half the size, and collages."""
    rng = np.random.default_rng(0)
    whole = list(photographs().values())
    halves = [cv2.resize(each, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for each in whole]
    return whole + halves + [_collage(halves, rng) for _ in range(20)]


def _collage(pictures, rng):
    """Dead leaves: overlapping scraps of all sizes, some with stripes or lettering, as in streets."""
    source = cv2.resize(pictures[rng.integers(len(pictures))], (900, 900))
    canvas, boxes, smallest = source.copy(), rng.random() < 0.5, rng.uniform(3, 10)
    for size in np.minimum(smallest / np.sqrt(rng.random(int(9000 / smallest))), 150):
        x, y = (int(place) for place in rng.integers(0, 900, 2))
        colour = source[tuple(rng.integers(0, 900, 2))] + rng.normal(0, 40) + rng.normal(0, 10, 3)
        width, height = (int(size * share) + 1 for share in rng.uniform(0.3, 1.7, 2))
        if rng.random() < 0.05:
            letters = "".join(map(chr, rng.integers(48, 123, 8)))
            cv2.putText(
                canvas, letters, (x, y), cv2.FONT_HERSHEY_SIMPLEX, min(size / 14, 3), colour.tolist(), 2
            )
        elif boxes:
            stripes = [np.sign(np.sin(np.arange(2 * side) / rng.uniform(0.8, 4))) for side in (height, width)]
            pattern = np.add.outer(*(each * rng.normal(0, 20) * (size > 12) for each in stripes))
            block = canvas[y : y + 2 * height, x : x + 2 * width]
            block[:] = np.clip(colour + pattern[: len(block), : block.shape[1], None], 0, 255)
        else:
            cv2.ellipse(canvas, (x, y), (width, height), rng.uniform(0, 180), 0, 360, colour.tolist(), -1)
    shading = cv2.resize(pictures[rng.integers(len(pictures))], (900, 900))
    return cv2.resize(
        cv2.addWeighted(canvas, 0.75, shading, 0.25, 0), (600, 600), interpolation=cv2.INTER_AREA
    )
