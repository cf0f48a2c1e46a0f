import cv2
import numpy as np
import pytest

from tests.film_footage import SHAPE, bell, frames_of, overlay, pan, plane_of, psnr, restore, stored
from tests.filters import test_undamaged_footage as undamaged
from tests.surveyed_footage import advised
from vidrestore.core.findings import Damage
from vidrestore.core.frame import Layout
from vidrestore.filters.scratches.short import temporal_median

COUNT = 9
ALONG = np.linspace(0, 1, 30)
CURVES = {
    "short": (150 + 0 * ALONG, 20 + 35 * ALONG),
    "slanted": (20 + 70 * ALONG, 10 + 90 * ALONG),
    "level": (120 + 90 * ALONG, 30 + 0 * ALONG),
    "curved": (200 + 25 * np.sin(3 * ALONG), 30 + 110 * ALONG),
}


def matte(*curves):
    lines = [np.rint(16 * np.column_stack(curve)).astype(np.int32) for curve in curves]
    drawn = cv2.polylines(np.zeros(SHAPE, np.uint8), lines, False, 255, 1, cv2.LINE_AA, 4)
    return 0.5 * cv2.GaussianBlur(drawn / 255, (0, 0), 0.5)


def scratched(truth, curve, frames, level=0):
    return stored(
        overlay(truth.astype(float), [matte(curve) * (t in frames) for t in range(len(truth))], level)
    )


def results_of(*planes, **layout):
    return restore(frames_of(*planes, **layout), short_scratches=True)


@pytest.mark.parametrize(
    ("kind", "frames"), [("short", [4]), ("slanted", [3, 4, 5]), ("level", [0]), ("curved", [4, 5])]
)
def test_a_brief_line_goes_whole_and_nothing_else_changes(kind, frames):
    truth = stored(pan(count=COUNT), 2)
    damaged = scratched(truth, CURVES[kind], frames)
    results = results_of(damaged)
    result = plane_of(results)
    for frame in frames:
        assert psnr(result[frame], truth[frame]) > psnr(damaged[frame], truth[frame]) + 8
        assert results[frame].spots[0].kind == Damage.SCRATCH
    assert np.flatnonzero((result != damaged).any(axis=(1, 2))).tolist() == frames


def test_a_line_that_lasts_longer_is_left_in_all_its_frames():
    damaged = scratched(stored(pan(count=COUNT, speed=(0, 0)), 2), CURVES["slanted"], range(2, 7))
    assert np.array_equal(plane_of(results_of(damaged)), damaged)


def test_of_a_thousand_raindrops_at_most_one_is_taken():
    assert sum(len(result.spots) for result in results_of(stored(rain(), 2))) <= 1


def test_a_coloured_line_goes_from_deep_subsampled_planes():
    truth = stored(pan(count=7), 2)
    luma = scratched(truth, CURVES["slanted"], [3]).astype(np.uint16) * 4
    chroma = np.full((7, SHAPE[0] // 2, SHAPE[1] // 2), 512, np.uint16)
    tinted = chroma.copy()
    tinted[3] -= (300 * cv2.resize(matte(CURVES["slanted"]), None, fx=0.5, fy=0.5)).astype(np.uint16)
    results = results_of(luma, tinted, chroma, layout=Layout("yuv", 10, (2, 2)))
    assert psnr(plane_of(results, 1), chroma) > psnr(tinted, chroma) + 8
    assert np.array_equal(plane_of(results, 2), chroma)


def swaying_wire():
    return overlay(
        pan(count=COUNT), [0.6 * bell(100 + 40 * np.sin(t / 3), 0.8, 0.3) for t in range(COUNT)], 0
    )


def rain():
    drops = np.random.default_rng(0).uniform((0, -20), SHAPE[::-1], (COUNT, 150, 2))
    return overlay(
        pan(count=COUNT), [matte(*((x + 5 * ALONG, y + 30 * ALONG) for x, y in each)) for each in drops], 230
    )


@pytest.mark.parametrize("footage", [swaying_wire, undamaged.pole_with_parallax_and_a_shaky_camera])
def test_thin_things_of_the_scene_stay(footage):
    clip = stored(footage()[:COUNT], 2)
    assert np.array_equal(plane_of(results_of(clip)), clip)


@pytest.mark.parametrize(
    ("flicker", "frames", "chosen"), [(0.03, [3, 35], 40), (0.03, [], 0), (0, [3, 35], 0)]
)
def test_auto_wants_both_scratches_and_signs_of_film(flicker, frames, chosen):
    film = pan(count=40, speed=(0.1, 0)) * np.random.default_rng(0).normal(1, flicker, (40, 1, 1))
    assert (
        len(advised(frames_of(scratched(stored(film, 2), CURVES["slanted"], frames)), "short_scratches"))
        == chosen
    )


@pytest.mark.parametrize("count", range(1, 8))
def test_the_temporal_median_is_numpys(count):
    views = np.random.default_rng(count).normal(size=(count, 5, 9))
    assert temporal_median(list(views)) == pytest.approx(np.median(views, axis=0))
