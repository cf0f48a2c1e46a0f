import numpy as np
import pytest
from scipy import ndimage

from tests.film_footage import pan, stored
from vidrestore.analysis.motion.camera import steadied
from vidrestore.analysis.motion.flow import estimate_flow, resize_flow
from vidrestore.analysis.motion.tracker import Tracker
from vidrestore.analysis.motion.warp import chain, in_view, warp


def steady(shape, across, down):
    return np.full((*shape, 2), (across, down), np.float32)


def test_a_pan_is_measured_to_a_tenth_of_a_pixel():
    first, second = stored(pan(count=2, speed=(2.6, -1.3)))
    assert np.median(estimate_flow(first, second), axis=(0, 1)) == pytest.approx((-2.6, 1.3), abs=0.1)


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (31, 17)])
def test_tiny_pictures_have_a_flow(shape):
    picture = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    flow = estimate_flow(picture, picture)
    assert flow.shape == (*shape, 2)
    assert np.abs(flow).max() < 0.01


def test_warping_agrees_with_scipy():
    picture = pan(count=1)[0]
    expected = ndimage.shift(picture, (1.25, -2.5), order=1, mode="nearest")
    assert warp(picture, steady(picture.shape, 2.5, -1.25), interpolation=1) == pytest.approx(
        expected, abs=0.01
    )


def test_one_flow_serves_planes_of_other_sizes():
    assert resize_flow(steady((20, 40), 4, 2), (20, 10)) == pytest.approx(steady((20, 10), 1, 2))


def test_chained_flows_add_up():
    assert chain(steady((8, 8), 1, 2), steady((8, 8), -3, 0.5)) == pytest.approx(steady((8, 8), -2, 2.5))


def test_what_leaves_the_frame_is_out_of_view():
    assert in_view(steady((2, 5), 2, 0), (2, 5)).tolist() == [[True, True, True, False, False]] * 2


def test_the_camera_corrects_a_dragged_flow_but_not_a_true_one():
    first, second = stored(pan("brick", count=2, speed=(2, 1)), grain=2)
    second[100:180, 20:100] = first[100:180, 14:94]
    flow = steady(first.shape, -2, -1)
    flow[20:50, 150:200] += 3
    flow[100:180, 14:94] = (6, 0)
    flow = steadied(flow, first, second)
    assert flow[20:50, 150:200] == pytest.approx(steady((30, 50), -2, -1), abs=0.01)
    assert np.median(flow[115:165, 30:80], axis=(0, 1)).tolist() == [6, 0]


def test_the_tracker_follows_several_steps_backwards():
    clip = stored(pan(count=4, speed=(2, 1)))
    flow = Tracker(clip.__getitem__, "balanced").flow(3, 0)
    assert np.median(flow, axis=(0, 1)) == pytest.approx((6, 3), abs=0.2)
