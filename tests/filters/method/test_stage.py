import inspect

import cv2
import numpy as np
import pytest
from scipy import ndimage

from tests.inpaint.pictures import CAMERA, CAT, GREY_CAT, as_bytes, lettering, noisy, psnr
from vidrestore import Damage, Picture, Settings, SettingsError, Shot, restore_array
from vidrestore.core.frame import Layout
from vidrestore.filters.method.stage import Method
from vidrestore.inpaint.methods.kernels import read_kernel
from vidrestore.inpaint.methods.table import METHODS
from vidrestore.synthetic.scenes import moving_scene

NAMED = [name for name in METHODS if name != "auto"]
DEBLURRING = [name for name in METHODS if name != "blocks"]
TEXT = lettering(GREY_CAT.shape) > 0.5


def restored(frames, *, given=None, layout=None, **settings):
    pictures = [
        Picture(frame if layout else (frame,), layout or Layout("grey"), given=given) for frame in frames
    ]
    Method().process(Shot(pictures, range(len(pictures)), Settings(**settings)))
    return pictures


def still(picture, **options):
    return restored([picture], **options)[0].planes[0]


def blurred_crop(blur):
    """Like a real frame, it holds light from beyond its borders."""
    crop = np.s_[50:146, 70:190]
    return CAMERA[crop], as_bytes(ndimage.convolve(CAMERA.astype(float), read_kernel(blur))[crop])


@pytest.mark.parametrize("method", NAMED)
@pytest.mark.parametrize(("damage", "lead"), [({"random": 0.25}, 1), ({"salt": 0.6}, 12)])
def test_each_method_beats_a_median_and_keeps_what_it_does_not_mark(method, damage, lead):
    damaged = noisy(GREY_CAT, **damage)
    [picture] = restored([damaged], method=method)
    assert psnr(picture.planes[0], GREY_CAT) > psnr(cv2.medianBlur(damaged, 3), GREY_CAT) + lead
    assert (picture.masks[0][picture.planes[0] != damaged] == Damage.IMPULSE).all()
    assert not picture.rewritten


@pytest.mark.parametrize("method", NAMED)
def test_a_sound_picture_passes_through(method):
    assert still(CAMERA, method=method) is CAMERA


@pytest.mark.parametrize("method", NAMED)
def test_a_mask_is_filled_and_the_grain_around_it_stays(method):
    grainy = noisy(GREY_CAT, sigma=6)
    filled = still(np.where(TEXT, 255, grainy), given=TEXT, method=method, parameters={"overlay": "off"})
    np.testing.assert_array_equal(filled[~TEXT], grainy[~TEXT])
    assert psnr(filled[TEXT], GREY_CAT[TEXT]) > 26


def test_gaussian_noise_goes_too_unless_only_repairs_are_wanted():
    damaged = noisy(CAMERA, random=0.1, sigma=10)
    repairs = still(damaged, method="framelet", parameters={"output": "repairs"})
    assert (repairs == damaged).mean() > 0.85
    assert psnr(still(damaged, method="framelet"), CAMERA) > psnr(repairs, CAMERA) + 1


@pytest.mark.parametrize("method", DEBLURRING)
def test_deblurring_under_impulses_does_not_ring_at_the_border(method):
    clean, blurred = blurred_crop("motion:7,30")
    sharp = still(noisy(blurred, random=0.15), method=method, deblur="motion:7,30")
    border = ~np.pad(np.ones(np.subtract(clean.shape, 8), bool), 4)
    assert psnr(sharp, clean) > psnr(blurred, clean) + 4
    assert psnr(sharp[border], clean[border]) > psnr(blurred[border], clean[border]) + 1


@pytest.mark.parametrize("method", ["auto", "aop", "framelet", "admm-tv"])
def test_a_mask_that_misses_samples_does_not_ring(method):
    clean, blurred = blurred_crop("disk:2")
    text = lettering(clean.shape) > 0.5
    leaky = text & (np.random.default_rng(0).random(text.shape) > 0.03)
    options = {"method": method, "deblur": "disk:2", "parameters": {"overlay": "off"}}
    exact, missed = (
        psnr(still(np.where(text, 255, blurred), given=mask, **options), clean) for mask in (text, leaky)
    )
    assert missed > exact - 0.5 > psnr(blurred, clean) + 3


