import math

import cv2
import numpy as np
import pytest
from skimage import data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from vidrestore.core.frame import Frame, Layout
from vidrestore.metrics import Score, score

AS_PUBLISHED = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}


def noisy_pair(layout, sigma, seed=0):
    levels = data.astronaut()[100:221, 150:300, : layout.colours].astype(np.float32)
    noise = np.random.default_rng(seed).normal(0, sigma, levels.shape)
    return layout.from_levels(levels), layout.from_levels(levels + noise)


def frame(picture, layout):
    return Frame(tuple(cv2.split(picture)), layout)


@pytest.mark.parametrize("sigma", [0.5, 8, 60])
@pytest.mark.parametrize(
    "layout",
    [Layout("grey"), Layout("rgb"), Layout("rgb", 10), Layout("grey", 16), Layout("rgb", 32, linear=True)],
)
def test_psnr_and_ssim_agree_with_scikit_image(layout, sigma):
    clean, noisy = noisy_pair(layout, sigma)
    ours = score(frame(clean, layout), frame(noisy, layout))
    assert ours.psnr == pytest.approx(peak_signal_noise_ratio(clean, noisy, data_range=layout.peak), abs=1e-3)
    theirs = structural_similarity(clean, noisy, data_range=layout.peak, channel_axis=2, **AS_PUBLISHED)
    assert ours.ssim == pytest.approx(theirs, abs=1e-4)


def test_isnr_is_the_gain_in_psnr():
    layout = Layout("grey")
    (clean, damaged), (_, result) = noisy_pair(layout, 20), noisy_pair(layout, 4)
    gain = peak_signal_noise_ratio(clean, result) - peak_signal_noise_ratio(clean, damaged)
    assert score(*(frame(p, layout) for p in (clean, result, damaged))).isnr == pytest.approx(gain)


def test_a_clip_is_scored_over_all_its_samples_with_chroma_at_its_own_size():
    layout = Layout("yuv", subsampling=(2, 2))
    luma, chroma = np.full((16, 16), 100, np.uint8), np.full((8, 8), 128, np.uint8)
    clean, tinted = Frame((luma, chroma, chroma), layout), Frame((luma, chroma + 6, chroma), layout)
    total = sum([score(clean, clean), score(clean, tinted)], Score())
    assert total.frames == 2
    assert total.psnr == pytest.approx(10 * math.log10(255**2 / (36 * 64 / 768)))


def test_equal_frames_score_infinity_and_one():
    tiny = Frame((np.arange(6, dtype=np.uint8).reshape(2, 3),), Layout("grey"))
    same = score(tiny, tiny, tiny)
    assert (same.psnr, same.ssim, same.isnr) == (math.inf, 1, 0)
