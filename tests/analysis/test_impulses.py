import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from tests.inpaint.pictures import CAMERA, as_bytes, lettering, noisy
from vidrestore.analysis.impulses.estimate import estimate_impulses, has_impulses
from vidrestore.analysis.impulses.masks import acwmf_mask, amf_mask, first_mask, rold_mask

SCENE = cv2.GaussianBlur(data.camera(), (0, 0), 0.7)


@pytest.mark.parametrize("sigma", [0, 5, 20])
@pytest.mark.parametrize(
    ("kind", "ratio"), [("random", 0.05), ("random", 0.5), ("salt", 0.05), ("salt", 0.9)]
)
def test_ratio_and_sigma(kind, ratio, sigma):
    found = estimate_impulses(noisy(SCENE, sigma=sigma, **{kind: ratio}))
    assert found.kind.startswith(kind)
    assert found.ratio == pytest.approx(ratio, abs=0.03)
    assert found.sigma == pytest.approx(sigma, rel=0.2, abs=1.5)


def test_a_large_plane_with_limited_range_impulses():
    plane = noisy(cv2.resize(SCENE, (1920, 1080)) // 2 + 60, salt=0.1).clip(16, 235)
    found = estimate_impulses(plane.astype(np.float32))
    assert (found.kind, found.pepper, found.salt) == ("salt-and-pepper", 16, 235)
    assert found.ratio == pytest.approx(0.1, abs=0.01)


SOUND = {
    "grass": data.grass(),
    "gravel": data.gravel(),
    "a page": data.page(),
    "stars": cv2.resize(
        data.hubble_deep_field()[..., 1], None, fx=1 / 3, fy=1 / 3, interpolation=cv2.INTER_AREA
    ),
    "heavy noise": noisy(CAMERA, sigma=35),
    "heavy noise on texture": noisy(data.grass(), sigma=40),
    "noise clipped at black": noisy(np.zeros((256, 256)), sigma=25),
    "small smooth print": as_bytes(CAMERA + lettering(CAMERA.shape, 0.4) * (255 - CAMERA)),
    "small hard print": np.where(lettering((256, 256), 0.35) > 0.5, 235, 16).astype(np.uint8),
    "dither": (255 * (np.random.default_rng(0).random(CAMERA.shape) < CAMERA / 255)).astype(np.uint8),
    "a chequerboard": (np.indices((64, 64)).sum(axis=0) % 2 * 100 + 60).astype(np.uint8),
    "black": np.zeros((64, 64), np.uint8),
    "a sliver": noisy(CAMERA[:3], sigma=5),
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_pictures_have_none(name):
    assert estimate_impulses(SOUND[name]).kind == "none"
    assert not has_impulses(SOUND[name])


def test_a_few_impulses_are_found():
    assert has_impulses(noisy(CAMERA, random=0.002))


def test_acwmf_matches_its_definition():
    levels = noisy(CAMERA[60:84, 90:120], random=0.2).astype(np.float32)

    def is_impulse(window):
        deviation = np.median(np.abs(window - np.median(window)))
        medians = [np.median([*window, *[window[4]] * 2 * k]) for k in range(4)]
        return (np.abs(medians - window[4]) > 0.25 * deviation + np.array([40, 25, 10, 5])).any()

    expected = ndimage.generic_filter(levels, is_impulse, 3, mode="mirror")
    np.testing.assert_array_equal(acwmf_mask(levels, leniency=0.25), expected)


def test_amf_and_rold_find_the_impulses():
    clean = SCENE.clip(1, 254)
    salted, speckled = noisy(clean, salt=0.5), noisy(clean, random=0.1)
    np.testing.assert_array_equal(amf_mask(salted), salted != clean)
    assert (speckled != clean)[rold_mask(speckled, 0.07)].mean() > 0.95


def test_a_white_area_is_not_salt():
    clean = CAMERA.clip(1, 254)
    clean[40:120, 40:120] = 255
    salted = noisy(clean, salt=0.3)
    mask = first_mask(salted.astype(np.float32), estimate_impulses(salted))
    inner = np.s_[50:110, 50:110]
    np.testing.assert_array_equal(mask[inner], salted[inner] == 0)
    np.testing.assert_array_equal(mask[140:], (salted != clean)[140:])
