import numpy as np
import pytest

from vidrestore.core.findings import Damage, Restored
from vidrestore.core.frame import Frame, Layout
from vidrestore.report.masks import joined_mask
from vidrestore.report.repairs import repairs_in


@pytest.mark.parametrize("width", [30, 400])
def test_a_repair_that_leaves_the_view_keeps_its_whole_box(width):
    mask = np.zeros((900, 1200), np.uint8)
    mask[410:420, 590 : 590 + width] = mask[10:20, 10:20] = Damage.DIRT
    [repair] = repairs_in(mask, (500, 400, 100, 80), ())
    assert repair["box"] == [588, 408, width + 4, 14]


@pytest.mark.parametrize(("across", "down"), [(2, 2), (2, 1), (4, 1), (1, 2), (4, 4)])
def test_a_repair_of_chroma_marks_the_pixels_that_it_covers(across, down):
    chroma = np.random.default_rng(0).integers(0, 9, (-(-7 // down), -(-9 // across)), np.uint8)
    frame = Frame((np.zeros((7, 9), np.uint8), chroma, chroma), Layout("yuv", 8, (across, down)))
    rows, columns = np.mgrid[:7, :9]
    joined = joined_mask(Restored(frame, frame, (None, chroma, None)))
    assert np.array_equal(joined, chroma[rows // down, columns // across])
