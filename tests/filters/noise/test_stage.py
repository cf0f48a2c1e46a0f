import cv2
import numpy as np
import pytest

from tests.noisy_shots import as_bytes, clip, psnr, restored, shot_of, with_impulses, with_noise
from vidrestore.core.frame import Layout
from vidrestore.core.settings import Settings
from vidrestore.core.survey import ShotSurvey
from vidrestore.filters.impulses.stage import Impulses
from vidrestore.filters.noise.effort import choose_effort
from vidrestore.filters.noise.stage import Denoise

MIDDLE = range(4, 5)
YUV = Layout("yuv", subsampling=(2, 2))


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


def in_colour(luma_noise=0, chroma_noise=0):
    yuv = np.stack([cv2.cvtColor(frame, cv2.COLOR_RGB2YUV) for frame in clip(5, colour=True)])
    chroma = [with_noise(yuv[:, ::2, ::2, plane], chroma_noise, plane) for plane in (1, 2)]
    return list(zip(as_bytes(yuv[..., 0] + luma_noise), *chroma, strict=True))


def grain(across, down):
    noise = np.random.default_rng(3).normal(size=(5, 96, 128))
    noise = np.stack([cv2.GaussianBlur(each, (0, 0), across, sigmaY=down) for each in noise])
    return 6 * noise / noise.std()


@pytest.mark.parametrize(("luma", "chroma"), [(0, 1), (1, 0)])
def test_luma_and_chroma_have_their_own_strengths(luma, chroma):
    noisy, truth = in_colour(grain(0.3, 0.3), 6), in_colour()[2]
    _, shot = restored(noisy, Denoise(), layout=YUV, own=range(2, 3), denoise=luma, denoise_chroma=chroma)
    for plane, strength in enumerate((luma, chroma, chroma)):
        result, before = shot.pictures[2].planes[plane], noisy[2][plane]
        if strength:
            assert psnr(result, truth[plane]) > psnr(before, truth[plane]) + 3
        else:
            np.testing.assert_array_equal(result, before)


def test_a_share_of_the_grain_can_stay():
    noisy = with_noise(clip(9), 10)
    full, half = (np.std(denoised(noisy, keep_grain=share) - noisy[4].astype(float)) for share in (0, 0.5))
    assert half == pytest.approx(full / 2, rel=0.06)


@pytest.mark.parametrize(("bits", "dtype"), [(16, np.uint16), (32, np.float32)])
def test_deep_rgb_is_filtered_and_measured_by_its_own_planes(bits, dtype):
    truth, layout = clip(3, colour=True), Layout("rgb", bits)
    noisy = with_noise(truth, np.array([10, 6, 14]))
    frames = [tuple((np.moveaxis(frame, 2, 0) * (layout.peak / 255)).astype(dtype)) for frame in noisy]
    picture = restored(frames, Denoise(), layout=layout, own=range(1, 2), denoise=1)[1].pictures[1]
    assert psnr(np.dstack([picture.levels(p) for p in range(3)]), truth[1]) > psnr(noisy[1], truth[1]) + 6
    sigmas = [picture.measures[f"noise_sigma{suffix}"] for suffix in ("", "_g", "_b")]
    assert sigmas == pytest.approx([10, 6, 14], rel=0.15)


@pytest.mark.parametrize("shape", [(1, 1), (3, 50), (17, 9)])
@pytest.mark.parametrize("count", [1, 2])
def test_tiny_pictures_get_no_worse(shape, count):
    noisy = with_noise(np.full((count, *shape), 100), 8)
    assert psnr(denoised(noisy, range(1)), 100) >= psnr(noisy[0], 100) - 0.5


def test_a_large_picture_is_filtered_at_two_scales():
    truth = clip(3, (401, 601))
    assert choose_effort(truth[0].size, "fast").halvings
    noisy = with_noise(truth, 12)
    assert psnr(denoised(noisy, range(1, 2), quality="fast"), truth[1]) > psnr(noisy[1], truth[1]) + 10


def test_no_size_up_to_1080p_costs_much_more_than_another():
    efforts = {pixels: choose_effort(pixels, "balanced") for pixels in range(150_000, 2_100_000, 10_000)}
    costs = [effort.cost * pixels / 4**effort.halvings for pixels, effort in efforts.items()]
    assert max(costs) < 2.5 * min(costs)


@pytest.mark.parametrize(
    ("luma", "chroma", "chosen", "advised"),
    [
        (0, 0, {}, False),
        (grain(0.6, 0.6), 0, {}, False),
        (grain(0.6, 0.6), 5, {}, True),
        (grain(0.6, 0.6), 5, {"stabilize": 1.0}, False),
        (grain(1.2, 0.1), 0, {}, True),
    ],
    ids=["clean", "grain", "camera", "colour film", "tape"],
)
def test_auto_removes_noise_and_keeps_grain(luma, chroma, chosen, advised):
    shot = shot_of(in_colour(luma, chroma), YUV)
    survey = ShotSurvey(np.arange(5), Denoise().observe(shot), Settings(**chosen), (96, 128), YUV)
    assert bool(Denoise().advise([survey])[0]) == advised
