import numpy as np
import pytest

from vidrestore.filters.flicker.steady_exposure import Exposure, trend

TIMES = tuple(range(-9, 10))


def test_exposures_compose_and_undo_like_the_changes_that_they_stand_for():
    first, second = (Exposure(np.full((2, 3), g), np.full((2, 3), o)) for g, o in ((1.2, -5.0), (0.7, 9.0)))
    levels = np.random.default_rng(0).uniform(0, 255, (6, 8)).astype(np.float32)
    assert first.then(second).on(levels) == pytest.approx(0.7 * (1.2 * levels - 5) + 9, abs=1e-3)
    assert first.undone().on(first.on(levels)) == pytest.approx(levels, abs=1e-3)


def test_white_noise_falls_nearly_as_far_as_under_a_plain_mean():
    noise = np.random.default_rng(0).normal(0, 5, (len(TIMES), 2000))
    assert trend(noise, TIMES).std() < 1.25 * noise.mean(axis=0).std()


@pytest.mark.parametrize("times", [TIMES, TIMES[9:], (-8, -6, -5, -3, 0, 1, 2, 4)])
def test_smooth_courses_and_jumps_pass_unchanged(times):
    time = np.array(times, float)
    courses = np.column_stack([3 * time + 7, time**2, 40.0 * (time > 0), 6 * np.maximum(time, 1)])
    assert trend(courses, times) == pytest.approx(courses[times.index(0)], abs=0.05)
