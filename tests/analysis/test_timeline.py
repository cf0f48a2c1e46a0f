import cv2
import numpy as np
import pytest

from tests.film_footage import COLUMNS, ROWS, pan, stored
from vidrestore.analysis.timeline import find_timeline


def flicker(clip, rng):
    return stored(clip * rng.normal(1, 0.07, (len(clip), 1, 1)), 2)


def impulses(clip, rng, ratio, levels):
    return np.where(rng.random(clip.shape) < ratio, rng.choice(levels, clip.shape), stored(clip)).astype(
        np.uint8
    )


def letterbox(clip, rng):
    clip = stored(clip, 2)
    clip[:, :36] = clip[:, -36:] = 16
    return clip


CONDITIONS = {
    "clean": lambda clip, rng: stored(clip),
    "flicker": flicker,
    "noise": lambda clip, rng: stored(clip, 25),
    "impulses": lambda clip, rng: impulses(clip, rng, 0.3, np.arange(256)),
    "heavy loss": lambda clip, rng: impulses(clip, rng, 0.9, [0, 255]),
    "letterbox": letterbox,
}


@pytest.mark.parametrize("condition", CONDITIONS)
def test_cuts_are_found_and_nothing_else(condition):
    clip = np.concatenate([pan(count=6), pan("coffee", 5, (9, 2)), pan("camera", 6)])
    timeline = find_timeline(list(CONDITIONS[condition](clip, np.random.default_rng(0))))
    assert timeline.shots == [list(range(6)), list(range(6, 11)), list(range(11, 17))]
    assert (timeline.cuts, timeline.flashes) == ([6, 11], [])


@pytest.mark.parametrize("level", [5, 250])
@pytest.mark.parametrize("position", [0, 4, 8])
def test_a_wide_blotch_is_neither_a_cut_nor_a_flash(level, position):
    clip = pan(count=9)
    clip[position, np.hypot(COLUMNS - 110, ROWS - 90) < 70] = level
    assert find_timeline(list(stored(clip, 2))).shots == [list(range(9))]


@pytest.mark.parametrize("flashes", [[4], [4, 5]])
@pytest.mark.parametrize(("gain", "offset"), [(1.2, 70), (0, 255), (0, 0)])
def test_a_flash_is_left_out_of_its_shot(flashes, gain, offset):
    clip = pan(count=10)
    clip[flashes] = gain * clip[flashes] + offset
    timeline = find_timeline(list(stored(clip, 2)))
    assert [p for p, leader in enumerate(timeline.leaders) if leader in timeline.flashes] == flashes
    assert timeline.cuts == []
    assert timeline.shots[0] == [p for p in range(10) if p not in flashes]


def test_a_fade_is_one_shot():
    clip = pan(count=16) * np.linspace(1, 0, 16)[:, None, None]
    assert find_timeline(list(stored(clip, 1))).cuts == []


@pytest.mark.parametrize("hiss", [0, 1])
@pytest.mark.parametrize("speed", [(0, 0), (1.3, 0.4)])
@pytest.mark.parametrize("holds", [[2] * 6, [1, 1, 1, 2] * 3, [1, 3, 1, 1, 2, 1, 2, 2, 1], [2, 3] * 3])
def test_repeats_at_even_and_uneven_steps(holds, speed, hiss):
    clip = stored(stored(pan(count=len(holds), speed=speed), 4).repeat(holds, axis=0), hiss, seed=1)
    assert find_timeline(list(clip)).leaders == np.repeat(np.cumsum([0, *holds[:-1]]), holds).tolist()


def test_a_repeat_that_was_coded_afresh_is_found():
    clip = stored(pan(count=9, speed=(3, 1)), 2).repeat([1, 2, 1, 1, 1, 2, 1, 1, 1], axis=0)
    clip[7] = stored(clip[7], 4, seed=1)
    assert find_timeline(list(clip)).leaders == [0, 1, 1, 3, 4, 5, 6, 6, 8, 9, 10]


@pytest.mark.parametrize("grain", [0, 0.6, 3])
def test_a_still_shot_with_fresh_grain_or_dirt_has_no_repeats(grain):
    clip = stored(pan(count=10, speed=(0, 0)), grain)
    for t in range(0, 10, 3 if grain else 1):
        cv2.circle(clip[t], (20 + 20 * t, 61), 2, 255, -1)
    assert find_timeline(list(clip)).leaders == list(range(10))


def test_a_change_of_size_is_a_cut():
    clip = stored(pan(count=4))
    assert find_timeline([clip[0], clip[1], clip[2, :100], clip[3, :100]]).cuts == [2]
