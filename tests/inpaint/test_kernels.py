import cv2
import numpy as np
import pytest

from vidrestore.core.errors import SettingsError
from vidrestore.inpaint.methods.kernels import read_kernel, subsampled


def covariance(taps):
    places = np.indices(taps.shape).reshape(2, -1) - np.array(taps.shape)[:, None] // 2
    np.testing.assert_allclose(places @ taps.ravel(), 0, atol=1e-5)
    return (places * taps.ravel()) @ places.T


@pytest.mark.parametrize(
    ("text", "down", "across"),
    [
        ("gaussian:1.5", 2.25, 2.25),
        ("disk:6", 9 + 1 / 12, 9 + 1 / 12),
        ("box:9", 80 / 12, 80 / 12),
        ("box:4", 1.5, 1.5),
        ("motion:9,0", 0, 80 / 12),
    ],
)
def test_named_kernels_have_their_spread(text, down, across):
    taps = read_kernel(text)
    assert taps.sum() == pytest.approx(1)
    np.testing.assert_allclose(covariance(taps), np.diag([down, across]), atol=0.1)


def test_motion_turns_anticlockwise():
    assert covariance(read_kernel("motion:15,45"))[0, 1] < -8


def test_chroma_gets_a_narrower_kernel():
    np.testing.assert_allclose(
        np.diag(covariance(subsampled(read_kernel("gaussian:4"), 2, 1))), [16, 4], atol=0.2
    )


def test_kernel_files(tmp_path):
    taps = np.array([[0, 10, 20], [30, 40, 100]], np.uint8)
    cv2.imwrite(str(tmp_path / "k.png"), taps)
    np.save(tmp_path / "k.npy", taps)
    np.savetxt(tmp_path / "k.csv", taps, delimiter=",", header="a kernel")
    for file in tmp_path.iterdir():
        np.testing.assert_allclose(read_kernel(str(file)), np.vstack([taps / 200, [0, 0, 0]]))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gausian:2", "did you mean 'gaussian'"),
        ("motion:9", "LENGTH,ANGLE"),
        ("disk", "RADIUS"),
        ("disk:nan", "RADIUS"),
        ("box:1e9", "from 0.1 to"),
        ("absent.png", "no such kernel file"),
    ],
)
def test_a_wrong_blur_is_named(text, words):
    with pytest.raises(SettingsError, match=words):
        read_kernel(text)


@pytest.mark.parametrize("suffix", [".txt", ".npy"])
@pytest.mark.parametrize("content", [b"", b"\n", b"1 2\n3", b"1 -1", b"1 inf", b"\xff\x00words", b"1 " * 300])
def test_a_wrong_kernel_file_is_named(tmp_path, content, suffix):
    file = tmp_path / f"kernel{suffix}"
    file.write_bytes(content)
    with pytest.raises(SettingsError, match=file.name):
        read_kernel(str(file))
