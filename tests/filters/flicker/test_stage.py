import numpy as np
import pytest

from tests.film_footage import COLUMNS, ROWS, frames_of, pan, plane_of, psnr, stored
from tests.surveyed_footage import advised, restore
from vidrestore.core.frame import Layout

COUNT = 24
TIMES = np.arange(COUNT)[:, None, None]
LAMP = np.exp(-((COLUMNS - 60) ** 2 + (ROWS - 50) ** 2) / 5000)
LIGHTS = {
    "steady": 1 + 0 * TIMES,
    "fade out": 1 - TIMES / COUNT,
    "fade in and hold": np.minimum(0.1 + TIMES / 11, 1),
    "switched on": np.where(TIMES < 13, 0.65, 1),
    "cloud": 1 - 0.3 * np.exp(-(((TIMES - 12) / 7) ** 2)),
    "lamp in a corner": 0.7 + 0.4 * LAMP * (TIMES >= 10),
}


def flickering(clip, depth=0.05, seed=0):
    gain, across, down, offset = np.random.default_rng(seed).normal(0, depth, (4, len(clip), 1, 1))
    return clip * (1 + gain + across * (COLUMNS / 256 - 0.5) + down * (ROWS / 192 - 0.5)) + 40 * offset


def deflickered(clip, **options):
    return plane_of(restore(frames_of(clip), deflicker=True, **options))


@pytest.mark.parametrize("light", LIGHTS)
def test_flicker_goes_and_the_light_stays(light):
    truth = pan(count=COUNT) * LIGHTS[light]
    damaged = stored(flickering(truth))
    assert psnr(deflickered(damaged), truth) > psnr(damaged, truth) + (
        2.5 if light == "lamp in a corner" else 3.5
    )


@pytest.mark.parametrize("light", LIGHTS)
def test_light_without_flicker_is_kept(light):
    clip = stored(pan(count=COUNT) * LIGHTS[light], 2)
    assert psnr(deflickered(clip), clip) > 50


def test_a_bright_thing_that_comes_and_goes_is_not_flicker():
    clip = stored(pan(count=12), 2)
    clip[5, 40:130, 30:130] = 230
    assert psnr(deflickered(clip), clip) > 52


def test_a_slow_beat_is_evened_out():
    truth = pan(count=COUNT)
    damaged = stored(truth * (1 + 0.06 * np.sin(TIMES * 2 * np.pi / 6)))
    assert psnr(deflickered(damaged), truth) > psnr(damaged, truth) + 8


def test_a_pipe_gives_the_same_pixels_as_a_file():
    damaged = stored(flickering(pan(count=90)))[:, :64, :96]
    assert np.array_equal(deflickered(damaged, pipe=True), deflickered(damaged))


def test_letterbox_bars_do_not_start_to_flicker():
    truth = pan(count=14)
    damaged = stored(flickering(truth))
    damaged[:, :30] = damaged[:, -30:] = 16
    result, inside = deflickered(damaged), np.s_[:, 30:-30]
    assert (result[:, :30] == 16).all() and (result[:, -30:] == 16).all()
    assert psnr(result[inside], truth[inside]) > psnr(damaged[inside], truth[inside]) + 5


def test_each_colour_of_a_deep_scan_is_steadied():
    truth = pan(count=14)
    damaged = [
        np.rint(257 * flickering(truth, seed=seed)).clip(0, 65535).astype(np.uint16) for seed in range(3)
    ]
    results = restore(frames_of(*damaged, layout=Layout("rgb", 16)), deflicker=True)
    for plane in range(3):
        assert psnr(plane_of(results, plane) / 257, truth) > psnr(damaged[plane] / 257, truth) + 5


def test_colour_that_breathes_is_steadied_in_light_and_shade():
    luma = pan(count=16)
    truth = 128 + (pan("coffee", 16)[:, ::2, ::2] - 100) / 6
    dye = np.random.default_rng(0).normal(0, 0.03, (16, 1, 1))
    damaged = stored(truth + dye * luma[:, ::2, ::2])
    frames = frames_of(stored(luma), damaged, stored(truth), layout=Layout("yuv", 8, (2, 2)))
    results = restore(frames, deflicker=True)
    assert psnr(plane_of(results, 1), truth) > psnr(damaged, truth) + 8
    assert np.array_equal(plane_of(results), stored(luma))
    before, after = (
        np.diff([r.measures[name] for r in results]).std() for name in ("colour_u", "colour_u_after")
    )
    assert after < before / 5
    assert advised(frames, "deflicker") == list(range(16))


@pytest.mark.parametrize("depth", [0.0, 0.03, 0.08])
def test_the_measure_is_the_flicker_in_levels(depth):
    truth = pan(count=16)
    damaged = flickering(truth, depth)
    results = restore(frames_of(stored(damaged)), deflicker=True)
    actual = np.sqrt(np.mean((damaged - truth) ** 2, axis=(1, 2))).mean()
    assert np.mean([result.measures["flicker"] for result in results]) == pytest.approx(
        actual, rel=0.25, abs=0.2
    )


@pytest.mark.parametrize("light", ["fade in and hold", "switched on", "cloud"])
def test_auto_takes_no_change_of_light_for_flicker(light):
    assert not advised(frames_of(stored(pan(count=COUNT) * LIGHTS[light], 2)[:, :96, :128]), "deflicker")


def test_auto_chooses_only_the_shot_that_flickers():
    clip = np.concatenate([pan(count=10), flickering(pan("coffee", 10), 0.02)])
    assert advised(frames_of(stored(clip, 2)), "deflicker") == list(range(10, 20))
