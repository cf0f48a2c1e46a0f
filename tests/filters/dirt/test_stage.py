from functools import cache

import cv2
import numpy as np
import pytest

from tests.film_footage import (
    COLUMNS,
    ROWS,
    SHAPE,
    frames_of,
    overlay,
    pan,
    photograph,
    plane_of,
    psnr,
    restore,
    restored,
    stored,
)
from vidrestore import Damage
from vidrestore.core.frame import Layout
from vidrestore.synthetic.dirt import specks

COUNT = 7


@cache
def clean():
    return stored(pan(count=COUNT, shake=0.3), grain=3)


@cache
def mattes(shape=SHAPE, count=14):
    rng = np.random.default_rng(1)
    return np.stack([specks(shape, rng, count=count, opacities=(0.6, 1)) for _ in range(COUNT)])


def soiled(clip, level=240):
    return stored(overlay(clip, mattes(), float(level)))


def disc(x, y, radius):
    return np.clip(radius + 0.5 - np.hypot(COLUMNS - x, ROWS - y), 0, 1)


def blotch():
    angle = np.arctan2(ROWS - 100, COLUMNS - 120)
    matte = np.zeros((COUNT, *SHAPE), np.float32)
    matte[3] = disc(120, 100, 42 + 5 * np.sin(5 * angle) + 2 * np.sin(17 * angle))
    return matte


@pytest.mark.parametrize("quality", ["fast", "balanced", "best"])
def test_undamaged_footage_is_not_touched(quality):
    assert not any(result.changed for result in restore(frames_of(clean()), "dirt", quality=quality))


@pytest.mark.parametrize("level", [15, 240])
def test_specks_go_from_every_frame_even_the_first_and_last(level):
    dirty = soiled(clean(), level)
    for before, after, truth in zip(dirty, restored(dirty, "dirt"), clean(), strict=True):
        assert psnr(after, truth) > psnr(before, truth) + 6


def test_only_masked_samples_change_and_each_lies_in_a_spot():
    for result in restore(frames_of(soiled(clean())), "dirt"):
        changed = result.before.planes[0] != result.after.planes[0]
        assert changed.any()
        assert (result.masks[0][changed] == Damage.DIRT).all()
        for spot in result.spots:
            changed[spot.y : spot.y + spot.height, spot.x : spot.x + spot.width] = False
        assert not changed.any()


@pytest.mark.parametrize("opacity", [0.3, 1.0])
def test_a_blotch_a_third_of_the_frame_wide_is_removed(opacity):
    dirty = stored(overlay(clean(), opacity * blotch(), 235.0))
    inside = blotch() > 0.5
    assert psnr(restored(dirty, "dirt")[inside], clean()[inside]) > 29


def test_a_wide_patch_is_as_grainy_as_its_surroundings():
    scene = cv2.GaussianBlur(pan(count=1)[0], (0, 0), 2.5)
    truth = stored(np.stack([scene] * COUNT), grain=4)
    grain = restored(stored(overlay(truth, blotch(), 235.0)), "dirt")[3] - scene
    assert grain[disc(120, 100, 30) > 0].std() == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize("speed", [12, 25, 36])
def test_a_fast_ball_stays_whole_on_dirty_film(speed):
    balls = np.stack([disc(128 + speed * (t - 3), 60 + 4 * t, 6) for t in range(COUNT)])
    truth = stored(overlay(pan("rocket", count=COUNT), balls, 235), grain=3)
    inside = (balls > 0.9) & (mattes() < 0.01)
    assert psnr(restored(soiled(truth, 15), "dirt")[inside], truth[inside]) > 35


@pytest.mark.parametrize("dirty", [False, True])
def test_a_ball_on_a_curved_path_stays_whole(dirty):
    balls = np.stack([disc(128 + 28 * (t - 3), 50 + 2.5 * (t - 3) ** 2, 6) for t in range(COUNT)])
    truth = stored(overlay(pan("rocket", count=COUNT), balls, 235), grain=3)
    inside = (balls > 0.9) & (mattes() < 0.01)
    after = restored(soiled(truth, 15) if dirty else truth, "dirt")
    assert np.abs(after[inside].astype(int) - truth[inside]).mean() < 2


def test_rain_is_not_dirt():
    rng, streaks = np.random.default_rng(2), np.zeros((COUNT, *SHAPE), np.float32)
    for frame in streaks:
        for x, y in rng.integers(0, SHAPE[::-1], (40, 2)).tolist():
            cv2.line(frame, (x, y), (x + 3, y + 14), 0.6)
    clip = stored(
        overlay(pan("rocket", count=COUNT), np.stack([cv2.blur(s, (2, 2)) for s in streaks]), 240), grain=2
    )
    assert np.array_equal(restored(clip, "dirt"), clip)


def test_a_mark_that_differs_in_colour_alone_is_removed():
    chroma = stored(100 + 0.2 * clean()[:, ::2, ::2])
    mark = np.zeros(chroma.shape, np.float32)
    mark[3] = disc(120, 100, 12)[::2, ::2]
    dirty = stored(overlay(chroma, mark, 190.0))
    results = restore(frames_of(clean(), dirty, chroma, layout=Layout("yuv", 8, (2, 2))), "dirt")
    assert psnr(plane_of(results, 1), chroma) > psnr(dirty, chroma) + 10
    assert np.array_equal(plane_of(results, 0), clean())


