import cv2
import numpy as np
import pytest

from tests.film_footage import (
    COLUMNS,
    ROWS,
    bar,
    bell,
    frames_of,
    overlay,
    pan,
    plane_of,
    psnr,
    restore,
    restored,
    stored,
    wander,
    windows,
)
from vidrestore.core.findings import Damage
from vidrestore.core.frame import Layout
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Shot
from vidrestore.filters.scratches.stage import Scratches

COUNT = 12
PLACES = wander(COUNT)
LINES = {
    "dark": (lambda x: 0.5 * bell(x, 0.8), 10),
    "bright": (lambda x: 0.4 * bell(x, 1.2), 245),
    "hairline": (lambda x: 0.5 * bell(x, 0.45), 245),
    "wide": (lambda x: 0.4 * bell(x, 2.0), 10),
    "leaning": (lambda x: 0.5 * bell(x, 0.8, 0.025), 245),
    "bowed": (lambda x: 0.5 * bell(x + 1.5 * (ROWS / 96 - 1) ** 2, 0.9), 245),
    "square": (lambda x: 0.45 * bar(x, 4), 245),
    "sharpened": (lambda x: 0.7 * bell(x, 0.8) - 0.22 * bell(x, 1.9), 245),
    "opaque": (lambda x: bar(x, 2.5), 250),
    "partial": (lambda x: 0.5 * bell(x, 0.9) * (ROWS < 125), 245),
}


def scratched(truth, kind="bright", places=PLACES):
    matte, level = LINES[kind]
    return stored(overlay(truth.astype(np.float32), [matte(x) for x in places], level))


def gain(result, damaged, truth):
    return psnr(result, truth) - psnr(damaged, truth)


@pytest.mark.parametrize("kind", LINES)
def test_a_wandering_line_goes_and_nothing_else_changes(kind):
    truth = stored(pan(), 3)
    damaged = scratched(truth, kind)
    result = restored(damaged, "scratches")
    assert gain(result, damaged, truth) > 10
    columns = np.flatnonzero((result != damaged).any(axis=(0, 1)))
    assert PLACES.min() - 12 < columns.min() <= columns.max() < PLACES.max() + 12


@pytest.mark.parametrize(("speed", "places"), [((0, 0), PLACES), ((2, 0), np.full(COUNT, 130.3))])
def test_it_is_enough_that_the_line_or_the_scene_moves(speed, places):
    truth = stored(pan(speed=speed), 3)
    damaged = scratched(truth, places=places)
    assert gain(restored(damaged, "scratches", run=4), damaged, truth) > 12


def test_a_line_on_film_that_weaves_goes():
    weave = np.random.default_rng(3).normal(0, 1.6, (COUNT, 2))
    truth = stored(pan(speed=(0, 0), shake=1.6, seed=3), 3)
    damaged = scratched(truth, places=PLACES - weave[:, 0])
    assert gain(restored(damaged, "scratches"), damaged, truth) > 12


@pytest.mark.parametrize("seed", [0, 5, 11, 18])
def test_a_highlight_stays_where_the_parts_of_a_shaking_scene_disagree_as_much(seed):
    rng = np.random.default_rng(seed)
    left, right, post = rng.normal(0, 1.5, COUNT) + rng.normal(0, 0.5, (3, COUNT))
    sides = [windows("astronaut", [(60 - x, 50) for x in shifts]) for shifts in (left, right)]
    scene = np.where([150 + x > COLUMNS for x in post], *sides)
    clip = stored(overlay(scene, [0.6 * bell(150 + x, 1.2) * (ROWS < 165) for x in post], 230), 3)
    assert np.array_equal(restored(clip, "scratches"), clip)


def test_lines_that_wander_together_over_a_blank_card_go():
    truth = stored(np.full((COUNT, *ROWS.shape), 40.0), 3)
    damaged = scratched(scratched(truth), "hairline", PLACES + 14)
    assert gain(restored(damaged, "scratches"), damaged, truth) > 15


def test_the_grain_beneath_a_line_comes_back():
    scene = pan()
    truth = stored(scene, 5)
    under = np.array([bell(x, 1.2) > 0.7 for x in PLACES])
    grain = (restored(scratched(truth), "scratches") - scene)[under]
    assert np.corrcoef(grain, (truth - scene)[under])[0, 1] > 0.85
    assert grain.std() == pytest.approx(5, rel=0.2)


def test_a_deep_large_scan_behaves_like_its_reduction():
    def enlarged(clip):
        return np.stack([cv2.resize(p * np.uint16(257), None, fx=6, fy=6, interpolation=2) for p in clip])

    truth = stored(pan(count=8), 3)
    damaged, truth = enlarged(scratched(truth, places=PLACES[:8])), enlarged(truth)
    results = restore(frames_of(damaged, layout=Layout("grey", 16)), "scratches")
    assert gain(plane_of(results), damaged, truth) > 12


@pytest.mark.parametrize("family", ["rgb", "yuv"])
def test_a_green_scratch_loses_its_colour(family):
    truth = [stored(share * pan(), 2, seed) for seed, share in enumerate((1.0, 0.8, 0.6))]
    damaged = [truth[0], scratched(truth[1]), truth[2]]
    layout = Layout("rgb")
    if family == "yuv":
        layout = Layout("yuv", 8, (2, 2))
        truth, damaged = (_as_420(planes) for planes in (truth, damaged))
    results = restore(frames_of(*damaged, layout=layout), "scratches")
    for plane in range(3):
        if psnr(damaged[plane], truth[plane]) < 60:
            assert gain(plane_of(results, plane), damaged[plane], truth[plane]) > 6
        else:
            assert psnr(plane_of(results, plane), truth[plane]) > 60


def _as_420(planes):
    y, u, v = np.moveaxis([cv2.cvtColor(p, cv2.COLOR_RGB2YCrCb) for p in np.stack(planes, axis=-1)], -1, 0)
    return [y.copy(), *(np.stack([cv2.resize(p, None, fx=0.5, fy=0.5) for p in c]) for c in (u, v))]


def test_each_repair_is_reported():
    results = restore(frames_of(scratched(stored(pan(), 3))), "scratches")
    for result, x in zip(results, PLACES, strict=True):
        (spot,) = result.spots
        assert spot.kind == Damage.SCRATCH and spot.x < x < spot.x + spot.width and spot.height > 170
        assert result.measures["scratches"] == 1


def test_sensitivity_decides_on_a_faint_line():
    damaged = stored(overlay(pan(), [0.06 * bell(x, 0.8) for x in PLACES], 245), 3)
    changed = [np.count_nonzero(restored(damaged, "scratches", sensitivity=s) != damaged) for s in (0.2, 3)]
    assert changed[0] == 0 < changed[1]


@pytest.mark.parametrize(("impulse_ratio", "repaired"), [(0.0, list(range(3, 9))), (0.2, [])])
def test_it_cleans_two_pictures_of_context_and_stands_back_under_impulses(impulse_ratio, repaired):
    pictures = [Picture((plane,), Layout("grey")) for plane in scratched(stored(pan(), 3))]
    shot = Shot(pictures, range(5, 7), Settings())
    shot.shared["impulse_ratio"] = impulse_ratio
    Scratches().process(shot)
    assert [p for p, picture in enumerate(pictures) if picture.masks[0] is not None] == repaired
