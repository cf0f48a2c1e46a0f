"""Mask pictures, and how a folder of them is matched to frames."""

import cv2
import numpy as np
import pytest

from vidrestore.core.errors import InputError
from vidrestore.media.masks import read_mask

SHAPE = (4, 12)


def marked(column):
    return np.broadcast_to(np.arange(12) == column, SHAPE)


@pytest.mark.parametrize(
    "picture",
    [
        marked(3) * np.uint8(255),
        marked(3) * np.uint8(1),
        marked(3) * np.uint16(65535),
        marked(3)[..., None] * np.array([0, 0, 200], np.uint8),
        marked(3)[..., None] * np.array([0, 0, 0, 255], np.uint8),
    ],
)
def test_ways_of_painting_a_mask(tmp_path, picture):
    cv2.imwrite(str(tmp_path / "mask.png"), picture)
    np.testing.assert_array_equal(read_mask(tmp_path / "mask.png", 5, SHAPE), marked(3))


@pytest.mark.parametrize(
    ("names", "index", "own_name", "found"),
    [
        (["000000", "000002"], 2, None, 1),
        (["000000", "000002"], 1, None, None),
        (["m1", "m2", "m3"], 0, None, 0),
        (["scan_7", "scan_9"], 1, "scan_9", 1),
        (["mask_7", "mask_9"], 0, "scan_0007", 0),
    ],
)
def test_a_folder_is_matched_by_name_index_or_number(tmp_path, names, index, own_name, found):
    for column, name in enumerate(names):
        cv2.imwrite(str(tmp_path / f"{name}.png"), marked(column) * np.uint8(255))
    mask = read_mask(tmp_path, index, SHAPE, own_name)
    assert (mask if mask is None else mask[0].argmax()) == found


def test_a_mask_of_another_size_is_refused(tmp_path):
    cv2.imwrite(str(tmp_path / "mask.png"), marked(3) * np.uint8(255))
    with pytest.raises(InputError, match="12x4, but the frames are 8x6"):
        read_mask(tmp_path / "mask.png", 0, (6, 8))
