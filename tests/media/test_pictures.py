"""Picture files from other libraries: what is read from them, and what a repair keeps."""

from dataclasses import replace

import cv2
import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image, ImageCms, PngImagePlugin

from tests.media.makers import assert_same_samples, enlarged, moving, read, rewrite, touched
from vidrestore.core.frame import Layout
from vidrestore.media.io import Encoding, open_source
from vidrestore.media.pictures.exr_header import split

RGB = moving(0).to_ndarray()
DEEP = np.random.default_rng(0).integers(0, 65536, (32, 48, 3)).astype(np.uint16)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def stacked(path):
    return np.stack(read(path)[0].planes, 2)


@pytest.mark.parametrize("suffix", ["png", "jpg", "bmp", "tif"])
@pytest.mark.parametrize("mode", ["RGB", "L", "P", "1"])
def test_an_unchanged_picture_is_copied_byte_for_byte(tmp_path, suffix, mode):
    picture = Image.fromarray(RGB).convert("RGB" if suffix == "jpg" and mode == "P" else mode)
    picture.save(source := tmp_path / f"a.{suffix}")
    rewrite(source, tmp_path / f"b.{suffix}")
    assert (tmp_path / f"b.{suffix}").read_bytes() == source.read_bytes()
    if suffix != "jpg":
        expected = np.array(picture.convert("RGB"))
        np.testing.assert_array_equal(np.broadcast_to(stacked(source), expected.shape), expected)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
def test_a_repair_keeps_the_profile_resolution_and_text(tmp_path, suffix):
    exif, text = Image.Exif(), PngImagePlugin.PngInfo()
    exif[315], exif[274] = "An archive", 3
    text.add_text("Source", "Reel 2")
    Image.fromarray(RGB).save(
        tmp_path / f"a.{suffix}", icc_profile=PROFILE, dpi=(300, 300), exif=exif, pnginfo=text
    )
    rewrite(tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}", change=touched)
    with Image.open(tmp_path / f"a.{suffix}") as old, Image.open(tmp_path / f"b.{suffix}") as new:
        assert (new.getexif()[315], new.getexif()[274]) == ("An archive", 3)
        assert (new.info["icc_profile"], round(new.info["dpi"][0])) == (PROFILE, 300)
        assert new.info.get("Source") == old.info.get("Source")
        assert 0 < np.abs(np.array(new, int) - np.array(old)).mean() < 1
    assert abs(open_source(tmp_path / f"b.{suffix}").info.rotation) == 180


def test_a_png_with_damaged_metadata_is_still_read(tmp_path):
    Image.fromarray(RGB).save(tmp_path / "a.png", icc_profile=PROFILE)
    data = bytearray((tmp_path / "a.png").read_bytes())
    data[data.index(b"iCCP") + 40] ^= 255
    (tmp_path / "a.png").write_bytes(data)
    np.testing.assert_array_equal(stacked(tmp_path / "a.png"), RGB)
    assert "damaged" in rewrite(tmp_path / "a.png", tmp_path / "a.tif").warnings[0]


def write_exr(path, compression=OpenEXR.PIZ_COMPRESSION):
    channels = {name: (DEEP[..., n] / 1000).astype(np.float16) for n, name in enumerate("RGB")}
    channels["depth"] = DEEP[..., 0].astype(np.float32)
    window = (np.array([4, 2], np.int32), np.array([51, 33], np.int32))
    header = {
        "compression": compression,
        "type": OpenEXR.scanlineimage,
        "owner": "An archive",
        "dataWindow": window,
    }
    OpenEXR.File(header, channels).write(str(path))
    return path


@pytest.mark.parametrize("compression", [OpenEXR.PIZ_COMPRESSION, OpenEXR.DWAA_COMPRESSION])
def test_a_repaired_exr_keeps_highlights_half_floats_attributes_and_other_channels(tmp_path, compression):
    target = rewrite(write_exr(tmp_path / "a.exr", compression), tmp_path / "b.exr", change=touched)
    old, new = (OpenEXR.File(str(tmp_path / name), separate_channels=True) for name in ("a.exr", "b.exr"))
    assert (new.header()["owner"], new.header()["dataWindow"][0].tolist()) == ("An archive", [4, 2])
    for name, channel in old.channels().items():
        assert new.channels()[name].pixels.dtype == channel.pixels.dtype
        assert np.count_nonzero(new.channels()[name].pixels != channel.pixels) == (name == "R")
    assert stacked(tmp_path / "b.exr").max() > 60
    assert target.lossless


