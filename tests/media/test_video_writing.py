"""Everything but the damage comes back: times, tags, sound, subtitles and chapters."""

import struct
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.media.makers import decode, enlarged, listen, noise, ramp, read, rewrite, write_video
from vidrestore.core.errors import InputError, SettingsError
from vidrestore.core.frame import Frame, Layout
from vidrestore.core.settings import FrameRange
from vidrestore.media.clip import Clip
from vidrestore.media.io import Encoding, open_source, open_writer

CONTAINERS = ["mkv", "mp4", "mov"]
MASTERING = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"


@pytest.mark.parametrize("suffix", CONTAINERS)
def test_uneven_times_and_a_late_start_are_kept(tmp_path, suffix):
    times = 2500 + np.cumsum(np.random.default_rng(0).choice([10, 33, 40, 500], 30))
    rewrite(write_video(tmp_path / "a.mkv", times=times.tolist()), tmp_path / f"b.{suffix}")
    np.testing.assert_allclose([time for time, _ in decode(tmp_path / f"b.{suffix}")], times / 1000)


@pytest.mark.parametrize("codec", ["h264", "hevc", "mpeg4"])
def test_lossy_pieces_join_into_the_right_pictures(tmp_path, codec):
    source = write_video(tmp_path / "a.mkv", count=24)
    target = rewrite(source, tmp_path / "b.mp4", encoding=Encoding(codec), piece=9)
    assert not target.lossless
    for (_, old), (_, new) in zip(decode(source), decode(tmp_path / "b.mp4"), strict=True):
        assert np.abs(old.astype(int) - new).mean() < 2.5


def test_ffv1_is_version_3_with_checksums_and_only_key_frames(tmp_path):
    path = tmp_path / "b.mkv"
    rewrite(write_video(tmp_path / "a.mkv", options={"level": "1"}), path)
    with av.open(str(path)) as file:
        assert file.streams.video[0].codec_context.extradata  # Earlier versions have none.
        assert all(frame.key_frame for frame in file.decode(video=0))
    with av.open(str(path)) as file:
        packet = bytes(next(file.demux()))
    crc = 0
    for byte in packet:
        crc ^= byte << 24
        for _ in range(8):
            crc = crc << 1 ^ 0x104C11DB7 * (crc >> 31)
    assert crc == 0


def _dressed(file, video):
    context = video.codec_context
    context.sample_aspect_ratio = Fraction(64, 45)
    context.color_range, context.colorspace, context.color_primaries, context.color_trc = 1, 9, 9, 16
    video.set_display_rotation(90)
    video.metadata["language"] = "fra"
    file.metadata.update(title="Füße: a=b;c", timecode="00:59:59:20")


@pytest.mark.parametrize("suffix", CONTAINERS)
def test_how_to_show_the_picture_is_kept(tmp_path, suffix):
    parameters = f"mastering-display={MASTERING}:cll=1000,400:chromaloc=2"
    options = {"x264-params": parameters}
    source = write_video(
        tmp_path / "a.mov", "libx264", 3, options=options, setup=_dressed, pix_fmt="yuv420p10le"
    )
    target = rewrite(source, path := tmp_path / f"b.{suffix}")
    assert not target.warnings
    with av.open(str(path)) as file:
        stream, frame = file.streams.video[0], next(file.decode(video=0))
        assert float(stream.sample_aspect_ratio) == pytest.approx(64 / 45)
        assert (frame.rotation, frame.format.components[0].bits) == (90, 10)
        assert (frame.color_range, frame.colorspace, frame.color_primaries, frame.color_trc) == (1, 9, 9, 16)
        assert struct.unpack("=2I", bytes(frame.side_data["CONTENT_LIGHT_LEVEL"])) == (1000, 400)
        ratios = np.frombuffer(bytes(frame.side_data["MASTERING_DISPLAY_METADATA"]), np.int32)[:20]
        expected = [0.68, 0.32, 0.265, 0.69, 0.15, 0.06, 0.3127, 0.329, 0.005, 1000]
        np.testing.assert_allclose(ratios[::2] / ratios[1::2], expected)
        assert (file.metadata["title"], stream.metadata["language"]) == ("Füße: a=b;c", "fra")
        assert "title" not in stream.metadata
    clip = open_source(path).info
    assert (clip.rotation, clip.timecode) == (90, "00:59:59:20")
    assert suffix == "mov" or clip.siting == "topleft"


