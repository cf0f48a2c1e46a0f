import cv2
import numpy as np
import pytest
from skimage import data

from tests.inpaint.pictures import CAMERA, GREY_CAT, as_bytes, lettering, noisy
from vidrestore.filters.method.overlay import find_overlay


@pytest.mark.parametrize("ink", [0, 200, 255])
def test_hard_text_of_any_level_is_found_exactly(ink):
    text = lettering(GREY_CAT.shape) > 0.5
    found = find_overlay(np.where(text, ink, GREY_CAT).astype(np.uint8))
    assert found[text].mean() > 0.95
    assert found[~text].mean() < 0.005


@pytest.mark.parametrize("size", [0.45, 1.0])
def test_smoothed_text_is_found_with_its_edges(size):
    opacity = lettering(GREY_CAT.shape, size)
    found = find_overlay(as_bytes(GREY_CAT + opacity * (255 - GREY_CAT)))
    assert found[opacity > 0.15].mean() > 0.95
    assert found[cv2.dilate(opacity, np.ones((5, 5))) == 0].mean() < 0.02


@pytest.mark.parametrize("picture", [CAMERA, data.coins(), data.grass(), noisy(CAMERA, random=0.25)])
def test_a_scene_has_none(picture):
    assert find_overlay(picture) is None
