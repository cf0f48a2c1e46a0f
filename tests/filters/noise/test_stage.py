import cv2
import numpy as np
import pytest

from tests.noisy_shots import as_bytes, clip, psnr, restored, shot_of, with_impulses, with_noise
from vidrestore.filters.impulses import Impulses
from vidrestore.filters.noise.stage import Denoise

MIDDLE = range(4, 5)


def denoised(frames, own=MIDDLE, denoise=1, **settings):
    return restored(frames, Denoise(), own=own, denoise=denoise, **settings)[0]


@pytest.mark.parametrize("count", [1, 9])
@pytest.mark.parametrize("sigma", [5, 15])
def test_a_survey_measures_the_noise_and_changes_nothing(count, sigma):
    shot = shot_of(with_noise(clip(count), sigma))
    Denoise().measure(shot)
    assert shot.pictures[0].measures["noise_sigma"] == pytest.approx(sigma, rel=0.12)
    assert not any(picture.rewritten for picture in shot.pictures)


def test_each_quality_gains_on_the_last_and_video_on_a_single_picture():
    truth, noisy = clip(9)[4], with_noise(clip(9), 15)
    alone = psnr(denoised(noisy[4:5], range(1)), truth)
    fast, balanced, best = (psnr(denoised(noisy, quality=q), truth) for q in ("fast", "balanced", "best"))
    assert psnr(noisy[4], truth) + 6 < alone < fast - 1 < balanced - 1 < best - 1


def test_a_clean_clip_stays_clean():
    assert psnr(denoised(clip(9)), clip(9)[4]) > 48


def test_less_strength_leaves_more_of_the_noise():
    noisy = with_noise(clip(9), 10)
    weak, full = (np.std(denoised(noisy, denoise=strength) - noisy[4].astype(float)) for strength in (0.4, 1))
    assert 0.5 < weak < 0.7 * full


def test_noise_that_grows_with_brightness_goes_from_both_ends():
    truth = clip(9, (160, 192))
    noisy = with_noise(truth, 2 + truth / 16)
    result = denoised(noisy)[0]
    for part, gain in ((truth[4] < 70, 2), (truth[4] > 170, 8)):
        assert psnr(result[part], truth[4][part]) > psnr(noisy[4][part], truth[4][part]) + gain


def test_smeared_noise_is_removed():
    noise = np.stack(
        [cv2.GaussianBlur(n, (0, 0), 0.8) for n in np.random.default_rng(0).normal(size=(9, 96, 128))]
    )
    noisy = as_bytes(clip(9) + noise * 8 / noise.std())
    assert psnr(denoised(noisy), clip(9)[4]) > psnr(noisy[4], clip(9)[4]) + 5


def test_a_ball_too_fast_to_track_stays_and_leaves_no_ghosts():
    truth, path = clip(9).copy(), np.zeros((9, 96, 128), np.uint8)
    for step in range(9):
        cv2.circle(path[step], (8 + 14 * step, 48), 3, 1, -1)
    truth[path > 0] = 20
    error = denoised(with_noise(truth, 10))[0] - truth[4].astype(float)
    errors = [abs(error[ball > 0].mean()) for ball in path]
    assert errors.pop(4) < 0.1 * (clip(9)[4][path[4] > 0].mean() - 20)
    assert max(errors) < 4


def test_it_works_after_impulse_removal():
    noisy = with_impulses(with_noise(clip(9), 10), 0.2, seed=1)
    result, _ = restored(noisy, Impulses(), Denoise(), own=MIDDLE, denoise=1)
    assert psnr(result, clip(9)[4]) > psnr(denoised(with_noise(clip(9), 10)), clip(9)[4]) - 4
