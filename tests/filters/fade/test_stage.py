import cv2
import numpy as np
import pytest
from skimage import data

from tests.film_footage import frames_of, psnr, stored
from tests.surveyed_footage import advised, planes_of, restore
from vidrestore.analysis.colour import rgb_matrix
from vidrestore.core.frame import Layout, Signal
from vidrestore.core.picture import Picture
from vidrestore.filters.fade.curves import CODES, densities, restoring_curves
from vidrestore.filters.fade.dyes import Fade

LEFT, STAIN = np.array([0.5, 0.95, 0.75]), np.array([1, 0.97, 0.9])


def shot(name="astronaut", count=3):
    picture = data.stereo_motorcycle()[0] if name == "motorcycle" else getattr(data, name)()
    picture = 6 + 0.97 * cv2.resize(picture, (170, 128), interpolation=cv2.INTER_AREA)
    return np.stack([picture[:, 3 * step : 3 * step + 160] for step in range(count)])


def faded(clip):
    return 255 * STAIN * (clip / 255) ** LEFT


def rgb_frames(clip):
    return frames_of(*np.moveaxis(stored(clip), -1, 0).copy(), layout=Layout("rgb"))


def unfaded(clip, strength=1):
    return planes_of(restore(rgb_frames(clip), unfade=strength))


@pytest.mark.parametrize(("name", "gain"), [("astronaut", 8), ("motorcycle", 8), ("chelsea", 5)])
def test_faded_dyes_come_back(name, gain):
    """The cat is all of one colour, which leaves the most doubt."""
    truth = shot(name)
    assert psnr(unfaded(faded(truth)), truth) > psnr(faded(truth), truth) + gain


def test_strength_sets_how_far():
    damaged = faded(shot())
    reds = [damaged[..., 0].mean(), *(unfaded(damaged, each)[..., 0].mean() for each in (0.5, 1, 1.5))]
    assert (np.diff(reds) < -8).all()


def test_all_shots_of_a_reel_get_one_curve():
    damaged = stored(faded(np.concatenate([shot(), shot("coffee"), shot("rocket")])))
    result = unfaded(damaged)
    for channel in range(3):
        mappings = np.unique(256 * damaged[..., channel].astype(int) + result[..., channel])
        assert len(mappings) == len(np.unique(damaged[..., channel]))


def test_auto_leaves_out_a_shot_on_unfaded_stock():
    frames = rgb_frames(np.concatenate([faded(shot("motorcycle")), shot(), faded(shot("chelsea"))]))
    assert advised(frames, "unfade") == [0, 1, 2, 6, 7, 8]


@pytest.mark.parametrize("name", ["coffee", "chelsea", "rocket"])
def test_auto_leaves_a_scene_of_one_colour_alone(name):
    assert not advised(rgb_frames(shot(name)), "unfade")


@pytest.mark.parametrize("tone", [lambda grey: grey * [1, 0.7, 0.35], faded])
def test_tinted_and_toned_film_keeps_its_colour_even_when_asked(tone):
    clip = stored(tone(shot().mean(axis=3, keepdims=True)), 2)
    assert np.array_equal(unfaded(clip), clip)


def test_bars_stay_black_and_sway_nothing():
    damaged = faded(shot("motorcycle"))
    result = unfaded(np.pad(damaged, ((0, 0), (24, 24), (0, 0), (0, 0))))
    assert not result[:, :24].any() and psnr(result[:, 26:-26], unfaded(damaged)[:, 2:-2]) > 38


def test_a_log_scan_is_restored_in_its_own_densities():
    truth = shot("motorcycle")
    scan = 685 + 300 * 2.2 * np.log10(0.15 + truth / 300)
    damaged = 685 + (scan - 685) * LEFT
    frames = frames_of(
        *np.moveaxis(np.rint(damaged).astype(np.uint16), -1, 0).copy(), layout=Layout("rgb", 10)
    )
    result = planes_of(restore(frames, unfade=1, tags={"transfer": 9}))
    assert psnr(result, scan) > psnr(damaged, scan) + 10


@pytest.mark.parametrize("transfer", [2, 9, 16, 18])
def test_curves_rise_without_clipping_and_no_fade_changes_nothing(transfer):
    curves = restoring_curves(Fade(np.array([0.4, 0.9, 0.7]), np.array([0, 0.1, 0.25])), 1.3, transfer)
    assert (np.diff(curves) > 0).all() and curves.min() > -1e-9 and curves.max() < 1 + 1e-9
    assert restoring_curves(Fade(np.ones(3), np.zeros(3)), 1, transfer)[0] == pytest.approx(CODES, abs=1e-6)


@pytest.mark.parametrize(("transfer", "white"), [(2, 1), (9, 685 / 1023), (16, 0.58), (18, 0.75)])
def test_diffuse_white_has_no_density(transfer, white):
    assert np.interp(white, CODES, densities(transfer)) == pytest.approx(0, abs=0.01)


def test_video_levels_become_the_rgb_that_opencv_gives():
    picture = Picture((), Layout("yuv"))
    picture.signal = Signal(full_range=False)
    expected = cv2.cvtColor(np.uint8([[120, 120], [120, 120], [100, 170]]), cv2.COLOR_YUV2RGB_I420)[0, 0]
    assert 255 * (rgb_matrix(picture) @ [120, 100, 170, 1])[:3] == pytest.approx(expected, abs=1)
