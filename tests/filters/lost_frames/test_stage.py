from dataclasses import replace

import cv2
import numpy as np
import pytest

from tests import surveyed_footage
from tests.film_footage import SHAPE, frames_of, pan, plane_of, psnr, restore, stored
from vidrestore.core.errors import SettingsError
from vidrestore.core.findings import Damage
from vidrestore.core.settings import Settings
from vidrestore.filters.lost_frames.detection import find_lost, thumbnail


def with_lost(clip, *positions):
    return [
        replace(frame, planes=(np.zeros(SHAPE, np.uint8),), lost=True) if frame.index in positions else frame
        for frame in frames_of(clip)
    ]


@pytest.mark.parametrize("positions", [(2,), (2, 3)])
def test_lost_frames_are_rebuilt_along_the_motion(positions):
    truth = stored(pan(count=6, speed=(3, 1)))
    results = restore(with_lost(truth, *positions))
    for position in positions:
        assert psnr(results[position].after.planes[0], truth[position]) > 36
        assert (results[position].masks[0] == Damage.LOST_FRAME).all()


def test_a_lost_frame_at_a_cut_or_an_end_repeats_a_neighbour():
    clip = stored(np.concatenate([pan(count=3), pan("coffee", 3)]))
    result = plane_of(restore(with_lost(clip, 0, 3)))
    assert np.array_equal(result[0], clip[1]) and np.array_equal(result[3], clip[2])


def blank(picture):
    return np.full_like(picture, 250)


def torn(picture):
    return np.vstack([picture[:90], np.roll(picture[90:], (23, 31), (0, 1))])


def half_lost(picture):
    return np.where(np.arange(picture.shape[1]) < 130, picture, 12).astype(np.uint8)


def flash(picture):
    return stored(picture * 1.6 + 60)


def jump(picture):
    return np.pad(picture, ((9, 0), (0, 0)), "edge")[:-9]


def insert(picture):
    return stored(pan("coffee", 1))[0]


def with_fault(fault, positions):
    truth = stored(pan(count=20, speed=(1, 0.5), shake=0.2), 2)
    clip = truth.copy()
    for position in positions:
        clip[position] = fault(clip[position])
    return clip, truth


@pytest.mark.parametrize(
    ("fault", "positions"), [(blank, [5]), (blank, [9, 10]), (torn, [4]), (half_lost, [7])]
)
def test_auto_rebuilds_a_lost_frame_and_no_other(fault, positions):
    clip, truth = with_fault(fault, positions)
    result = plane_of(surveyed_footage.restore(frames_of(clip), auto=True, stabilize=0, deflicker=False))
    assert np.flatnonzero((result != clip).any(axis=(1, 2))).tolist() == positions
    assert psnr(result[positions], truth[positions]) > 30


@pytest.mark.parametrize("fault", [flash, jump, insert])
def test_a_flash_a_jump_and_an_insert_are_not_lost(fault):
    assert not surveyed_footage.advised(frames_of(with_fault(fault, [6])[0]), "rebuild")


@pytest.mark.parametrize(("scale", "thickness"), [(5, 3), (5.5, 1), (6, 1)])
def test_a_digit_between_two_that_look_alike_is_not_lost(scale, thickness):
    style = (30, 165), cv2.FONT_HERSHEY_SIMPLEX, scale, 90, thickness, cv2.LINE_AA
    cards = [cv2.putText(np.full(SHAPE, 16, np.uint8), str(number), *style) for number in range(10, 40)]
    assert find_lost([thumbnail(card) for card in cards]) == set()


def test_the_frames_that_the_user_names_are_rebuilt():
    clip, truth = with_fault(insert, [3, 9, 10])
    result = plane_of(surveyed_footage.restore(frames_of(clip), rebuild="3,9:11"))
    assert np.flatnonzero((result != clip).any(axis=(1, 2))).tolist() == [3, 9, 10]
    assert psnr(result, truth) > 38


@pytest.mark.parametrize("text", ["5:", "1:4,4:6", "0:999999999999", "x", ""])
def test_too_long_a_gap_or_no_list_is_refused(text):
    with pytest.raises(SettingsError):
        Settings(rebuild=text)
