import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from tests.inpaint.pictures import CAMERA, psnr
from vidrestore.inpaint.blocks import inpaint_blocks
from vidrestore.inpaint.spatial_fill import fill_holes

FILLS = [inpaint_blocks, fill_holes]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(FILLS), st.integers(1, 70), st.integers(1, 70), st.floats(0, 1))
def test_a_flat_picture_comes_back_whatever_lies_under_the_mask(fill, height, width, loss):
    mask = np.random.default_rng(0).random((height, width)) < loss
    mask[0, 0] = False
    np.testing.assert_allclose(fill(np.where(mask, 255, 90).astype(np.float32), mask), 90, atol=0.05)


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("loss", [0.5, 0.9])
def test_it_beats_the_nearest_sample_and_keeps_the_sound_ones(fill, loss):
    mask = np.random.default_rng(0).random(CAMERA.shape) < loss
    nearest = CAMERA[tuple(ndimage.distance_transform_edt(mask, return_indices=True)[1])]
    filled = fill(CAMERA * ~mask, mask)
    np.testing.assert_array_equal(filled[~mask], CAMERA[~mask])
    assert psnr(filled, CAMERA) > psnr(nearest, CAMERA) + 0.5


def test_the_spline_carries_a_slope_across_a_wide_hole():
    ramp = np.add.outer(np.arange(80), 2 * np.arange(80)).astype(np.float32)
    mask = np.pad(np.ones((30, 30), bool), 25)
    assert np.abs(fill_holes(ramp * ~mask, mask) - ramp).max() < 2


@pytest.mark.parametrize("threshold", [{"alpha": 100}, {"beta1": 20}, {"beta2": 20}])
def test_blocks_fill_more_coarsely_past_each_threshold(threshold):
    mask = np.random.default_rng(0).random(CAMERA.shape) < 0.9
    assert psnr(inpaint_blocks(CAMERA, mask, **threshold), CAMERA) < psnr(
        inpaint_blocks(CAMERA, mask), CAMERA
    )