def test_the_clean_aperture_is_kept_or_named(tmp_path):
    path = write_video(tmp_path / "a.mov", "v210", 1, pix_fmt="yuv422p10le", sound="pcm_s16le")
    data = path.read_bytes()
    start = data.index(b"\0\0\0\x28clap") + 8
    path.write_bytes(data[:start] + struct.pack(">8i", 56, 1, 44, 1, 1, 1, 0, 1) + data[start + 32 :])
    rewrite(path, tmp_path / "b.mov")
    assert open_source(tmp_path / "b.mov").info.crop == (2, 2, 5, 3)
    assert "clean aperture" in rewrite(path, tmp_path / "b.mkv").warnings[0]


def test_matroska_itself_holds_the_aspect_for_a_codec_that_cannot(tmp_path):
    source = write_video(tmp_path / "a.mov", "libx264", 2, setup=_dressed)
    rewrite(source, tmp_path / "b.mkv", encoding=Encoding("prores"))
    with av.open(str(tmp_path / "b.mkv")) as file:
        assert float(file.streams.video[0].sample_aspect_ratio) == pytest.approx(64 / 45)


@pytest.mark.parametrize("suffix", [*CONTAINERS, "y4m"])
@pytest.mark.parametrize("order", ["top", "bottom"])
def test_interlaced_stays_interlaced(tmp_path, suffix, order):
    with open_writer(tmp_path / "a.y4m", rate=25) as writer:
        writer.write(replace(noise(Layout("yuv", 8, (2, 2)), 32, 32), field_order=order))
    assert f" I{order[0]} ".encode() in (tmp_path / "a.y4m").read_bytes()[:60]
    rewrite(tmp_path / "a.y4m", tmp_path / f"b.{suffix}")
    assert read(tmp_path / f"b.{suffix}")[0].field_order == order
    with av.open(str(tmp_path / f"b.{suffix}")) as file:
        assert next(file.decode(video=0)).interlaced_frame
        assert file.streams.video[0].codec_context.field_order in {"top": (2, 4), "bottom": (3, 5)}[order]


def test_enlarging_keeps_the_aspect_and_pins_the_matrix_that_players_would_guess(tmp_path):
    (tmp_path / "a.y4m").write_bytes(
        b"YUV4MPEG2 W35 H301 F25:1 A10:11 C420jpeg\nFRAME\n" + bytes(35 * 301 + 36 * 151)
    )
    rewrite(tmp_path / "a.y4m", tmp_path / "b.mkv", change=enlarged, scale=2)
    clip = open_source(tmp_path / "b.mkv").info
    assert (clip.width, clip.height, clip.aspect, clip.matrix) == (70, 602, Fraction(10, 11), 6)


@pytest.mark.parametrize("suffix", ["mkv", "mov", "avi"])
@pytest.mark.parametrize("frames", [FrameRange(), FrameRange(3, 11), FrameRange(13)])
def test_uncompressed_sound_is_cut_to_the_sample(tmp_path, suffix, frames):
    source = write_video(tmp_path / "a.mov", "prores", sound="pcm_s16le", pix_fmt="yuv422p10le")
    rewrite(source, tmp_path / f"b.{suffix}", frames=frames)
    start, samples = listen(tmp_path / f"b.{suffix}")
    assert start == 0 == decode(tmp_path / f"b.{suffix}", "rgb24")[0][0]
    count = (frames.stop or 20) - frames.start
    np.testing.assert_array_equal(samples * 32768, ramp(1920 * frames.start, 1920 * count))


