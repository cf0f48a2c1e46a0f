"""Mask pictures, and how a folder of them is matched to frames."""

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from vidrestore import Settings, restore_path
from vidrestore.core.errors import InputError
from vidrestore.core.settings import Protection
from vidrestore.media.masks import doubt_about, read_mask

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


STROKE = marked(3) * np.uint8(255)


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (np.dstack([0 * STROKE, STROKE]), {"planarconfig": "contig", "extrasamples": ["unassalpha"]}),
        (np.dstack([STROKE | 255, STROKE]), {"planarconfig": "contig", "extrasamples": ["unassalpha"]}),
        (~STROKE, {"photometric": "miniswhite"}),
        (STROKE, {"extratags": [(274, "H", 1, 3, True)]}),
        (np.stack([STROKE * np.uint16(257)] * 3), {"photometric": "rgb", "planarconfig": "separate"}),
        (np.where(STROKE, 1, np.nan).astype(np.float32), {}),
    ],
)
def test_a_tiff_mask_is_read_as_a_frame_is(tmp_path, samples, options):
    tifffile.imwrite(
        tmp_path / "mask.tif", samples, **{"photometric": "minisblack"} | options, compression="lzw"
    )
    np.testing.assert_array_equal(read_mask(tmp_path / "mask.tif", 0, SHAPE), marked(3))


@pytest.mark.parametrize(
    "name", ["1.png", "P.png", "1.bmp", "1.pbm", "L.pgm", "RGB.ppm", "P.gif", "RGB.webp", "RGB.jpg"]
)
def test_masks_in_other_formats(tmp_path, name):
    Image.fromarray(STROKE).convert(name.partition(".")[0]).save(tmp_path / name)
    np.testing.assert_array_equal(read_mask(tmp_path / name, 0, SHAPE), marked(3))


@pytest.mark.parametrize(
    ("mask", "words"), [(0 * STROKE, "marks nothing"), (~STROKE, "marks 92%"), (STROKE, "")]
)
def test_a_mask_that_marks_nothing_or_nearly_everything_is_warned_of(tmp_path, mask, words):
    (folder := tmp_path / "masks").mkdir()
    for name, picture in (("a.png", STROKE), ("masks/000000.png", 0 * STROKE), ("masks/000001.png", mask)):
        cv2.imwrite(str(tmp_path / name), picture)
    assert words in doubt_about(folder) if words else doubt_about(folder) is None
    settings = Settings(stages=(), protect=(Protection(folder / "000001.png"),))
    warnings = restore_path(tmp_path / "a.png", tmp_path / "b.png", settings).warnings
    assert [words in warning for warning in warnings] == [True] * bool(words)