@pytest.mark.parametrize("noise", [8, 15, 25])
def test_noise_in_the_colour_is_not_taken_for_marks(noise):
    blue, red = np.random.default_rng(2).normal(128, noise, (2, *clean()[:, ::2, ::2].shape))
    luma = stored(pan(count=COUNT, speed=(1, 1)), grain=noise)
    results = restore(frames_of(luma, stored(blue), stored(red), layout=Layout("yuv", 8, (2, 2))), "dirt")
    assert np.array_equal(plane_of(results, 1), stored(blue))


def test_a_mark_in_noisy_colour_is_repaired_without_the_rest_of_the_picture():
    chroma = stored(np.full(clean()[:, ::2, ::2].shape, 100), grain=8, seed=3)
    mark = np.zeros(chroma.shape, np.float32)
    mark[3] = disc(120, 100, 12)[::2, ::2]
    dirty = stored(overlay(chroma, mark, 200.0))
    luma = stored(pan(count=COUNT, speed=(1, 1)), grain=3)
    blue = plane_of(restore(frames_of(luma, dirty, chroma, layout=Layout("yuv", 8, (2, 2))), "dirt"), 1)
    assert abs(blue[mark == 1].mean() - 100) < 5
    assert np.count_nonzero(blue != dirty) < 3 * np.count_nonzero(mark)


def test_nothing_leaks_across_a_cut_or_out_of_a_flash():
    clip = np.concatenate([clean(), stored(pan("coffee", count=COUNT), grain=3)])
    clip[3] = stored(clip[3] * 0.5 + 125)
    assert np.array_equal(restored(clip, "dirt"), clip)


def test_what_a_jolt_of_the_camera_brings_into_view_stays():
    scene = photograph("astronaut").copy()
    scene[250:] = 20
    tops = [50, 51, 52, 78, 54, 55, 56]
    truth = stored(np.stack([scene[top : top + 192, 60:316] for top in tops]), grain=3)
    strip = np.s_[3, -18:]
    after = restored(soiled(truth), "dirt")
    assert psnr(after[strip][mattes()[strip] == 0], truth[strip][mattes()[strip] == 0]) > 40


def test_dirt_that_repeats_with_its_frame_is_removed():
    order = [0, 1, 1, 2, 3, 3, 4, 5, 6]
    dirty, truth = soiled(clean())[order], clean()[order]
    assert psnr(restored(dirty, "dirt")[[2, 5]], truth[[2, 5]]) > psnr(dirty[[2, 5]], truth[[2, 5]]) + 8


def test_flicker_is_neither_dirt_nor_a_hindrance():
    gains = 1 + np.random.default_rng(0).normal(0, 0.05, (COUNT, 1, 1)) * (0.5 + COLUMNS / 256)
    truth = stored(clean() * gains)
    assert np.array_equal(restored(truth, "dirt"), truth)
    assert psnr(restored(soiled(truth), "dirt"), truth) > psnr(soiled(truth), truth) + 8


def test_sensitivity_orders_how_much_is_found():
    faint = frames_of(stored(overlay(clean(), 0.15 * mattes(), 240.0)))
    found = [sum(len(r.spots) for r in restore(faint, "dirt", sensitivity=s)) for s in (0.2, 1, 5)]
    assert found[0] < found[1] < found[2]


def test_colour_comes_back_in_subsampled_chroma():
    chroma = stored(60 + 0.3 * clean()[:, ::2, ::2])
    small = np.stack(
        [cv2.resize(matte, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for matte in mattes()]
    )
    dirty = stored(overlay(chroma, small, 128.0))
    results = restore(frames_of(soiled(clean()), dirty, dirty, layout=Layout("yuv", 8, (2, 2))), "dirt")
    assert psnr(plane_of(results, 2), chroma) > psnr(dirty, chroma) + 5


@pytest.mark.parametrize("layout", [Layout("rgb", 16), Layout("rgb", 32, linear=True)])
def test_deep_colour_is_repaired_like_eight_bit_grey(layout):
    truths = [clean() * np.float32(share) for share in (1, 0.9, 0.6)]
    dirty = [overlay(truth, mattes(), 240) for truth in truths]
    results = restore(frames_of(*map(layout.from_levels, dirty), layout=layout), "dirt")
    for plane, truth in enumerate(truths):
        assert psnr(layout.to_levels(plane_of(results, plane)), truth) > psnr(dirty[plane], truth) + 9


@pytest.mark.parametrize("quality", ["fast", "balanced"])
def test_a_large_scan_loses_its_fine_specks_and_its_blotch(quality):
    size = (1021, 767)
    truth = stored(
        np.stack([cv2.resize(frame, size, interpolation=cv2.INTER_CUBIC) for frame in pan(count=COUNT)]), 3
    )
    wide = np.stack([cv2.resize(matte, size) for matte in blotch()])
    fine = mattes(size[::-1], 80) * (wide == 0)
    dirty = stored(overlay(truth, np.maximum(wide, fine), 240.0))
    after = restored(dirty, "dirt", quality=quality)
    assert psnr(after[wide > 0.5], truth[wide > 0.5]) > 28
    assert psnr(after[fine > 0.1], truth[fine > 0.1]) > psnr(dirty[fine > 0.1], truth[fine > 0.1]) + 8
    assert np.mean((after != dirty) & (dirty == truth)) < 0.005


@pytest.mark.parametrize("shape", [(2, 64, 64), (5, 3, 90), (5, 17, 23)])
def test_too_few_or_too_small_pictures_pass_through(shape):
    clip = clean()[: shape[0], : shape[1], : shape[2]].copy()
    assert np.array_equal(restored(clip, "dirt"), clip)
