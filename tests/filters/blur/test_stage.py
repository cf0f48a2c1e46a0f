import cv2
import numpy as np
import pytest

from tests.footage import psnr
from tests.framing import grainy, panning, restored
from vidrestore.filters.blur.deconvolution import blur_taps
from vidrestore.filters.blur.estimate import blur_covariance, edge_widths

SHARP = panning(1, (128, 160))
Y, X = np.mgrid[-6:7, -6:7]
BLURS = {
    "gaussian": np.exp(-(X**2 + Y**2) / 3),
    "disc": np.clip(3 - np.hypot(X, Y), 0, 1),
    "long tail": (1 + (X**2 + Y**2) / 5) ** -2.5,
    "astigmatic": np.exp(-((X + Y) ** 2) / 12 - (X - Y) ** 2 / 3),
}


def blurred(frames, name):
    return np.stack([cv2.filter2D(f, cv2.CV_32F, BLURS[name] / BLURS[name].sum()) for f in frames])


@pytest.mark.parametrize("sigmas", [(1.2, 1.2), (2, 2), (2, 1)])
def test_the_blur_of_lone_edges_is_measured(sigmas):
    discs = np.zeros((200, 200), np.float32)
    for centre in ((50, 50), (150, 50), (50, 150), (150, 150)):
        cv2.circle(discs, centre, 35, 200, -1)
    covariance = blur_covariance(edge_widths(cv2.GaussianBlur(discs, (0, 0), sigmas[0], sigmaY=sigmas[1])))
    assert np.sqrt(np.diag(covariance)) == pytest.approx(sigmas, abs=0.25)


def test_the_kernel_has_the_covariance_asked_for():
    covariance = np.array([[3, 0.8], [0.8, 1.5]])
    taps = blur_taps(covariance)
    places = np.indices(taps.shape)[::-1].reshape(2, -1)
    assert np.cov(places, aweights=taps.ravel().clip(0), bias=True) == pytest.approx(covariance, abs=0.1)


@pytest.mark.parametrize("name", BLURS)
def test_an_unknown_blur_is_lessened(name):
    frames = grainy(blurred(SHARP, name), 1.5)
    assert psnr(restored(frames, deblur="auto"), SHARP) > psnr(frames, SHARP) + 1.5


@pytest.mark.parametrize("name", ["gaussian", "disc"])
def test_an_edge_gets_no_halo_and_grain_no_louder(name):
    sharp = np.concatenate([SHARP, np.full((1, 128, 40), 60), np.full((1, 128, 40), 180)], axis=2)
    frames = grainy(blurred(sharp.astype(np.uint8), name), 3)
    [result] = restored(frames, deblur="auto")
    profile = result[:, 180:220].mean(axis=0)
    assert max(60 - profile.min(), profile.max() - 180) < 0.03 * 120
    assert np.diff(profile).max() > 1.4 * np.diff(frames[0, :, 180:220].mean(axis=0)).max()
    assert result[:, 215:].std() < 1.1 * frames[0, :, 215:].std()


def test_sharp_flat_and_tiny_pictures_are_left_alone():
    for frames in (grainy(SHARP), grainy(np.full((2, 40, 40), 90)), SHARP[:, :5, :3], SHARP[:, :1, :1]):
        assert np.array_equal(restored(frames, deblur="auto"), frames)
