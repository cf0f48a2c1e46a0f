"""Conversions against published colour-bar values and plain geometry."""

from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest

from vidrestore.core.frame import Layout
from vidrestore.media.clip import BT601, BT709, BT2020, Clip
from vidrestore.media.convert import converted, resited, stored_as
from vidrestore.media.timecode import advanced


def flat(clip, values):
    return tuple(
        np.full(shape, value, clip.layout.dtype) for shape, value in zip(clip.shapes, values, strict=True)
    )


def as_layout(planes, clip, layout, **options):
    return converted(planes, clip, stored_as(clip, layout, **options))


@pytest.mark.parametrize(
    ("tags", "red"),
    [
        ({"matrix": BT709}, (63, 102, 240)),
        ({"matrix": BT601, "height": 720}, (81, 90, 240)),
        ({"matrix": BT2020}, (74, 97, 240)),
        ({}, (81, 90, 240)),
        ({"height": 720}, (63, 102, 240)),
        ({"full_range": True}, (76, 85, 255)),
    ],
)
def test_red_by_each_matrix(tags, red):
    yuv = replace(Clip(4, 4, Layout("yuv", 8, (2, 2))), **tags)
    rgb = stored_as(yuv, Layout("rgb"))
    assert tuple(plane[1, 1] for plane in converted(flat(rgb, (255, 0, 0)), rgb, yuv)) == red
    np.testing.assert_allclose(
        [plane[1, 1] for plane in converted(flat(yuv, red), yuv, rgb)], (255, 0, 0), atol=1
    )


def test_depth_is_a_shift_in_limited_range_and_a_stretch_in_full():
    every = np.arange(256, dtype=np.uint8)[None]
    limited, full = (Clip(256, 1, Layout("grey"), full_range=is_full) for is_full in (False, True))
    np.testing.assert_array_equal(as_layout((every,), limited, Layout("grey", 10))[0], every * np.uint16(4))
    np.testing.assert_array_equal(as_layout((every,), full, Layout("grey", 16))[0], every * np.uint16(257))
    assert as_layout((every,), full, Layout("yuv"))[0][0, [0, 255]].tolist() == [16, 235]


def test_linear_light_takes_the_srgb_curve():
    clip = Clip(4, 1, Layout("grey", 32, linear=True))
    light = np.array([[-1, 0.2159, 9, np.nan]], np.float32)
    assert as_layout((light,), clip, Layout("grey"))[0].tolist() == [[0, 128, 255, 0]]


def chroma_ramp(clip, first):
    """Chroma that tells the luma column at which it was sampled."""
    columns = first + clip.layout.subsampling[0] * np.arange(clip.shapes[1][1])
    return np.broadcast_to(100 * columns, clip.shapes[1]).astype(np.uint16)


@pytest.mark.parametrize(("siting", "first"), [("left", 0), ("center", 0.5)])
def test_chroma_stays_in_its_place(siting, first):
    half, whole = (Clip(32, 8, Layout("yuv", 16, steps), siting=siting) for steps in [(2, 2), (1, 1)])
    luma = np.zeros((8, 32), np.uint16)
    coarse, fine = chroma_ramp(half, first), chroma_ramp(whole, 0)
    np.testing.assert_allclose(
        converted((luma, fine, fine), whole, half)[1][:, 3:-3], coarse[:, 3:-3], atol=1
    )
    np.testing.assert_allclose(
        converted((luma, coarse, coarse), half, whole)[1][:, 6:-6], fine[:, 6:-6], atol=10
    )


@pytest.mark.parametrize("scale", [2, 3, 4])
def test_enlarged_chroma_is_moved_to_its_siting(scale):
    small = Clip(32, 8, Layout("yuv", 16, (2, 2)), siting="left")
    large = replace(small, width=32 * scale, height=8 * scale)
    chroma = cv2.resize(chroma_ramp(small, 0), None, fx=scale, fy=scale)
    moved = resited((np.zeros(large.shapes[0], np.uint16), chroma, chroma), large, scale)[1]
    old_columns = (2 * np.arange(16 * scale) + 0.5) / scale - 0.5
    np.testing.assert_allclose(moved[0, 8:-8], 100 * old_columns[8:-8], atol=6)


@pytest.mark.parametrize("layout", [Layout("yuv", 8, (2, 1)), Layout("rgb")])
def test_the_chroma_of_two_fields_does_not_mix(layout):
    clip = Clip(8, 16, Layout("yuv", 8, (2, 2)), field_order="top")
    luma, blue, red = flat(clip, (128, 60, 128))
    blue[1::2] = 200
    plane = as_layout((luma, blue, red), clip, layout)[1]
    assert np.ptp(plane[::2]) == np.ptp(plane[1::2]) == 0 != np.ptp(plane)


@pytest.mark.parametrize(
    ("start", "frames", "rate", "expected"),
    [
        ("23:59:59:24", 1, 25, "00:00:00:00"),
        ("00:00:59;29", 1, Fraction(30000, 1001), "00:01:00;02"),
        ("00:09:59;29", 1, Fraction(30000, 1001), "00:10:00;00"),
        ("00:00:00;00", 107892, Fraction(30000, 1001), "01:00:00;00"),
        ("00:01:00;02", 0, Fraction(30000, 1001), "00:01:00;02"),
        ("00:00:59;59", 1, Fraction(60000, 1001), "00:01:00;04"),
        ("reel 2", 1, 25, None),
    ],
)
def test_timecodes(start, frames, rate, expected):
    assert advanced(start, frames, Fraction(rate)) == expected
