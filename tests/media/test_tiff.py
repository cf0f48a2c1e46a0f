"""TIFF files of the kinds that scanners and editors write: what is read, and what a repair keeps."""

import av
import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.media.makers import assert_same_samples, moving, noise, read, rewrite, touched
from vidrestore.core.errors import InputError
from vidrestore.core.frame import Layout
from vidrestore.media.io import open_source
from vidrestore.media.video.pixels import frame_from, planes_of

RGB = moving(0).to_ndarray()
DEEP = np.random.default_rng(0).integers(0, 65536, (32, 48, 4)).astype(np.uint16)
FLOATS = (DEEP[..., :3] / 9000).astype(np.float32)
TURNED = {"extratags": [(274, "H", 1, 3, True)]}


def stacked(path):
    return np.stack(read(path)[0].planes, 2)


def storage(path):
    with tifffile.TiffFile(path) as file:
        page = file.pages[0]
        facts = page.photometric, page.planarconfig, page.bitspersample, page.compression, page.extrasamples
        return (file.byteorder, page.tags.valueof(274), *facts), page.asarray()


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (DEEP[..., :3], {"byteorder": ">", "compression": "lzw", "predictor": True} | TURNED),
        (DEEP[..., :3], {"planarconfig": "separate", "compression": "lzw"} | TURNED),
        (DEEP[..., :3], {"bigtiff": True, "tile": (16, 32), "compression": "zstd"}),
        (DEEP[..., :3] >> 4, {"bitspersample": 12}),
        (DEEP[..., :1] >> 6, {"bitspersample": 10, "photometric": "minisblack"}),
        (DEEP.astype(np.uint8), {"extrasamples": ["unassalpha"], "compression": "lzw"}),
        (DEEP, {"extrasamples": ["assocalpha"], "compression": "packbits"}),
        (DEEP[..., :2], {"photometric": "minisblack", "planarconfig": "contig", "extrasamples": [2]}),
        (DEEP[..., :1], {"photometric": "miniswhite", "compression": "lzw"}),
        (FLOATS, {"compression": "zlib", "predictor": True, "byteorder": ">"}),
        (FLOATS.astype(np.float16), {"compression": "lzma"}),
    ],
)
def test_each_kind_is_read_exactly_and_written_as_it_was(tmp_path, samples, options):
    stored = np.moveaxis(samples, 2, 0) if options.get("planarconfig") == "separate" else samples.squeeze()
    tifffile.imwrite(tmp_path / "a.tif", stored, **{"photometric": "rgb"} | options)
    is_negative = options.get("photometric") == "miniswhite"
    np.testing.assert_array_equal(stacked(tmp_path / "a.tif"), ~samples if is_negative else samples)
    assert rewrite(tmp_path / "a.tif", tmp_path / "b.tif", change=touched).lossless
    (old_facts, old), (new_facts, new) = storage(tmp_path / "a.tif"), storage(tmp_path / "b.tif")
    assert (new_facts, np.count_nonzero(new != old)) == (old_facts, 1)


@pytest.mark.parametrize(
    ("mode", "compression"),
    [
        ("1", "group4"),
        ("1", "group3"),
        ("1", "raw"),
        ("P", "tiff_lzw"),
        ("RGB", "jpeg"),
        ("CMYK", "tiff_lzw"),
    ],
)
def test_kinds_that_libtiff_writes_look_as_it_reads_them(tmp_path, mode, compression):
    Image.fromarray(RGB).convert(mode).save(tmp_path / "a.tif", compression=compression)
    with Image.open(tmp_path / "a.tif") as picture:
        expected = np.array(picture.convert("RGB"), int)
    assert np.abs(stacked(tmp_path / "a.tif") - expected).max() <= (compression == "jpeg")
    target = rewrite(tmp_path / "a.tif", tmp_path / "b.tif", change=touched)
    assert_same_samples(read(tmp_path / "b.tif"), map(touched, read(tmp_path / "a.tif")))
    assert ["CMYK" in warning for warning in target.warnings] == [True] * (mode == "CMYK")


@pytest.mark.parametrize("compression", ["raw", "lzw"])
@pytest.mark.parametrize(("form", "steps"), [("yuv420p", (2, 2)), ("yuv422p", (2, 1)), ("yuv444p", (1, 1))])
def test_ffmpegs_ycbcr_keeps_its_planes(tmp_path, form, steps, compression):
    frame = noise(Layout("yuv", 8, steps), 201, 99)
    encoder = av.CodecContext.create("tiff", "w")
    encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, form
    encoder.options = {"compression_algo": compression}
    packets = encoder.encode(frame_from(frame.planes, form)) + encoder.encode(None)
    (tmp_path / "a.tif").write_bytes(bytes(packets[0]))
    assert_same_samples(read(tmp_path / "a.tif"), [frame])
    rewrite(tmp_path / "a.tif", tmp_path / "b.tif", change=touched)
    assert not open_source(tmp_path / "b.tif").info.is_full_range
    with av.open(str(tmp_path / "b.tif")) as file:
        planes, _ = planes_of(next(file.decode(video=0)))
    assert all(map(np.array_equal, planes, touched(frame).planes))


@pytest.mark.parametrize("compression", ["lzw", "zlib", "packbits"])
@pytest.mark.parametrize("fault", ["garbage", "missing"])
def test_a_corrupt_or_missing_strip_is_refused(tmp_path, compression, fault):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, RGB, compression=compression, rowsperstrip=24)
    with tifffile.TiffFile(path, mode="r+") as file:
        page = file.pages[0]
        if fault == "missing":
            page.tags[279].overwrite((page.databytecounts[0], 0))
        else:
            file.filehandle.seek(page.dataoffsets[1] + 200)
            file.filehandle.write(b"\xff" * 500 if compression != "packbits" else b"\x80" * 500)
    with pytest.raises(InputError, match=r"a\.tif: .*(corrupt|missing)"):
        read(path)


def test_a_thumbnail_is_passed_over_and_what_is_not_kept_is_warned_of(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(RGB[:8, :8], subfiletype=1)
        file.write(
            np.dstack([DEEP, DEEP[..., 0]]), photometric="rgb", planarconfig="contig", resolution=(1, 2)
        )
    np.testing.assert_array_equal(stacked(tmp_path / "a.tif"), DEEP)
    assert open_source(tmp_path / "a.tif").info.aspect == 2
    (warning,) = rewrite(tmp_path / "a.tif", tmp_path / "b.tif").warnings
    assert "further channels" in warning and "other pages" in warning
