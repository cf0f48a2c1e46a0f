import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vidrestore.filters.dirt.fill import cover, fetched


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(8, 40), st.integers(8, 40), st.integers(1, 4), st.sampled_from([1, 2, 4]))
def test_the_cells_cover_each_sample_once(height, width, reduction, subsampling):
    grid = (round(height / reduction), round(width / reduction))
    shape = (height, -(-width // subsampling))
    samples = cover(np.arange(grid[0] * grid[1]), grid, shape, (reduction, reduction / subsampling))
    assert sorted(samples.where) == list(range(shape[0] * shape[1]))


@pytest.mark.parametrize("shift", [(0.25, -1.5), (-7.75, 30)])
def test_neighbours_are_resampled_as_opencv_does(shift):
    plane = np.random.default_rng(0).integers(0, 255, (24, 32), np.uint8)
    samples = cover(np.arange(plane.size), plane.shape, plane.shape, (1, 1))
    ones = np.ones(plane.size, np.float32)
    values = fetched(plane, samples, np.outer(shift, ones), 2 * ones, 3 * ones)
    rows, columns = np.indices(plane.shape, np.float32)
    maps = (columns + shift[0], rows + shift[1])
    expected = cv2.remap(plane.astype(np.float32), *maps, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    assert values == pytest.approx(2 * expected.ravel() + 3, abs=0.01)
