from dataclasses import replace

import numpy as np
import pytest

from tests.film_footage import SHAPE, frames_of, pan, plane_of, psnr, restore, stored
from vidrestore.core.findings import Damage


def with_lost(clip, *positions):
    return [
        replace(frame, planes=(np.zeros(SHAPE, np.uint8),), lost=True) if frame.index in positions else frame
        for frame in frames_of(clip)
    ]


@pytest.mark.parametrize("positions", [(2,), (2, 3)])
def test_lost_frames_are_rebuilt_along_the_motion(positions):
    truth = stored(pan(count=6, speed=(3, 1)))
    results = restore(with_lost(truth, *positions))
    for position in positions:
        assert psnr(results[position].after.planes[0], truth[position]) > 36
        assert (results[position].masks[0] == Damage.LOST_FRAME).all()


def test_a_lost_frame_at_a_cut_or_an_end_repeats_a_neighbour():
    clip = stored(np.concatenate([pan(count=3), pan("coffee", 3)]))
    result = plane_of(restore(with_lost(clip, 0, 3)))
    assert np.array_equal(result[0], clip[1]) and np.array_equal(result[3], clip[2])
