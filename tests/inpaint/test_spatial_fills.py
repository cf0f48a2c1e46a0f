import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, ndimage, optimize

from tests.inpaint.pictures import CAMERA, psnr
from vidrestore.inpaint.blocks import inpaint_blocks
from vidrestore.inpaint.spatial_fill import Thresholds, WarmStart, fill_holes, split_bregman

FILLS = [inpaint_blocks, fill_holes]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(FILLS), st.integers(1, 70), st.integers(1, 70), st.floats(0, 1))
def test_a_flat_picture_comes_back_whatever_lies_under_the_mask(fill, height, width, loss):
    mask = np.random.default_rng(0).random((height, width)) < loss
    mask[0, 0] = False
    np.testing.assert_allclose(fill(np.where(mask, 255, 90).astype(np.float32), mask), 90, atol=0.05)


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("loss", [0.5, 0.9])
def test_it_beats_the_nearest_sample_and_keeps_the_known_ones(fill, loss):
    mask = np.random.default_rng(0).random(CAMERA.shape) < loss
    nearest = CAMERA[tuple(ndimage.distance_transform_edt(mask, return_indices=True)[1])]
    filled = fill(CAMERA * ~mask, mask)
    np.testing.assert_array_equal(filled[~mask], CAMERA[~mask])
    assert psnr(filled, CAMERA) > psnr(nearest, CAMERA) + 0.5


def test_a_slope_is_carried_across_a_wide_hole():
    ramp = np.add.outer(np.arange(80), 2 * np.arange(80)).astype(np.float32)
    mask = np.pad(np.ones((30, 30), bool), 25)
    assert np.abs(fill_holes(ramp * ~mask, mask) - ramp).max() < 2


def test_split_bregman_reaches_the_minimum_that_a_linear_programme_finds():
    picture = CAMERA[60:84, 100:124].astype(np.float32)
    mask = np.pad(np.ones((3, 4), bool), ((10, 11), (10, 10)))
    weights = np.hypot(*np.indices((8, 8)))

    def coefficients(image):
        corners = [(y, x) for y in range(17) for x in range(17) if (x + 3 * y) % 8 == 0]
        return np.ravel([weights * fft.dctn(image[y : y + 8, x : x + 8], norm="ortho") for y, x in corners])

    known = coefficients(picture * ~mask)
    free = np.array([coefficients(np.eye(1, mask.size, k).reshape(mask.shape)) for k in np.flatnonzero(mask)])
    dual = optimize.linprog(-known, A_eq=free, b_eq=np.zeros(len(free)), bounds=(-1, 1))
    solved = split_bregman(picture * ~mask, mask, limits=Thresholds(tolerance=0, iterations=2000)).image
    assert np.abs(coefficients(solved)).sum() == pytest.approx(-dual.fun, rel=1e-5)


@pytest.mark.parametrize(("shift", "saving"), [(0, 3), (9, 1)])
def test_a_warm_start_saves_iterations_where_the_scene_stays(shift, saving):
    mask, rng = np.pad(np.ones((12, 12), bool), 34), np.random.default_rng(0)
    frames = [CAMERA[40:120, shift * k :][:, 60:140] + rng.normal(3 * k, 1, mask.shape) for k in range(8)]
    warm, colds = WarmStart(), [WarmStart() for _ in frames]
    for frame, cold in zip(frames, colds, strict=True):
        assert np.abs(fill_holes(frame, mask, warm) - fill_holes(frame, mask, cold)).mean() < 0.15
    assert saving * warm.iterations <= sum(cold.iterations for cold in colds)


@pytest.mark.parametrize("threshold", [{"alpha": 100}, {"beta1": 20}, {"beta2": 20}])
def test_blocks_fill_more_coarsely_past_each_threshold(threshold):
    mask = np.random.default_rng(0).random(CAMERA.shape) < 0.9
    assert psnr(inpaint_blocks(CAMERA, mask, **threshold), CAMERA) < psnr(
        inpaint_blocks(CAMERA, mask), CAMERA
    )
