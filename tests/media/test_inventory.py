"""What the output can hold is kept, all else is named, and so is a file that ends early."""

from fractions import Fraction

import av
import numpy as np
import pytest

from tests.media.makers import assert_same_samples, moving, noise, read, rewrite, write_video
from tests.media.recordings import Tone, dv, recording
from vidrestore.core.frame import Layout
from vidrestore.media.clip import Clip
from vidrestore.media.inventory import Inventory, Item, missing
from vidrestore.media.io import open_source, open_writer


def test_streams_are_compared_by_kind_and_by_their_ends():
    clip = Clip(2, 2, Layout("grey"))
    wanted = [Item("audio", "A", "fra", (0, 10)), Item("audio", "B", None, (1, 9)), Item("subtitle", "C")]
    found = [Item("audio", "", None, (0.02, 9.99)), Item("audio", "", None, (1, 4))]
    assert missing(Inventory(clip, wanted), Inventory(clip, found)) == [
        "the language fra",
        "the last 5.00 s of B",
        "C",
    ]
    assert missing(Inventory(clip, wanted), Inventory(clip, wanted)) == []


@pytest.fixture(scope="module")
def transparent(tmp_path_factory):
    path = tmp_path_factory.mktemp("alpha") / "a.webm"
    with av.open(str(path), "w") as file:
        video = file.add_stream(
            "libvpx-vp9", 25, {"g": "3", "lossless": "1"}, width=64, height=48, pix_fmt="yuva420p"
        )
        for index in range(6):
            rgba = np.dstack([moving(index).to_ndarray(), np.tile(_alpha(index), (48, 1))])
            file.mux(video.encode(av.VideoFrame.from_ndarray(rgba, "rgba")))
        file.mux(video.encode(None))
    return path


def _alpha(index):
    return (np.arange(64) > 8 * index).astype(np.uint8) * 255


@pytest.mark.parametrize("name", ["b.mkv", "b.webm", "b.mov", "b.y4m", "b"])
def test_the_alpha_of_a_webm_is_kept(tmp_path, transparent, name):
    target = rewrite(transparent, tmp_path / name, piece=4)
    assert "alpha" not in str(target.warnings)
    for index, frame in enumerate(read(tmp_path / name)):
        np.testing.assert_allclose(frame.planes[3][24] / frame.layout.peak, _alpha(index) / 255, atol=0.15)


@pytest.mark.parametrize("name", ["b.mp4", "b.ts", "%d.jpg"])
def test_lost_alpha_is_named(tmp_path, transparent, name):
    assert "the alpha channel" in str(rewrite(transparent, tmp_path / name).warnings)


def _with_cover(file, video):
    cover = file.add_stream("mjpeg", width=64, height=48, pix_fmt="yuvj420p")
    cover.disposition = av.stream.Disposition.attached_pic
    file.metadata.update(title="Reel", composer="Nobody")
    file.mux([*cover.encode(moving(0)), *cover.encode(None)])


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "mov", "avi", "y4m"])
def test_a_cover_is_kept_or_named(tmp_path, suffix):
    target = rewrite(write_video(tmp_path / "a.mp4", "mpeg4", 3, setup=_with_cover), tmp_path / f"b.{suffix}")
    is_kept = "1 cover picture" in open_source(target.files[0]).info.extras
    assert is_kept != ("cover" in str(target.warnings))
    assert is_kept or suffix not in ("mkv", "mp4")


def _full_range(file, video):
    video.codec_context.color_range, video.codec_context.colorspace = 2, 1
    video.codec_context.sample_aspect_ratio = Fraction(4, 3)
    file.metadata["timecode"] = "10:00:00:00"


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "avi", "nut", "mxf", "ts", "webm", "y4m"])
def test_each_property_is_either_in_the_output_or_in_the_warning(tmp_path, suffix):
    target = rewrite(
        write_video(tmp_path / "a.mov", "libx264", 3, setup=_full_range), tmp_path / f"b.{suffix}"
    )
    with av.open(str(target.files[0])) as file:
        stream, frame = file.streams.video[0], next(file.decode(video=0))
        tags = {key.lower() for holder in (file, *file.streams) for key in holder.metadata}
        kept = {
            "range": frame.color_range == 2,
            "colour tags": frame.colorspace == 1,
            "aspect": stream.sample_aspect_ratio == Fraction(4, 3),
            "timecode": "timecode" in tags,
        }
    assert {name: name not in str(target.warnings) for name in kept} == kept


