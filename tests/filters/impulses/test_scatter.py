import cv2
import numpy as np
import pytest
from skimage import data

from tests.noisy_shots import as_bytes, clip, with_impulses, with_noise
from vidrestore.filters.impulses.scatter import classify_impulses, is_scattered

PICTURE = data.camera()[:256, 128:384].copy()


def test_impulses_drawn_towards_grey_by_conversion_are_found():
    colour = with_impulses(clip(1, (160, 192), colour=True)[0], 0.05)
    found = classify_impulses(cv2.cvtColor(colour, cv2.COLOR_RGB2GRAY))
    assert found.kind == "random-valued"
    assert 0.05 < found.ratio < 0.2


def test_salt_and_pepper_is_exact_until_it_is_compressed():
    noisy = with_impulses(PICTURE, 0.1, [0, 255])
    assert classify_impulses(noisy).kind == "salt-and-pepper"
    stored = cv2.imdecode(cv2.imencode(".jpg", noisy, [cv2.IMWRITE_JPEG_QUALITY, 90])[1], 0)
    assert classify_impulses(stored).kind == "random-valued"


@pytest.mark.parametrize("level", [0, 128, 255])
def test_heavy_loss_to_one_level_is_found(level):
    found = classify_impulses(with_impulses(PICTURE, 0.8, [level]))
    assert (found.kind, found.pepper, found.salt) == ("salt-and-pepper", level, level)
    assert found.ratio == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("sigma", [0, 4, 8, 15, 40])
@pytest.mark.parametrize("gain", [0, 0.2, 1])
def test_gaussian_noise_is_not_scatter_even_clipped_or_between_bars(sigma, gain):
    noisy = with_noise(PICTURE * gain, sigma)
    assert not is_scattered(noisy)
    noisy[:37] = noisy[-41:] = 16
    assert not is_scattered(noisy)


def test_fine_dust_is_not_scatter():
    dust = cv2.GaussianBlur((np.random.default_rng(0).random(PICTURE.shape) < 0.005) * 3.0, (0, 0), 0.7)
    assert not is_scattered(as_bytes(PICTURE * (1 - np.minimum(dust, 1))))
