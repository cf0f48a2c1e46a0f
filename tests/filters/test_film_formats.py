"""The film stages on every layout, at odd and tiny sizes."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import surveyed_footage
from tests.film_footage import bell, frames_of, overlay, pan, restore, wander
from vidrestore.core.frame import Layout

LAYOUTS = [
    Layout("grey"),
    Layout("yuv", 8, (2, 2)),
    Layout("yuv", 8, (4, 1)),
    Layout("yuv", 10, (2, 1)),
    Layout("rgb", 16),
    Layout("rgb", 32, linear=True),
]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
sides = st.one_of(st.integers(1, 20), st.integers(47, 120))
clips = given(
    layout=st.sampled_from(LAYOUTS), height=sides, width=sides, count=st.integers(1, 7), blank=st.booleans()
)
quickly = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def damaged_frames(layout, height, width, count, blank):
    clip = overlay(pan(count=count) * (not blank), [0.5 * bell(x, 0.9) for x in wander(count, 25)], 250)
    clip[count // 2, max(height - 21, 0) :, max(width - 19, 0) :] = 3
    clip = clip[:, :height, :width] * (1 + 0.02 * (np.arange(count) % 2))[:, None, None]
    across, down = layout.subsampling
    planes = [clip, clip[:, ::down, ::across], clip[:, ::down, ::across]][: layout.colours]
    return frames_of(*(layout.from_levels(np.ascontiguousarray(plane)) for plane in planes), layout=layout)


@quickly
@clips
def test_repairs_stay_inside_their_masks(tmp_path_factory, layout, height, width, count, blank):
    mask = tmp_path_factory.mktemp("mask") / "mask.png"
    cv2.imwrite(str(mask), np.uint8(255) * (np.add(*np.indices((height, width))) % 37 < 2))
    frames = damaged_frames(layout, height, width, count, blank)
    for result in restore(frames, "dropouts", "mask", "scratches", mask=mask):
        for before, after, marked in zip(
            result.before.planes, result.after.planes, result.masks, strict=True
        ):
            assert np.isfinite(after).all()
            assert np.array_equal(before[marked == 0], after[marked == 0])


@quickly
@clips
def test_slight_flicker_gets_a_slight_correction(layout, height, width, count, blank):
    frames = damaged_frames(layout, height, width, count, blank)
    for result in surveyed_footage.restore(frames, deflicker=True):
        before, after = (layout.to_levels(frame.planes[0]) for frame in (result.before, result.after))
        assert np.abs(after - before).mean() < 8
        assert np.isfinite(after).all()


@settings(quickly, max_examples=15)
@clips
def test_unfading_keeps_the_size_and_leaves_grey_alone(layout, height, width, count, blank):
    for result in surveyed_footage.restore(damaged_frames(layout, height, width, count, blank), unfade=2):
        for before, after in zip(result.before.planes, result.after.planes, strict=True):
            assert before.shape == after.shape and np.isfinite(after).all()
        assert layout.family == "yuv" or not result.changed
