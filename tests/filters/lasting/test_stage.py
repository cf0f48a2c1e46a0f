import cv2
import numpy as np
import pytest

from tests.film_footage import SHAPE, pan, psnr, stored
from vidrestore import Settings, restore_frames
from vidrestore.filters.lasting.masks import decoded, encoded, merged

COUNT = 12


def dust(opacity=0.5):
    matte = np.zeros(SHAPE, np.float32)
    for x, y, radius in ((40, 40, 3), (200, 50, 4), (120, 150, 2), (60, 120, 3), (210, 160, 3)):
        cv2.circle(matte, (x, y), radius, opacity, -1)
    cv2.ellipse(matte, (130, 70), (30, 18), 20, 0, 130, opacity, 2)
    return cv2.GaussianBlur(matte, (0, 0), 0.6)


def scene(name="coffee", count=COUNT, speed=(2.5, 1)):
    return stored(0.5 * pan(name, count, speed=speed) + 90, 1.5)


def restored(frames, **settings):
    return np.stack(list(restore_frames(frames, Settings(stages=(), **settings))))


@pytest.mark.parametrize(("opacity", "level"), [(0.45, 0), (1.0, 0), (0.9, 255)])
def test_marks_go_and_little_else_changes(opacity, level):
    truth, matte = scene(), dust(opacity)
    damaged = stored(truth + matte * (level - truth.astype(float)))
    result = restored(damaged, lasting=True)
    assert psnr(result, truth) > psnr(damaged, truth) + 8
    far = cv2.dilate(matte, np.ones((9, 9))) == 0
    assert np.mean((result != damaged)[:, far]) < 0.001


def test_the_details_of_a_still_shot_stay():
    frames = stored(scene(speed=(0, 0)) * (1 - dust()), 1)
    assert np.array_equal(restored(frames, lasting=True), frames)


def test_marks_that_outlast_cuts_go_from_still_shots():
    truth = np.concatenate([scene(name, 8, (0, 0)) for name in ("coffee", "chelsea", "camera")])
    damaged = stored(truth * (1 - dust(0.6)))
    assert psnr(restored(damaged, lasting=True), truth) > psnr(damaged, truth) + 4


def test_dust_goes_and_a_caption_stays():
    frames = stored(scene() * (1 - dust(0.8)))
    for frame in frames:
        cv2.putText(frame, "Reel 7", (80, 30), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 10, 2)
    changed = (restored(frames, lasting="dust") != frames).any(axis=0)
    assert changed[40, 40] and changed[160, 210]
    assert not changed[10:36, 75:160].any()


def test_votes_add_up_and_suspects_must_last():
    def run(*codes):
        found = np.array(codes, np.int32)
        return {"shape": SHAPE, "runs": 1, "marks": found, "votes": np.ones_like(found), "suspects": found}

    total = merged(merged(run(2, 5), run(5, 8)), run(5, 2))
    assert dict(zip(total["marks"], total["votes"], strict=True)) == {2: 2, 5: 3, 8: 1}
    assert total["suspects"].tolist() == [5]


def test_a_matte_survives_its_codes():
    matte = np.random.default_rng(0).integers(-1, 2, (7, 9)).astype(np.int8)
    assert np.array_equal(decoded(encoded(matte), matte.shape), matte)


@pytest.mark.parametrize("shape", [(1, 5, 7), (2, 33, 17), (6, 3, 50), (5, 31, 47, 3)])
def test_tiny_shots_pass(shape):
    frames = (
        np.full(shape, 30000, np.uint16)
        + np.arange(shape[0], dtype=np.uint16).reshape(-1, *[1] * (len(shape) - 1)) * 900
    )
    assert np.array_equal(restored(frames, lasting=True, despeck=True), frames)