ENDINGS = {
    "mpegts": "mpeg2video",
    "vob": "mpeg2video",
    "mpeg2video": "mpeg2video",
    "h264": "libx264",
    "mxf": "mpeg2video",
    "flv": "flv",
    "asf": "wmv2",
    "nut": "ffv1",
    "ivf": "libvpx",
    "yuv4mpegpipe": "wrapped_avframe",
}


@pytest.mark.parametrize("muxer", [*ENDINGS, "dv", "live"])
def test_a_file_that_ends_early_is_named_and_finished(tmp_path, muxer):
    if muxer == "live":
        data = recording("matroska", 50, codec="ffv1", container_options={"live": "1"})
    else:
        data = dv(4) if muxer == "dv" else recording(muxer, 50, codec=ENDINGS[muxer], gop_size=1)
    (path := tmp_path / "in").write_bytes(data)
    source = open_source(path)
    whole = list(source.frames())
    assert "early" not in str(source.warnings)
    with av.open(str(path)) as file:
        packet = next(p for p in list(file.demux(video=0))[len(whole) // 2 :] if p.pos is not None)
        end = packet.pos + packet.size * 2 // 3
    path.write_bytes(data[:end])
    source = open_source(path)
    *frames, _ = source.frames()
    assert "ends early" in str(source.warnings)
    assert len(frames) >= len(whole) // 5
    assert_same_samples(frames, whole[: len(frames)])


def test_a_short_chunk_costs_only_the_last_frame(tmp_path):
    """PVA carries MPEG-2 in chunks that ignore the frames."""
    stream = b"\0\0\1\xe0" + recording("mpeg2video", 12, gop_size=1)  # So it is not probed as raw video.
    chunks = [stream[start : start + 1500] for start in range(0, len(stream), 1500)]
    data = b"".join(b"AV\1%cU\0" % n + len(chunk).to_bytes(2) + chunk for n, chunk in enumerate(chunks))
    (tmp_path / "whole.pva").write_bytes(data)
    (tmp_path / "cut.pva").write_bytes(data[: data.rindex(b"\0\0\1\x02") + 20])
    source = open_source(tmp_path / "cut.pva")
    assert_same_samples(list(source.frames())[:11], read(tmp_path / "whole.pva")[:11])
    assert "ends early, inside frame 11" in source.warnings[-1]


def test_a_recording_that_stops_inside_its_last_frame_is_restored(tmp_path, cli):
    data = recording("mpegts", 12, Tone("mp2", ((0, 0.24),)), size=(96, 64), gop_size=1)
    (tmp_path / "a.ts").write_bytes(data[: data.rindex(b"\0\0\1\x03")])
    done = cli("restore", tmp_path / "a.ts", tmp_path / "b.mkv", "--stages", "none")
    assert "ends early, inside frame 11" in done.stderr
    assert len(read(tmp_path / "b.mkv")) == 12


@pytest.mark.parametrize("name", ["100%.mkv", "%d0%b0.mp4", "a%03d.y4m", "%s%%.mov"])
def test_a_percent_sign_in_a_videos_name_is_text(tmp_path, name):
    (folder := tmp_path / "50%d").mkdir()
    with open_writer(folder / name) as writer:
        writer.write(noise(Layout("yuv", 8, (2, 2))))
    rewrite(folder / name, tmp_path / name)
    assert [path.name for path in folder.iterdir()] == [name]
    assert len(read(tmp_path / name)) == 1
