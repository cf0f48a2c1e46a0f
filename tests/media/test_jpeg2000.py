"""JPEG 2000 files, checked against OpenJPEG's reading of them."""

import imagecodecs
import numpy as np
import pytest

from tests.media.makers import assert_same_samples, noise, read, rewrite, touched
from vidrestore.core.frame import Layout
from vidrestore.media.clip import Clip
from vidrestore.media.io import open_source
from vidrestore.media.pictures.ffmpeg import encode_with


def coded(frame, form, **options):
    options |= {"codecformat": form, "bitspersample": frame.layout.bits, "planar": False}
    return imagecodecs.jpeg2k_encode(np.dstack(frame.planes), **options)


@pytest.mark.parametrize("form", ["jp2", "j2k"])
@pytest.mark.parametrize("layout", [Layout("grey", 10), Layout("rgb", 12), Layout("rgb", 16, alpha=True)])
def test_a_sequence_is_read_at_its_own_depth_and_repaired_losslessly(tmp_path, form, layout):
    frames, note = [noise(layout, 37, 21, seed) for seed in range(2)], b"\0\0\0\x0cxml <a/>" * (form == "jp2")
    (folder := tmp_path / "in").mkdir()
    for number, frame in enumerate(frames):
        (folder / f"{number}.{form}").write_bytes(coded(frame, form, reversible=True) + note)
    assert_same_samples(read(folder), frames)
    target = rewrite(folder, tmp_path / "out", change=touched)
    assert_same_samples(read(tmp_path / "out"), map(touched, frames))
    data = target.files[1].read_bytes()
    np.testing.assert_array_equal(
        imagecodecs.jpeg2k_decode(data), np.dstack(touched(frames[1]).planes).squeeze()
    )
    assert note in data and not target.warnings


@pytest.mark.parametrize("form", ["jp2", "j2k"])
def test_subsampled_planes_stay_as_they_are(tmp_path, form):
    frame, path = noise(Layout("yuv", 10, (2, 1))), tmp_path / f"a.{form}"
    clip = Clip(frame.width, frame.height, frame.layout)
    path.write_bytes(encode_with("jpeg2000", frame.planes, clip, {"format": form, "pred": "dwt53"}))
    rewrite(path, tmp_path / f"b.{form}", change=touched)
    assert_same_samples(read(tmp_path / f"b.{form}"), [touched(frame)])


def test_digital_cinema_stays_xyz(tmp_path):
    frame = noise(Layout("rgb", 12))
    data = bytearray(coded(frame, "j2k", reversible=True))
    data[7] = 3
    (tmp_path / "a.j2c").write_bytes(data)
    target = rewrite(tmp_path / "a.j2c", tmp_path / "b.j2c", change=touched)
    assert_same_samples(read(tmp_path / "b.j2c"), [touched(frame)])
    assert open_source(tmp_path / "b.j2c").info.primaries == 10
    assert "digital cinema" in target.warnings[0]
