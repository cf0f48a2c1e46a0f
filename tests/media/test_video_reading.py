"""Every frame comes once, with its own time, from wherever reading starts."""

from fractions import Fraction

import av
import numpy as np
import pytest

from tests.media.makers import assert_same_samples, decode, listen, moving, read, rewrite, write_video
from vidrestore.core.frame import Layout
from vidrestore.media.io import open_source

OPEN_GOP = {"x264-params": "keyint=8:open-gop=1:b-adapt=0:scenecut=0"}
STREAMS = {
    "a.mp4": ("libx264", OPEN_GOP),
    "a.ts": ("libx264", OPEN_GOP),
    "a.h264": ("libx264", OPEN_GOP),
    "a.avi": ("libx264", OPEN_GOP),
    "refresh.mkv": ("libx264", {"x264-params": "keyint=8:intra-refresh=1"}),
    "hevc.mkv": ("libx265", {"x265-params": "keyint=8:log-level=none:pools=1"}),
    "a.mpg": ("mpeg2video", {"g": "8", "bf": "2"}),
    "mpeg4.avi": ("mpeg4", {"g": "8", "bf": "2"}),
    "a.webm": ("libvpx-vp9", {"g": "8", "deadline": "realtime"}),
    "ffv1.mkv": ("ffv1", {"g": "8"}),
    "a.flv": ("flv", {"g": "8"}),
}


@pytest.mark.parametrize("name", STREAMS)
def test_any_start_gives_the_frames_that_ffmpeg_gives_from_the_first(tmp_path, name):
    codec, options = STREAMS[name]
    path = write_video(tmp_path / name, codec, 26, options=options)
    source, expected = open_source(path), [samples[:48] for _, samples in decode(path)]
    assert (source.count, source.info.rate, source.info.steady, source.warnings) == (26, 25, True, [])
    for start in range(26):
        frames = list(source.frames(start, start + 3))
        assert [frame.index for frame in frames] == list(range(26)[start : start + 3])
        assert frames[0].time - source.time_of(0) == Fraction(start, 25)
        np.testing.assert_array_equal([frame.planes[0] for frame in frames], expected[start : start + 3])


def test_frames_falsely_flagged_as_key_frames_are_not_started_from(tmp_path):
    plain = write_video(tmp_path / "a.mp4", "mpeg4", options={"g": "12"})
    flagged = tmp_path / "b.mp4"
    flagged.write_bytes(plain.read_bytes().replace(b"stss", b"free"))
    source = open_source(flagged)
    assert_same_samples([next(source.frames(start)) for start in range(20)], read(plain))


@pytest.mark.parametrize("rate", [*(Fraction(n, 1001) for n in (24000, 30000, 60000)), Fraction(50, 3), 18])
def test_a_rate_is_recovered_from_times_in_milliseconds(tmp_path, rate):
    path = write_video(tmp_path / "a.mkv", count=60, rate=rate)
    rewrite(path, tmp_path / "b.mp4", piece=60)
    assert open_source(path).info.rate == rate
    times = [frame.time for frame in read(tmp_path / "b.mp4")]
    assert times == [index / Fraction(rate) for index in range(60)]


def test_a_wrong_rate_in_the_header_is_not_believed(tmp_path):
    path = write_video(tmp_path / "a.mkv", rate=1000, times=range(0, 800, 40))
    assert open_source(path).info.rate == 25


def test_fps_times_a_raw_stream_and_no_other(tmp_path):
    raw, timed = (write_video(tmp_path / name, "libx264", 4) for name in ("a.h264", "a.mp4"))
    assert [frame.time for frame in read(raw, fps=Fraction(18))] == [Fraction(n, 18) for n in range(4)]
    source = open_source(timed, fps=Fraction(18))
    assert source.info.rate == 25
    assert "--fps is ignored" in source.warnings[0]


def test_joined_recordings_follow_each_other_with_their_sound(tmp_path):
    part = write_video(tmp_path / "a.ts", "mpeg2video", 25, sound="mp2").read_bytes()
    (tmp_path / "b.ts").write_bytes(part * 2)
    rewrite(tmp_path / "b.ts", tmp_path / "c.mkv")
    times = np.array([time for time, _ in decode(tmp_path / "c.mkv")])
    np.testing.assert_allclose(times - times[0], np.arange(50) / 25, atol=0.001)
    with av.open(str(tmp_path / "c.mkv")) as file:
        starts = [frame.time for frame in file.decode(audio=0)]
    assert starts[len(starts) // 2] - starts[0] == pytest.approx(1, abs=0.002)
    assert len(listen(tmp_path / "c.mkv")[1]) == 2 * len(listen(tmp_path / "a.ts")[1])


def test_a_recording_that_starts_between_key_frames_says_what_it_leaves_out(tmp_path):
    whole = write_video(
        tmp_path / "a.ts", "mpeg2video", 30, options={"g": "10", "sc_threshold": "1000000000"}
    )
    with av.open(str(whole)) as file:
        third = [packet.pos for packet in file.demux()][3]
    data = whole.read_bytes()
    (tmp_path / "b.ts").write_bytes(data[: 3 * 188] + data[third:])
    source = open_source(tmp_path / "b.ts")
    assert_same_samples(source.frames(), read(whole)[10:])
    assert "starts with 7 pictures" in source.warnings[0]


@pytest.mark.parametrize(
    ("name", "form", "plain", "layout"),
    [
        ("a.avi", "bgr24", "rgb24", Layout("rgb")),
        ("a.nut", "rgb48be", "rgb48le", Layout("rgb", 16)),
        ("a.mov", "uyvy422", "yuv422p", Layout("yuv", 8, (2, 1))),
        ("a.nut", "nv12", "yuv420p", Layout("yuv", 8, (2, 2))),
    ],
)
def test_packed_formats_keep_their_samples(tmp_path, name, form, plain, layout):
    (frame,) = read(write_video(tmp_path / name, "rawvideo", 1, pix_fmt=form))
    expected = moving(0).reformat(format=form).reformat(format=plain).to_ndarray()
    assert frame.layout == layout
    found = np.stack(frame.planes, 2) if layout.family == "rgb" else np.concatenate(frame.planes, None)
    np.testing.assert_array_equal(found.ravel(), expected.ravel())


def test_the_fingerprint_follows_the_file(tmp_path):
    path = write_video(tmp_path / "a.mkv", count=2)
    before = open_source(path).fingerprint()
    assert open_source(path).fingerprint() == before
    assert open_source(write_video(path, count=3)).fingerprint() != before
