import cv2
import numpy as np
import pytest

from tests.noisy_shots import psnr, restored, with_noise
from vidrestore.core.findings import Damage
from vidrestore.filters.specks.stage import Despeck

SKY = with_noise(np.add.outer(np.linspace(110, 150, 160), np.linspace(0, 20, 240)), 2)


def dirty():
    picture = cv2.circle(SKY.copy(), (40, 40), 3, 20, -1)
    cv2.circle(picture, (200, 120), 6, 250, -1)
    return cv2.ellipse(picture, (120, 70), (35, 20), 10, 0, 140, 30, 1, cv2.LINE_AA)


@pytest.mark.parametrize("count", [1, 2])
def test_specks_and_a_hair_go(count):
    result, shot = restored([dirty()] * count, Despeck())
    assert psnr(result[0], SKY) > psnr(dirty(), SKY) + 20
    assert (shot.pictures[0].masks[0][result[0] != dirty()] == Damage.DIRT).all()
    assert len(shot.pictures[0].spots) == 3


def test_wires_letters_and_corners_stay():
    picture = cv2.line(SKY.copy(), (10, 20), (100, 35), 20, 1, cv2.LINE_AA)
    cv2.putText(picture, "Main Street, no. 17", (20, 90), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 20)
    cv2.rectangle(picture, (150, 110), (220, 150), 240, -1)
    assert np.array_equal(restored([picture], Despeck())[0][0], picture)


def test_longer_shots_are_left_to_the_dirt_stage():
    assert np.array_equal(restored([dirty()] * 3, Despeck())[0][1], dirty())
