import numpy as np
import pytest

from tests.film_footage import COLUMNS, ROWS, frames_of, pan, plane_of, psnr, restore, restored, stored
from vidrestore.core.frame import Layout
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Shot
from vidrestore.filters.flicker.stage import Deflicker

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
    return restored(clip, "deflicker", deflicker=True, **options)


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


def test_the_borders_of_runs_leave_no_trace():
    damaged = stored(flickering(pan(count=34)))
    assert np.array_equal(deflickered(damaged, run=12), deflickered(damaged))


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
    results = restore(frames_of(*damaged, layout=Layout("rgb", 16)), "deflicker", deflicker=True)
    for plane in range(3):
        assert psnr(plane_of(results, plane) / 257, truth) > psnr(damaged[plane] / 257, truth) + 5


@pytest.mark.parametrize("depth", [0.0, 0.03, 0.08])
def test_a_survey_measures_flicker_and_changes_nothing(depth):
    truth = pan(count=16)
    damaged = flickering(truth, depth)
    pictures = [Picture((plane,), Layout("grey"), index) for index, plane in enumerate(stored(damaged))]
    Deflicker().measure(Shot(pictures, range(16), Settings()))
    actual = np.sqrt(np.mean((damaged - truth) ** 2, axis=(1, 2))).mean()
    assert np.mean([picture.measures["flicker"] for picture in pictures]) == pytest.approx(
        actual, rel=0.25, abs=0.2
    )
    assert not any(picture.rewritten for picture in pictures)
