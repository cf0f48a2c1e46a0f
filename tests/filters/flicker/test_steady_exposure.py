import numpy as np
import pytest

from vidrestore.filters.flicker.exposure_steps import TERMS, step_matrices
from vidrestore.filters.flicker.steady_exposure import trend

TIMES = tuple(range(-9, 10))


def test_a_step_is_the_gain_and_offset_that_it_was_fitted_to():
    gain, offset = 1.2, -5.0
    step = np.zeros((1, 1, TERMS))
    step[..., :-2], step[..., -1] = 2 * (gain - 1) / (gain + 1), 2 * offset / (gain + 1)
    assert step_matrices(step, False)[0, 7] == pytest.approx(np.array([[gain, offset], [0, 1]]))


def test_white_noise_falls_nearly_as_far_as_under_a_plain_mean():
    noise = np.random.default_rng(0).normal(0, 5, (len(TIMES), 2000))
    assert trend(noise, TIMES).std() < 1.25 * noise.mean(axis=0).std()


@pytest.mark.parametrize("times", [TIMES, TIMES[9:], (-8, -6, -5, -3, 0, 1, 2, 4)])
def test_smooth_courses_and_jumps_pass_unchanged(times):
    time = np.array(times, float)
    courses = np.column_stack([3 * time + 7, time**2, 40.0 * (time > 0), 6 * np.maximum(time, 1)])
    assert trend(courses, times) == pytest.approx(courses[times.index(0)], abs=0.05)
