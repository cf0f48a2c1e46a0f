"""DPX and Cineon files packed here bit by bit. DPX is checked against FFmpeg's reading of it."""

import struct
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.media.makers import assert_same_samples, enlarged, read, rewrite, touched, write_video
from vidrestore.media.io import Encoding, open_source

PACKINGS = [(8, 0), (10, 1), (10, 2), (10, 0), (12, 0), (12, 1), (12, 2), (16, 0)]


def packed_row(row, bits, packing, order, is_grey):
    if bits in (8, 16) or (bits, packing) in ((12, 1), (12, 2)):
        words = [value << 4 * (bits == 12 and packing == 1) for value in row]
        data = struct.pack(f"{order}{len(words)}{'B' if bits == 8 else 'H'}", *words)
        return data + bytes(-len(data) % 4)
    if packing == 0:
        stream = sum(value << bits * place for place, value in enumerate(row))
        words = [stream >> 32 * word & 0xFFFFFFFF for word in range(-(-len(row) * bits // 32))]
    else:
        triples = [[*row[start : start + 3], 0, 0][:3] for start in range(0, len(row), 3)]
        triples = [triple[::-1] if is_grey else triple for triple in triples]
        words = [(a << 20 | b << 10 | c) << 2 * (packing == 1) for a, b, c in triples]
    return struct.pack(f"{order}{len(words)}I", *words)


def dpx(samples, bits, packing, order=">", *, timecode=0x01020304, device=b"", one_row=False):
    height, width, channels = samples.shape
    rows = samples.reshape(1 if one_row else height, -1).tolist()
    body = b"".join(packed_row(row, bits, packing, order, channels == 1) for row in rows)
    header = bytearray(2048) + b"the scanner's own data".ljust(64)
    struct.pack_into(order + "II8sI", header, 0, 0x53445058, len(header), b"V2.0", len(header) + len(body))
    struct.pack_into(order + "HHII", header, 768, 0, 1, width, height)
    struct.pack_into(
        order + "4BHHI", header, 800, {1: 6, 3: 50, 4: 51}[channels], 1, 1, bits, packing, 0, len(header)
    )
    header[1556 : 1556 + len(device)], header[1664:1680] = device, b"KK221234567890AB"
    struct.pack_into(order + "f192xI", header, 1724, 23.976, timecode)
    return bytes(header + body)


def random_samples(bits, channels, width=11):
    return np.random.default_rng(bits).integers(0, 2**bits, (5, width, channels))


def by_ffmpeg(path):
    with av.open(str(path)) as file:
        frame = next(file.decode(video=0))
    dtype = ">u2" if frame.format.is_big_endian else "<u2" if frame.format.components[0].bits > 8 else "u1"
    channels = len(frame.format.components) // len(frame.planes)
    rows = (np.frombuffer(plane, dtype).reshape(frame.height, -1) for plane in frame.planes)
    planes = [each[:, : frame.width * channels].reshape(frame.height, frame.width, -1) for each in rows]
    return np.concatenate([planes[2], *planes[:2], *planes[3:]] if planes[1:] else planes, 2)


@pytest.mark.parametrize(("bits", "packing"), PACKINGS)
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_each_packing_is_read_and_repaired_in_place(tmp_path, bits, packing, order, channels):
    samples, path = random_samples(bits, channels), tmp_path / "a.dpx"
    path.write_bytes(dpx(samples, bits, packing, order))
    if (bits, packing) != (10, 0):  # Which FFmpeg does not read.
        np.testing.assert_array_equal(by_ffmpeg(path), samples)
    np.testing.assert_array_equal(np.stack(read(path)[0].planes, 2), samples)
    rewrite(path, tmp_path / "b.dpx", change=touched)
    samples[0, 0, 0] = samples[0, 0, 0] == 0
    assert (tmp_path / "b.dpx").read_bytes() == dpx(samples, bits, packing, order)


@pytest.mark.parametrize(
    ("bits", "packing", "device"), [(10, 1, b"Scanity"), (10, 1, b""), (8, 0, b""), (16, 0, b"")]
)
def test_rows_that_are_not_padded_are_read(tmp_path, bits, packing, device):
    samples = random_samples(bits, 1, width=13)
    (tmp_path / "a.dpx").write_bytes(dpx(samples, bits, packing, device=device, one_row=True))
    np.testing.assert_array_equal(read(tmp_path / "a.dpx")[0].planes[0], samples[..., 0])
    rewrite(tmp_path / "a.dpx", tmp_path / "b.dpx", change=enlarged, scale=2)
    assert_same_samples(read(tmp_path / "b.dpx"), map(enlarged, read(tmp_path / "a.dpx")))


@pytest.fixture
def scan(tmp_path):
    (folder := tmp_path / "scan").mkdir()
    for number in range(5):
        data = dpx(random_samples(10, 3) // (number + 1), 10, 1, timecode=0x01020304 + number)
        (folder / f"reel.{86400 + number}.DPX").write_bytes(data)
    return folder


def test_a_sequence_comes_back_byte_for_byte(scan, tmp_path):
    rewrite(scan, tmp_path / "out", piece=2)
    contents = [
        {file.name: file.read_bytes() for file in folder.iterdir()} for folder in (scan, tmp_path / "out")
    ]
    assert contents[0] == contents[1]


def test_rate_and_timecode_pass_through_a_video_into_new_files(scan, tmp_path):
    target = rewrite(scan, tmp_path / "a.mkv")
    assert "the DPX headers" in target.warnings[0]
    rewrite(tmp_path / "a.mkv", tmp_path / "out", encoding=Encoding(frame_format="dpx"))
    clip = open_source(tmp_path / "out/000003.dpx").info
    assert (clip.rate, clip.timecode) == (Fraction(24000, 1001), "01:02:03:07")
    np.testing.assert_array_equal(by_ffmpeg(tmp_path / "out/000003.dpx"), random_samples(10, 3) // 4)


def test_a_rebuilt_frame_is_packed_like_the_others_under_its_own_timecode(scan, tmp_path):
    (scan / "reel.86403.DPX").write_bytes(b"")
    rewrite(scan, tmp_path / "out", conceal=True)
    data = (tmp_path / "out/reel.86403.DPX").read_bytes()
    assert len(data) == (scan / "reel.86400.DPX").stat().st_size
    assert data[1920:1924] == bytes([1, 2, 3, 7])
    assert b"KK22" not in data


@pytest.mark.parametrize("form", ["dpx", "exr"])
@pytest.mark.parametrize(
    ("rate", "first", "last", "word"),
    [
        (Fraction(30000, 1001), "01:00:59;28", "01:01:00;03", "01010043"),
        (Fraction(60000, 1001), "01:00:59;58", "01:01:00;05", "01018042"),
        (Fraction(50), "10:00:00:44", "10:00:00:47", "90000023"),
        (Fraction(25), "00:00:00:00", "00:00:00:03", "00000003"),
    ],
)
def test_timecode_passes_through_pictures(tmp_path, form, rate, first, last, word):
    def stamp(_, video):
        video.metadata["timecode"] = first

    video = write_video(tmp_path / "a.mov", "prores", 4, rate=rate, setup=stamp, pix_fmt="yuv422p10le")
    target = rewrite(video, tmp_path / "out", encoding=Encoding(frame_format=form))
    assert [open_source(path).info.timecode for path in (tmp_path / "out", target.files[3])] == [first, last]
    assert bytes.fromhex(word)[:: 1 if form == "dpx" else -1] in target.files[3].read_bytes()[:2048]
    if form == "dpx":
        with av.open(str(target.files[3])) as file:
            assert next(file.decode(video=0)).metadata["timecode"] == last


def test_a_log_scan_says_so_to_stages_and_to_dpx_but_tags_no_video(scan, tmp_path):
    assert open_source(scan).info.transfer == 9
    rewrite(scan, tmp_path / "cineon", encoding=Encoding(frame_format="cin"))
    target = rewrite(tmp_path / "cineon", tmp_path / "back", encoding=Encoding(frame_format="dpx"))
    assert_same_samples(read(tmp_path / "back"), read(scan))
    assert target.files[0].read_bytes()[801] == 1
    assert open_source(rewrite(scan, tmp_path / "a.mkv").files[0]).info.transfer == 2


def cineon(samples, order, packing):
    height, width, channels = samples.shape
    header = bytearray(2048) + b"the scanner's own data".ljust(64)
    struct.pack_into(order + "II", header, 0, 0x802A5FD7, len(header))
    header[193], header[681], header[1024:1036] = channels, packing, b"the key code"
    for channel in range(channels):
        struct.pack_into(order + "2xBxII", header, 196 + 28 * channel, 10, width, height)
    struct.pack_into(order + "f", header, 1072, 18)
    rows = samples.reshape(height, -1).tolist()
    return bytes(header) + b"".join(packed_row(row, 10, packing - 4, order, False) for row in rows)


@pytest.mark.parametrize(("channels", "order", "packing"), [(3, ">", 5), (3, "<", 6), (1, ">", 5)])
def test_cineon_is_read_and_repaired_in_place(tmp_path, channels, order, packing):
    samples, path = random_samples(10, channels), tmp_path / "a.cin"
    path.write_bytes(cineon(samples, order, packing))
    np.testing.assert_array_equal(np.stack(read(path)[0].planes, 2), samples)
    assert (open_source(path).info.rate, open_source(path).info.transfer) == (18, 9)
    rewrite(path, tmp_path / "large.cin", change=enlarged, scale=2)
    assert_same_samples(read(tmp_path / "large.cin"), map(enlarged, read(path)))
    rewrite(path, tmp_path / "b.cin", change=touched)
    samples[0, 0, 0] = samples[0, 0, 0] == 0
    assert (tmp_path / "b.cin").read_bytes() == cineon(samples, order, packing)


@pytest.mark.parametrize(("bits", "packing", "channels"), [(10, 1, 3), (10, 1, 1), (12, 0, 3), (16, 0, 4)])
def test_a_picture_of_several_bands(tmp_path, monkeypatch, bits, packing, channels):
    monkeypatch.setattr("vidrestore.media.pictures.dpx_rows._BAND_WORDS", 12 if channels == 1 else 40)
    samples = random_samples(bits, channels)
    (tmp_path / "a.dpx").write_bytes(dpx(samples, bits, packing))
    rewrite(
        tmp_path / "a.dpx",
        tmp_path / "b.dpx",
        change=lambda f: replace(f, planes=tuple(p[::-1] for p in f.planes)),
    )
    assert (tmp_path / "b.dpx").read_bytes() == dpx(samples[::-1], bits, packing)