def test_deblurring_does_not_amplify_compression():
    blurred = as_bytes(ndimage.convolve(CAMERA.astype(float), read_kernel("disk:3")))
    compressed = cv2.imdecode(cv2.imencode(".jpg", blurred, [cv2.IMWRITE_JPEG_QUALITY, 75])[1], 0)
    assert psnr(still(compressed, deblur="disk:3"), CAMERA) > psnr(compressed, CAMERA) + 1.5


@pytest.mark.parametrize("settings", [{"method": "framelet"}, {"parameters": {"overlay": "on"}}])
def test_coloured_text_goes_without_a_mask(settings):
    written = np.where(TEXT[..., None], np.uint8([255, 255, 0]), CAT)
    assert psnr(restore_array(written, Settings(stages=(), **settings)), CAT) > 36


def test_titles_on_video_stay():
    frames = [np.where(TEXT, 255, np.roll(GREY_CAT, shift, 1)) for shift in range(2)]
    assert all(picture.masks == [None] for picture in restored(frames, method="framelet"))


def test_subsampled_deep_chroma_is_deblurred_at_its_own_scale():
    def planes(picture):
        y, *chroma = cv2.split(cv2.cvtColor(picture, cv2.COLOR_RGB2YCrCb))
        halved = (cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for plane in chroma)
        return tuple(np.rint(1023 * plane).astype(np.uint16) for plane in (y, *halved))

    clean = (CAT / 255).astype(np.float32)
    blurred = planes(cv2.GaussianBlur(clean, (0, 0), 2))
    [picture] = restored([blurred], layout=Layout("yuv", 10, (2, 2)), deblur="gaussian:2")
    for before, after, truth in zip(blurred, picture.planes, planes(clean), strict=True):
        assert psnr(after, truth) > psnr(before, truth) + 1


@pytest.mark.parametrize("scene", [CAMERA, cv2.GaussianBlur(CAMERA, (0, 0), 1.2)], ids=["sharp", "soft"])
def test_a_warm_start_halves_the_iterations_at_no_loss(scene):
    rng = np.random.default_rng(0)
    clean = [as_bytes(frame) for frame in moving_scene(scene, (128, 160), 12, rng, speed=0.7)]
    stuck, levels = rng.random((128, 160)) < 0.1, rng.integers(0, 256, (128, 160), np.uint8)
    frames = [np.where(stuck, levels, noisy(frame, random=0.15, seed=n)) for n, frame in enumerate(clean)]
    runs = [restored(frames, method="aop", warm_start=warm) for warm in (False, True)]
    cold_steps, warm_steps = (sum(picture.measures["solver_iterations"] for picture in run) for run in runs)
    cold, warm = (psnr([picture.planes[0] for picture in run], clean) for run in runs)
    assert warm_steps <= cold_steps / 2
    assert warm >= cold


def test_a_warm_start_from_another_scene_does_no_harm():
    frames = [noisy(CAMERA[:128, :160], random=0.25), noisy(GREY_CAT, random=0.25, seed=1)]
    warm = restored(frames, method="aop")[1].planes[0]
    assert psnr(warm, GREY_CAT) > psnr(still(frames[1], method="aop"), GREY_CAT) - 0.15


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1), (2, 9), (13, 3)])
def test_tiny_frames(method, shape):
    frames, corner = [np.full(shape, 70, np.uint8)] * 2, np.indices(shape).sum(axis=0) == 0
    deblur = "box:5" if method in DEBLURRING else None
    for picture in restored(frames, given=corner, method=method, deblur=deblur, parameters={"ratio": 0.3}):
        np.testing.assert_array_equal(picture.planes[0], 70)


@pytest.mark.parametrize("method", NAMED)
def test_the_table_names_each_parameter_of_the_function(method):
    signature = inspect.signature(METHODS[method].load()).parameters.values()
    named = {parameter.name for parameter in signature if parameter.kind is parameter.KEYWORD_ONLY}
    assert named == {parameter.name for parameter in METHODS[method].own}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": "framlet"}, "did you mean 'framelet'"),
        ({"method": "aop", "parameters": {"wieght": 1}}, "did you mean 'weight'"),
        ({"method": "aop", "parameters": {"weight": float("nan")}}, "must be a number"),
        ({"method": "two-phase", "parameters": {"p": 1.5}}, "whole number"),
        ({"method": "two-phase", "parameters": {"detector": "rolt"}}, "did you mean 'rold'"),
        ({"method": "blocks", "deblur": "box:3"}, "cannot deblur"),
        ({"parameters": {"weight": 1}}, "choose a --method"),
    ],
)
def test_wrong_settings_are_named(settings, words):
    with pytest.raises(SettingsError, match=words):
        Method().check(Settings(**settings))