@pytest.mark.parametrize("suffix", CONTAINERS)
@pytest.mark.parametrize("first", [0, 7])
def test_compressed_sound_is_copied_in_sync(tmp_path, suffix, first):
    source = write_video(tmp_path / "a.mp4", "libx264", sound="aac")
    rewrite(source, tmp_path / f"b.{suffix}", frames=FrameRange(first))
    start, samples = listen(tmp_path / f"b.{suffix}")
    assert start == 0 == decode(tmp_path / f"b.{suffix}", "rgb24")[0][0]
    np.testing.assert_allclose(samples[:20000], listen(source)[1][1920 * first :][:20000], atol=0.002)


def test_sound_that_the_container_cannot_hold_is_converted_in_sync(tmp_path):
    source = write_video(tmp_path / "a.mkv", sound="pcm_s16le")
    target = rewrite(source, tmp_path / "b.mp4", frames=FrameRange(5))
    assert "converted audio stream 1 (pcm_s16le) to aac" in target.notes
    start, samples = listen(tmp_path / "b.mp4")
    assert start == 0
    assert np.diff(samples[:25000]).argmin() == 30011 - 5 * 1920 - 1


def _with_text(file, video):
    text = file.add_mux_stream("subrip", time_base=Fraction(1, 1000))
    text.metadata["language"] = "deu"
    spans = [(0, 200, "Eins"), (200, 800, "Zwei")]
    file.set_chapters(
        [
            {"id": n, "start": a, "end": b, "time_base": Fraction(1, 1000), "metadata": {"title": title}}
            for n, (a, b, title) in enumerate(spans, 1)
        ]
    )
    file.add_attachment("notes.txt", "text/plain", b"reel 2")
    file.start_encoding()
    for start, end, line in [(40, 120, "Früh"), (160, 400, "Über"), (480, 640, "Spät")]:
        packet = av.Packet(line.encode())
        packet.pts = packet.dts = start
        packet.duration, packet.time_base, packet.stream = end - start, Fraction(1, 1000), text
        file.mux(packet)


def _lines(path):
    with av.open(str(path)) as file:
        assert file.streams.subtitles[0].metadata["language"] in ("deu", "ger")
        packets = [packet for packet in file.demux(subtitles=0) if packet.size > 2]
        seconds = [(float(p.pts * p.time_base), float(p.duration * p.time_base)) for p in packets]
        return [(*span, p.decode()[0].dialogue.decode()) for span, p in zip(seconds, packets, strict=True)]


@pytest.mark.parametrize("suffix", CONTAINERS)
def test_subtitles_and_chapters_follow_a_range_of_frames(tmp_path, suffix):
    source, path = write_video(tmp_path / "a.mkv", setup=_with_text), tmp_path / f"b.{suffix}"
    target = rewrite(source, path, frames=FrameRange(6, 15))
    assert _lines(path) == [(0, 0.16, "Über"), (0.24, 0.12, "Spät")]
    with av.open(str(path)) as file:
        (chapter,) = file.chapters()
        assert (chapter["start"], float(chapter["end"] * chapter["time_base"])) == (0, 0.36)
        assert chapter["metadata"]["title"] == "Zwei"
        assert [stream.data for stream in file.streams.attachments] == [b"reel 2"] * (suffix == "mkv")
    assert ("notes.txt" in str(target.warnings)) == (suffix != "mkv")


def test_quicktime_text_is_converted_for_matroska(tmp_path):
    source = write_video(tmp_path / "a.mkv", setup=_with_text)
    rewrite(source, tmp_path / "b.mp4")
    target = rewrite(tmp_path / "b.mp4", tmp_path / "c.mkv")
    assert _lines(tmp_path / "c.mkv") == _lines(source)
    assert (target.notes, target.warnings) == (["converted subtitle stream 1 (mov_text) to srt"], [])


@pytest.mark.parametrize("name", ["b.y4m", "b", "b.avi"])
def test_nothing_is_dropped_in_silence(tmp_path, name):
    target = rewrite(write_video(tmp_path / "a.mkv", setup=_with_text), tmp_path / name)
    (warning,) = target.warnings
    assert all(word in warning for word in ("subtitle", "attachment", "chapters"))


def test_the_timecode_moves_with_the_first_frame(tmp_path):
    rewrite(
        write_video(tmp_path / "a.mov", "libx264", setup=_dressed), tmp_path / "b.mkv", frames=FrameRange(7)
    )
    assert open_source(tmp_path / "b.mkv").info.timecode == "01:00:00:02"


