import cv2
import numpy as np
import pytest
from skimage import data

from tests.noisy_shots import GREY, as_bytes, clip, with_noise
from vidrestore.filters.impulses.stuck_pixels import find_stuck_pixels


def found(frames):
    places = find_stuck_pixels(list(frames), GREY.to_levels)
    return {divmod(int(place), frames.shape[2]) for place in places}


@pytest.mark.parametrize("speed", [0, 1.3])
def test_dead_and_stuck_pixels_are_found_in_clumps_and_at_the_border(speed):
    frames = with_noise(clip(10) if speed else clip(1).repeat(10, axis=0), 2)
    faults = {(0, 0): 255, (20, 30): 0, (95, 64): 255} | {(60 + y, 70 + x): 0 for y in (0, 1) for x in (0, 1)}
    for (y, x), level in faults.items():
        frames[:, y, x] = level
    assert found(frames) == set(faults)


def test_a_hot_pixel_is_found_when_the_scene_moves_behind_it():
    ramp = np.arange(64.0) + 6 * np.arange(10)[:, None, None] + np.zeros((64, 1))
    ramp[:, 30, 30] += 70
    assert found(with_noise(ramp, 1)) == {(30, 30)}


def test_stars_on_a_still_shot_are_not_stuck():
    sky = np.full((10, 64, 64), 20.0)
    sky[:, 5::13, 7::11] = 180
    assert not found(with_noise(sky, 2))


def test_a_caption_over_a_moving_scene_is_not_stuck():
    frames = with_noise(clip(10), 2)
    for frame in frames:
        cv2.putText(frame, "i.e. it: 1.1", (4, 60), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 255)
    assert not found(frames)


@pytest.mark.parametrize("count", [4, 6, 12])
def test_moving_texture_has_none_by_chance(count):
    texture = as_bytes(data.gravel() * 1.3)
    assert not found(np.stack([texture[k : k + 400, 2 * k : 2 * k + 400] for k in range(count)]))


def test_gaps_in_a_still_tree_are_not_stuck_though_rain_falls_before_it():
    rng = np.random.default_rng(0)
    tree = 50 + rng.exponential(25, (96, 96))
    rain = cv2.blur(255.0 * (rng.random((12 * 96, 96)) < 0.03), (1, 7)).reshape(12, 96, 96)
    assert not found(with_noise(np.maximum(tree, 70 + 1.5 * rain), 0.5))
