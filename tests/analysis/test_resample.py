import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.noisy_shots import clip
from vidrestore.analysis.motion.resample import aligned, motion_for
from vidrestore.analysis.motion.tracker import Tracker


def waves(y, x):
    return (128 + 50 * np.sin(0.7 * x + 0.2 * y) + 40 * np.cos(0.9 * y - 0.3 * x)).astype(np.float32)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(1, 40), st.integers(1, 70), st.integers(0, 100))
def test_whole_pixel_motion_copies_samples_however_ragged(height, width, seed):
    rng = np.random.default_rng(seed)
    plane = rng.uniform(0, 255, (height, width)).astype(np.float32)
    across = rng.integers(-50, 50, (height, width))
    down = np.broadcast_to(rng.integers(-50, 50, (height, 1)), across.shape)
    y, x = np.indices(plane.shape)
    expected = plane[np.clip(y + down, 0, height - 1), np.clip(x + across, 0, width - 1)]
    motion = motion_for(np.dstack([across, down]).astype(np.float32), plane.shape)
    np.testing.assert_allclose(aligned(plane, motion), expected, atol=0.01)


def test_smooth_motion_matches_the_continuous_picture():
    y, x = np.indices((60, 100))
    across, down = 2.3 * np.sin(y / 19 + x / 31), 1.7 * np.cos(x / 43)
    result = aligned(waves(y, x), motion_for(np.dstack([across, down]).astype(np.float32), y.shape))
    error = (result - waves(y + down, x + across))[6:-6, 6:-6]
    assert error.std() < 0.7
    assert np.abs(error).max() < 3


def test_motion_for_another_width_is_refused():
    with pytest.raises(ValueError, match="another width"):
        aligned(np.zeros((8, 64), np.float32), motion_for(np.zeros((2, 2, 2), np.float32), (8, 16)))


@pytest.mark.parametrize("other", [0, 2, 4, 6])
def test_the_tracker_is_exact_to_a_tenth_of_a_pixel_over_several_steps(other):
    picture = clip(1)[0].astype(np.float32)
    step = np.array([0.7, -0.4], np.float32)
    frames = [aligned(picture, motion_for(np.tile(k * step, (96, 128, 1)), (96, 128))) for k in range(7)]
    motion = Tracker(frames.__getitem__, "balanced").motion(3, other, (96, 128))
    for part, expected in zip(motion, (3 - other) * step, strict=True):
        assert np.median(np.abs(part[3:-3, 12:-12] - expected)) < 0.1
