import cv2
import numpy as np
import pytest

from tests.film_footage import SHAPE, frames_of, pan, plane_of, psnr, restore, restored, stored
from vidrestore.core.findings import Damage
from vidrestore.inpaint.spatial_fill import fill_holes


def disc(x, y, radius):
    return cv2.circle(np.zeros(SHAPE, np.uint8), (x, y), radius, 255, -1)


def spatially(clip, holes):
    return np.stack([fill_holes(picture, hole) for picture, hole in zip(clip, holes, strict=True)])


@pytest.mark.parametrize(("speed", "lead"), [((4, 1), 8), ((0, 0), -0.5)])
def test_a_fixed_logo_is_filled_from_where_the_scene_has_moved(tmp_path, speed, lead):
    truth, logo = stored(pan(speed=speed), 1), disc(150, 80, 12)
    cv2.imwrite(str(tmp_path / "logo.png"), logo)
    holes = np.broadcast_to(logo > 0, truth.shape)
    damaged = np.where(holes, np.uint8(255), truth)
    result = restored(damaged, "mask", mask=tmp_path / "logo.png", run=6)
    assert np.array_equal(result[~holes], damaged[~holes])
    assert psnr(result[holes], truth[holes]) > psnr(spatially(damaged, holes)[holes], truth[holes]) + lead


def test_a_mask_for_each_frame_is_filled_whatever_lies_under_it(tmp_path):
    truth = stored(pan(count=5), 1)
    holes = np.stack([disc(10 + 55 * t, 90, 20) for t in range(5)])
    for t, hole in enumerate(holes):
        cv2.imwrite(str(tmp_path / f"{t:06}.png"), hole)
    dark, bright = (
        restore(frames_of(np.where(holes, np.uint8(v), truth)), "mask", mask=tmp_path) for v in (0, 255)
    )
    assert np.array_equal(plane_of(dark), plane_of(bright))
    assert psnr(plane_of(dark)[holes > 0], truth[holes > 0]) > 33
    assert np.array_equal(dark[2].masks[0] == Damage.GIVEN, holes[2] > 0)


def test_a_single_picture_is_filled_from_its_surroundings(tmp_path):
    truth, hole = stored(pan(count=1)), disc(100, 100, 6)
    cv2.imwrite(str(tmp_path / "hole.png"), hole)
    result = restored(np.where(hole, np.uint8(0), truth), "mask", mask=tmp_path / "hole.png")
    assert np.abs(result - spatially(truth, [hole > 0])).max() <= 1