def test_tags_in_an_old_code_page_become_unicode(tmp_path):
    path = write_video(tmp_path / "a.avi", setup=lambda file, _: file.metadata.update(title="cafX"))
    path.write_bytes(path.read_bytes().replace(b"cafX", b"caf\xe9"))
    rewrite(path, tmp_path / "b.mkv")
    with av.open(str(tmp_path / "b.mkv")) as file:
        assert file.metadata["title"] == "café"


def test_frames_become_a_video_with_a_rate_and_a_recording(tmp_path):
    source = write_video(tmp_path / "a.mkv", sound="pcm_s16le")
    rewrite(source, tmp_path / "frames")
    options = {"fps": Fraction(16), "frames": FrameRange(4, 8)}
    rewrite(tmp_path / "frames", tmp_path / "b.mkv", encoding=Encoding(audio=source), **options)
    assert [time for time, _ in decode(tmp_path / "b.mkv", "rgb24")] == [0, 0.063, 0.125, 0.188]
    np.testing.assert_array_equal(listen(tmp_path / "b.mkv")[1] * 32768, ramp(12000, 12000))
    with pytest.raises(InputError, match=r"none\.wav: no such file"):
        rewrite(source, tmp_path / "c.mkv", encoding=Encoding(audio=tmp_path / "none.wav"))
    with pytest.raises(InputError, match="holds no sound"):
        rewrite(source, tmp_path / "c.mkv", encoding=Encoding(audio=write_video(tmp_path / "mute.mkv")))


def test_the_encoder_takes_the_users_choices(tmp_path):
    source = write_video(tmp_path / "a.mkv", pix_fmt="yuv444p")
    rewrite(source, tmp_path / "fine.mp4", encoding=Encoding(crf=5, options={"pix_fmt": "yuv420p"}))
    rewrite(source, tmp_path / "coarse.mp4", encoding=Encoding(crf=40))
    assert (tmp_path / "fine.mp4").stat().st_size > 2 * (tmp_path / "coarse.mp4").stat().st_size
    assert [read(tmp_path / name)[0].layout.subsampling for name in ("fine.mp4", "coarse.mp4")] == [
        (2, 2),
        (1, 1),
    ]


@pytest.mark.parametrize(
    ("name", "encoding", "message"),
    [
        ("b.mkv", Encoding("ffv2"), "did you mean 'ffv1'"),
        ("b.mkv", Encoding("aac"), "cannot encode video"),
        ("b.mkv", Encoding(crf=20), "has no crf; choose a lossy"),
        ("b.mp4", Encoding(options={"prest": "slow"}), "did you mean 'preset'"),
        ("b.mp4", Encoding(options={"preset": "sloth"}), "cannot write .* with these options"),
        ("b.webm", Encoding("ffv1"), "does not support"),
        ("b.y4m", Encoding("ffv1"), "--codec does not apply"),
        ("b.mkv", Encoding(frame_format="png"), "--frame-format does not apply"),
    ],
)
def test_unfit_choices_are_refused_before_any_work(tmp_path, name, encoding, message):
    with pytest.raises(SettingsError, match=message):
        rewrite(write_video(tmp_path / "a.mkv", count=1), tmp_path / name, encoding=encoding)
    assert [path.name for path in tmp_path.iterdir()] == ["a.mkv"]


@pytest.mark.parametrize("height", [13, 14, 16])
def test_h264_takes_fields_at_any_height(tmp_path, height):
    layout = Layout("yuv", 8, (2, 2))
    with open_writer(tmp_path / "a.mkv", rate=25) as writer:
        writer.write(
            Frame(
                tuple(np.full(shape, 99, np.uint8) for shape in Clip(16, height, layout).shapes),
                layout,
                field_order="bottom",
            )
        )
    target = rewrite(tmp_path / "a.mkv", tmp_path / "b.mp4")
    [frame] = read(tmp_path / "b.mp4")
    assert frame.height == height
    assert frame.field_order == "bottom" or "the field order" in target.warnings[0]
