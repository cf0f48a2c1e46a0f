import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.fft import dct, dctn, idctn

from vidrestore.filters.impulses.least_squares import fit_cells
from vidrestore.inpaint.shrinkage import Effort, Noise, shrink
from vidrestore.inpaint.strips import Layer, strips


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 400), st.integers(1, 300))
def test_strips_deal_columns_into_phases_and_collect_them_again(height, width):
    plane = np.arange(height * width, dtype=np.float32).reshape(height, width)
    padded, result = np.pad(plane, ((8, 40), (8, 8)), "reflect"), np.zeros_like(plane)
    for strip in strips(height, 8):
        (dealt,) = strip.deal([Layer(plane)])
        rows = dealt.swapaxes(1, 2).reshape(len(dealt), -1)[:, : width + 16]
        np.testing.assert_array_equal(rows, padded[strip.own.start :][: len(rows)])
        strip.collect(dealt, result)
    np.testing.assert_array_equal(result, plane)


@pytest.mark.parametrize(("count", "centre"), [(1, 0), (4, 0), (5, 2)])
def test_without_overlap_it_is_a_threshold_on_the_three_dimensional_dct(count, centre):
    stack = np.random.default_rng(0).normal(100, 25, (count, 16, 24)).astype(np.float32)
    spectra = dctn(stack.reshape(count, 2, 8, 3, 8), axes=(2, 4), norm="ortho")
    spectra = dct(spectra, axis=0, norm="ortho")
    cube = (spectra.astype(float) ** 2 / 100) ** 3
    expected = idctn(spectra * cube / (cube + 400), axes=(0, 2, 4), norm="ortho")[centre].reshape(16, 24)
    removed = (stack[centre] - expected).reshape(2, 8, 3, 8)
    removed *= np.minimum(1.25 * 100 / np.mean(removed**2, axis=(1, 3), keepdims=True), 1)
    result = shrink([Layer(plane) for plane in stack], centre, Noise(100.0), Effort(1))
    np.testing.assert_allclose(result, stack[centre] - removed.reshape(16, 24), atol=0.02)


def test_noise_is_removed_only_from_the_cells_said_to_have_it():
    plane = np.random.default_rng(0).normal(100, 10, (64, 128)).astype(np.float32)
    variance = np.repeat([[0.0, 100.0]] * 8, 8, axis=1)
    result = shrink([Layer(plane)], 0, Noise(variance), Effort(4, guided=1))
    np.testing.assert_allclose(result[:, :56], plane[:, :56], atol=0.05)
    assert result[:, 72:].std() < 2


def test_the_fit_of_a_cell_is_weighted_ridge_regression_over_nine_cells():
    rng = np.random.default_rng(0)
    planes = rng.normal(0, 10, (9, 40, 40)).astype(np.float32)
    planes[7] += planes[:7].sum(axis=0)
    planes[8] = 0
    trust, usual = rng.random((40, 40), np.float32), rng.random(7, np.float32)
    (strip,) = strips(40, 0)
    dealt = strip.deal([Layer(plane) for plane in (*planes, trust)])
    layers = np.array([[term, 8, 8, 8] for term in range(8)])
    offsets = layers * dealt[0].size + np.arange(8)[:, None, None] * dealt.shape[3]
    weights = fit_cells(dealt, dealt[9], 0, offsets, usual, 500)[2, :, 3]

    window = np.kron(np.outer(*2 * [[0.6, 1, 0.6]]), np.ones((8, 8)))
    terms = (planes[:8, 8:32, 8:32] * trust[8:32, 8:32] * window**0.5).reshape(8, -1)
    matrix = terms[:7] @ terms[:7].T + 500 * np.eye(7)
    np.testing.assert_allclose(
        weights, np.linalg.solve(matrix, terms[:7] @ terms[7] + 500 * usual), atol=0.003
    )
