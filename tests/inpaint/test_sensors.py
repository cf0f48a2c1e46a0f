import cv2
import numpy as np
import pytest
from scipy import ndimage

from tests.inpaint.pictures import CAT, GREY_CAT, as_bytes, noisy, psnr
from vidrestore import VidrestoreError, combine_sensors


def views_of(clean, side):
    taps = np.array([0.5, *[1] * (side - 1), 0.5]) / side
    gathered = ndimage.convolve1d(ndimage.convolve1d(clean.astype(float), taps, 0), taps, 1)
    return [[as_bytes(gathered[p::side, q::side]) for q in range(side)] for p in range(side)]


def interleaved(views):
    return np.array(views).transpose(2, 0, 3, 1).reshape(len(views) * len(views[0][0]), -1)


@pytest.mark.parametrize("side", [2, 3, 4])
def test_it_is_sharper_than_the_interleaved_views(side):
    clean = GREY_CAT[:120, :156]
    views = views_of(clean, side)
    assert psnr(combine_sensors(views), clean) > psnr(interleaved(views), clean) + 4


def test_missing_dead_noisy_and_masked_sensors_are_left_out():
    views, masks = views_of(GREY_CAT, 4), [[None] * 4 for _ in range(4)]
    plain = psnr(interleaved(views), GREY_CAT)
    views[0][1] = views[2][2] = None
    views[1][3] = np.full_like(views[0][0], 128)
    views[3][0] = noisy(views[3][0], salt=0.3)
    views[3][2][5:15, 5:15] = 255
    masks[1][1] = np.indices(views[0][0].shape)[0] < 9
    views[1][1][masks[1][1]] += 25
    assert psnr(combine_sensors(views, masks=masks), GREY_CAT) > plain + 3


@pytest.mark.parametrize(
    "sensors",
    [
        [],
        [[GREY_CAT]],
        [[None] * 2] * 2,
        [[GREY_CAT] * 2, [GREY_CAT]],
        [[GREY_CAT, CAT]] * 2,
        [["a"] * 2] * 2,
    ],
)
def test_a_wrong_array_is_refused(sensors):
    with pytest.raises(VidrestoreError):
        combine_sensors(sensors)


def test_the_command_takes_deep_colour_with_a_sensor_missing(cli, refused, tmp_path):
    folder, output = tmp_path / "views", tmp_path / "sharp.png"
    folder.mkdir()
    for p, q in [(0, 0), (0, 1), (1, 1)]:
        cv2.imwrite(str(folder / f"view_{p}_{q}.png"), views_of(CAT, 2)[p][q].astype(np.uint16) * 257)
    assert "3 of 4 sensors" in cli("sensors", folder, output).stderr
    sharp = cv2.imread(str(output), cv2.IMREAD_UNCHANGED)
    assert sharp.dtype == np.uint16
    assert psnr(sharp / 257, CAT) > psnr(cv2.resize(views_of(CAT, 2)[0][0], None, fx=2, fy=2), CAT) + 5
    assert "is the input" in refused("sensors", folder, folder / "view_1_1.png", "--overwrite")
    cv2.imwrite(str(folder / "view_1_0.png"), GREY_CAT)
    assert "view_1_0.png: differs" in refused("sensors", folder, output, "--overwrite")
