import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.fft import dctn

from vidrestore.filters.noise.blocks import add_blocks, lattice, spectra


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from([1, 2, 4, 8]), st.integers(-9, 9))
def test_each_sample_lies_in_as_many_blocks_as_overlap(height, width, overlap, offset):
    corners = lattice((height, width), overlap, (offset, 2 * offset))
    sums, ones = np.zeros((2, height + 16, width + 16), np.float32), np.ones((len(corners), 64), np.float32)
    add_blocks(3 * ones, ones, corners, sums)
    assert (sums[0, 8:-8, 8:-8] == 3 * overlap).all()
    assert (sums[1, 8:-8, 8:-8] == overlap).all()


@pytest.mark.parametrize("overlap", [2, 4])
def test_blocks_straddle_those_of_the_codec(overlap):
    assert ((lattice((64, 64), overlap, (3, 5)) - (3, 5)) % 8).all()


def test_spectra_are_the_dct_of_the_mirrored_plane_at_a_whole_shift():
    plane = np.random.default_rng(0).normal(100, 30, (30, 41)).astype(np.float32)
    corners, padded = lattice(plane.shape, 2), np.pad(plane, 16, "symmetric")
    expected = [dctn(padded[y + 14 :, x + 19 :][:8, :8], norm="ortho").ravel() for y, x in corners]
    flow = np.tile(np.float32([3, -2]), (*plane.shape, 1))
    np.testing.assert_allclose(spectra(plane, corners, flow), expected, atol=2e-3)


def test_a_coarse_flow_undoes_a_shift_by_part_of_a_pixel():
    rows, columns = np.mgrid[:48, :64]

    def waves(down, across):
        return (50 * np.sin(0.9 * (rows - down)) * np.cos(0.6 * (columns - across))).astype(np.float32)

    corners = np.array([[16, 16], [21, 35]])
    flow = np.tile(np.float32([1.25, -0.625]) / 4, (12, 16, 1))
    np.testing.assert_allclose(
        spectra(waves(-0.625, 1.25), corners, flow), spectra(waves(0, 0), corners), atol=5
    )
