import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.noisy_shots import clip, psnr, restored, with_impulses, with_noise
from vidrestore.core.frame import Layout
from vidrestore.filters.impulses.stage import Impulses
from vidrestore.filters.noise.stage import Denoise
from vidrestore.filters.upscale.stage import Upscale


def lead_over_lanczos(truth, factor, **options):
    size, middle = (truth.shape[2] // factor, truth.shape[1] // factor), len(truth) // 2
    small = with_noise(np.stack([cv2.resize(f, size, interpolation=cv2.INTER_AREA) for f in truth]), 0.7)
    (result,), _ = restored(small, Upscale(), own=range(middle, middle + 1), upscale=factor, **options)
    assert psnr(cv2.resize(result, size, interpolation=cv2.INTER_AREA), small[middle]) > 45
    lanczos = cv2.resize(small[middle], None, fx=factor, fy=factor, interpolation=cv2.INTER_LANCZOS4)
    return psnr(result, truth[middle]) - psnr(lanczos, truth[middle])


@pytest.mark.parametrize("factor", [2, 3, 4])
def test_motion_recovers_detail_that_one_picture_lacks(factor):
    truth = clip(7, (96, 144))
    alone = lead_over_lanczos(truth[3:4], factor)
    assert alone > 0
    assert lead_over_lanczos(truth, factor) > alone + 1


def test_a_still_shot_is_no_worse_than_lanczos():
    assert lead_over_lanczos(clip(1).repeat(5, axis=0), 2) > 0


def test_fast_trades_quality():
    assert 1 < lead_over_lanczos(clip(), 2, quality="fast") < lead_over_lanczos(clip(), 2)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 4), st.sampled_from([0, 0.3, 0.8]))
def test_every_noise_stage_takes_any_size_and_keeps_a_flat_colour(height, width, count, lost):
    chroma = np.full((-(-height // 2), -(-width // 2)), 90, np.uint8)
    luma = with_impulses(np.full((count, height, width), 120), lost, [0, 255])
    stages, layout = (Impulses(), Denoise(), Upscale()), Layout("yuv", subsampling=(2, 2))
    frames = [(y, chroma, chroma) for y in luma]
    result, shot = restored(frames, *stages, layout=layout, denoise=1, upscale=2, quality="fast")
    assert result.shape == (count, 2 * height, 2 * width)
    assert all((picture.planes[2] == 90).all() for picture in shot.pictures)
