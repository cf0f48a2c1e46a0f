import cv2
import numpy as np
import pytest
from scipy.fft import dctn

from vidrestore.filters.noise.blocks import STILL, Neighbour
from vidrestore.filters.noise.profile import measure_noise, sample_blocks

RAMP = np.tile(np.linspace(20, 230, 256), (128, 1))


def white(count=6):
    return np.random.default_rng(0).normal(size=(count, *RAMP.shape))


def profile_of(noise):
    planes = (RAMP + noise).astype(np.float32)
    pictures = range(len(planes) - 3)
    others = [[Neighbour(planes[t + lag], STILL, lag) for lag in (1, 3)] for t in pictures]
    return measure_noise([sample_blocks(planes[t], others[t]) for t in pictures])


def test_it_follows_brightness():
    summary = profile_of(white() * (2 + RAMP / 25)).summary()
    measured = [summary[name] for name in ("shadows", "midtones", "highlights")]
    assert measured == pytest.approx([3.6, 6.8, 10], rel=0.12)


def test_the_spectrum_of_streaks_is_that_of_the_noise_itself():
    noise = 10 * np.stack([cv2.GaussianBlur(each, (0, 0), 1.2, sigmaY=0.1) for each in white()])
    expected = np.square(dctn(noise.reshape(-1, 8, 32, 8), axes=(1, 3), norm="ortho")).mean(axis=(0, 2))
    profile = profile_of(noise)
    np.testing.assert_allclose(profile.sigma**2 * profile.spectrum, expected.ravel(), rtol=0.25)
    assert profile.summary()["streaks"] > 3


def test_noise_that_lasts_is_measured_at_a_longer_lag():
    noise = white(7)
    profile = profile_of(5 * (noise[1:] + noise[:-1]) / 2**0.5)
    assert profile.sigma == pytest.approx(5, rel=0.15)
    assert profile.persistence > 0.4 > 0.1 > profile_of(5 * noise).persistence


def test_a_key_frame_with_more_noise_stands_out():
    noise = 4 * white(8)
    noise[0] *= 1.8
    first, *others = profile_of(noise).pulses
    assert first > 1.7
    assert others == [1] * 4


def test_flicker_and_bars_are_not_noise():
    noise = 3 * white() + np.array([0, 6, -5, 4, 0, -7])[:, None, None]
    noise[:, :40] = 16 - RAMP[:40]
    assert profile_of(noise).sigma == pytest.approx(3, rel=0.1)