def test_an_enlarged_exr_has_windows_to_match(tmp_path):
    rewrite(write_exr(tmp_path / "a.exr"), tmp_path / "b.exr", change=enlarged, scale=2)
    assert_same_samples(read(tmp_path / "b.exr"), map(enlarged, read(tmp_path / "a.exr")))
    window = OpenEXR.File(str(tmp_path / "b.exr")).header()["dataWindow"]
    assert [corner.tolist() for corner in window] == [[8, 4], [103, 67]]


def test_a_cropped_exr_keeps_its_attributes_and_names_the_channels_that_it_loses(tmp_path):
    def cropped(frame):
        return replace(frame, planes=tuple(plane[2:22, 4:34] for plane in frame.planes))

    target = rewrite(write_exr(tmp_path / "a.exr"), tmp_path / "b.exr", change=cropped, shape=(20, 30))
    assert_same_samples(read(tmp_path / "b.exr"), map(cropped, read(tmp_path / "a.exr")))
    assert OpenEXR.File(str(tmp_path / "b.exr")).header()["owner"] == "An archive"
    assert "other OpenEXR channels" in target.warnings[0]


ODD_ATTRIBUTES = {
    b"owner": (b"string", b"Cin\xe9math\xe8que"),
    b"captureRate": (b"rational", bytes(8)),
    b"framesPerSecond": (b"rational", bytes(8)),
    b"layers": (b"stringvector", b""),
    b"comments": (b"string", b""),
    b"scanner": (b"makersOwnType", b"\1\2\3"),
    b"a name that is longer than thirty-one letters": (b"double", bytes(8)),
    b"pixelAspectRatio": (b"float", bytes(4)),
    b"timeCode": (b"string", b"noon"),
}


@pytest.mark.parametrize("kind", ["lines", "upwards", "tiles", "parts"])
def test_unusual_exr_attributes_come_back_byte_for_byte(tmp_path, kind):
    header = {"type": OpenEXR.tiledimage if kind == "tiles" else OpenEXR.scanlineimage}
    header |= {"tiles": OpenEXR.TileDescription()} if kind == "tiles" else {}
    header |= {"lineOrder": OpenEXR.DECREASING_Y} if kind == "upwards" else {}
    planes = {name: DEEP[..., n].astype(np.float32) for n, name in enumerate("RGB")}
    names = ["left", "right"][: 1 + (kind == "parts")]
    OpenEXR.File([OpenEXR.Part(dict(header), dict(planes), name) for name in names]).write(
        str(tmp_path / "a.exr")
    )
    file = split((tmp_path / "a.exr").read_bytes())
    (tmp_path / "a.exr").write_bytes(file.joined([each | ODD_ATTRIBUTES for each in file.headers]))
    rewrite(tmp_path / "a.exr", tmp_path / "b.exr", change=touched)
    assert np.count_nonzero(stacked(tmp_path / "b.exr") != DEEP) == 1
    assert split((tmp_path / "b.exr").read_bytes()).headers == [
        each | ODD_ATTRIBUTES for each in file.headers
    ]


def test_a_percent_sign_from_the_inputs_name_is_text(tmp_path):
    (out := tmp_path / "out").mkdir()
    for name in ("%d0%b0.png", "100%d.png", "a%04d.png"):
        Image.fromarray(RGB).save(tmp_path / name)
        assert rewrite(tmp_path / name, out / name).files == (out / name,)
    for asked, made in (
        ("50%done.png", "50%done.png"),
        ("%02d_%d1%8f.png", "00_%d1%8f.png"),
        ("%dL.png", "0L.png"),
    ):
        assert rewrite(tmp_path / "100%d.png", out / asked).files == (out / made,)


def test_frames_that_an_optimiser_made_grey_join_the_sequence_and_stay_grey(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for number, mode in enumerate(["L", "RGB", "RGB"]):
        Image.fromarray(RGB).convert(mode).save(folder / f"{number}.png")
    assert {frame.layout for frame in read(folder)} == {Layout("rgb")}
    rewrite(folder, tmp_path / "out", change=touched)
    old, new = (cv2.imread(str(path / "0.png"), cv2.IMREAD_UNCHANGED) for path in (folder, tmp_path / "out"))
    assert np.count_nonzero(old != new) == 1


def test_frame_format_converts_and_keeps_the_names(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name in ("a 1.JPG", "a 2.JPG"):
        Image.fromarray(RGB).save(folder / name, quality=95)
    target = rewrite(folder, tmp_path / "out", encoding=Encoding(frame_format="tiff"))
    assert [file.name for file in target.files] == ["a 1.tiff", "a 2.tiff"]
    assert target.notes == ["converted 8-bit YUV 4:2:0 to 8-bit RGB (BT.601 matrix) for TIFF"]
    with Image.open(folder / "a 1.JPG") as old:
        assert np.abs(tifffile.imread(target.files[0]) - np.array(old, int)).mean() < 1.5
