"""Damaged files stop with a message or are concealed, and no file leads anywhere else."""

import socket
import struct
import zlib
from contextlib import suppress

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.media.makers import assert_same_samples, noise, read, rewrite, seeded, write_video
from vidrestore.core.errors import InputError, VidrestoreError
from vidrestore.core.frame import Layout
from vidrestore.media.io import open_source, open_writer

PICTURES = {"png": 16, "jpg": 8, "bmp": 8, "tif": 16, "dpx": 10, "exr": 32, "cin": 10, "jp2": 12, "j2c": 8}
VIDEOS = {"mkv": "ffv1", "mp4": "libx264", "avi": "mpeg4", "ts": "mpeg2video", "y4m": "wrapped_avframe"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("intact")
    for suffix, bits in PICTURES.items():
        with open_writer(folder / f"a.{suffix}") as writer:
            writer.write(noise(Layout("rgb", bits, linear=bits == 32)))
    for suffix, codec in VIDEOS.items():
        sound = {"mkv": "flac", "mp4": "aac", "y4m": None}.get(suffix, "mp2")
        write_video(folder / f"a.{suffix}", codec, 4, size=(16, 16), sound=sound)
    return {path.suffix[1:]: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("suffix", [*PICTURES, *VIDEOS])
@seeded(60)
@given(data=st.data())
def test_a_cut_or_flipped_file_is_restored_or_refused_in_one_line(
    tmp_path_factory, files, capfd, suffix, data
):
    damaged = bytearray(files[suffix])
    rng = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    if rng.random() < 0.25:
        del damaged[rng.integers(len(damaged)) :]
    else:
        near = {"dpx": 770, "mp4": len(damaged) - 1200}.get(suffix, 0)
        span = rng.choice([50, 400, len(damaged)])
        for place in rng.integers(near, min(near + span, len(damaged)), rng.integers(1, 5)):
            damaged[place] ^= 1 << int(rng.integers(8))
    path = tmp_path_factory.mktemp("damaged") / f"a.{suffix}"
    path.write_bytes(damaged)
    try:
        target = rewrite(path, path.with_name("b.mkv"), conceal=True)
    except VidrestoreError as error:
        assert path.parent.name in str(error) and "\n" not in str(error)
        assert not path.with_name("b.mkv").exists()
    else:
        assert len(read(target.files[0])) == open_source(path).count
    printed = capfd.readouterr()
    assert not printed.out
    assert not printed.err or suffix == "exr"  # Only the command can hide what OpenEXR's C core prints.


@pytest.mark.parametrize("suffix", PICTURES)
@pytest.mark.parametrize("share", [0, 0.6, 0.95])
def test_a_cut_picture_is_named_or_concealed(tmp_path, files, capfd, suffix, share):
    for number in range(5):
        data = files[suffix]
        (tmp_path / f"{number}.{suffix}").write_bytes(data[: int(len(data) * share)] if number == 2 else data)
    with pytest.raises(InputError, match=rf"2\.{suffix}: frame 2: .*(empty|cut short)"):
        read(tmp_path)
    assert [frame.lost for frame in read(tmp_path, conceal=True)] == [False, False, True, False, False]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("odd", [0, 3])
def test_the_frame_of_another_size_is_the_one_named(tmp_path, odd):
    for number in range(6):
        with open_writer(tmp_path / f"{number}.png") as writer:
            writer.write(noise(Layout("rgb"), 20 if number == odd else 16))
    with pytest.raises(InputError, match=f"frame {odd}: it is 20x12, but the others are 16x12"):
        read(tmp_path)
    assert [(frame.width, frame.lost) for frame in read(tmp_path, conceal=True)] == [
        (16, n == odd) for n in range(6)
    ]


def _packet_places(path):
    with av.open(str(path)) as file:
        return [(packet.pos, packet.size) for packet in file.demux(video=0) if packet.size]


@pytest.mark.parametrize("name", ["a.mkv", "a.avi"])
def test_a_cut_video_stops_at_the_cut_or_ends_there(tmp_path, name):
    path = write_video(tmp_path / name)
    whole, (start, size) = read(path), _packet_places(path)[12]
    path.write_bytes(path.read_bytes()[: start + size // 2])
    with pytest.raises(InputError, match=rf"{name}: frame 12: .*(cut short|ends in the middle)"):
        read(path)
    *intact, last = read(path, conceal=True)
    assert_same_samples(intact, whole[:12])
    assert last.lost and last.time == whole[12].time


def test_a_file_that_lost_only_its_index_is_read_with_a_warning(tmp_path):
    path = write_video(tmp_path / "a.mkv")
    path.write_bytes(path.read_bytes()[:-5])
    source = open_source(path)
    assert len(list(source.frames())) == 20
    assert "shorter than its header says" in source.warnings[0]


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mkv", "ffv1", {"level": "3", "g": "1"}),
        ("a.mp4", "libx264", {"g": "1"}),
        ("a.ts", "mpeg2video", {"g": "1"}),
    ],
)
def test_a_corrupt_frame_is_named_or_concealed_in_its_place(tmp_path, name, codec, options):
    path = write_video(tmp_path / name, codec, options=options)
    whole, (start, _), data = read(path), _packet_places(path)[9], bytearray(path.read_bytes())
    start += 120 * (codec != "libx264")  # H.264 has no checksum, and notices little but a damaged header.
    data[start : start + 30] = b"\x00\xff\x55" * 10
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"{name}: frame 9: "):
        read(path)
    frames = read(path, conceal=True)
    assert [(frame.time, frame.lost or frame.concealed) for frame in frames] == [
        (frame.time, frame.index == 9) for frame in whole
    ]
    assert_same_samples(open_source(path).frames(10), whole[10:])


def test_frames_that_the_demuxer_passes_over_are_missed(tmp_path):
    rewrite(write_video(tmp_path / "a.mkv"), path := tmp_path / "b.mkv")
    whole, (start, _), data = read(path), _packet_places(path)[9], bytearray(path.read_bytes())
    data[start - 8 : start + 8] = bytes(16)
    path.write_bytes(data)
    with pytest.raises(InputError, match="frame 9: the file is damaged there"):
        read(path)
    assert [frame.time for frame in read(path, conceal=True)] == [frame.time for frame in whole]


def test_a_change_of_size_is_named_or_undone(tmp_path):
    parts = (
        write_video(tmp_path / "a.h264", "libx264", 5, size=size).read_bytes()
        for size in [(64, 48), (32, 32)]
    )
    (path := tmp_path / "b.h264").write_bytes(b"".join(parts))
    with pytest.raises(InputError, match=r"frame 5: the picture changes from 64x48 .* to 32x32"):
        read(path)
    source = open_source(path, conceal=True)
    assert [(frame.width, frame.height, frame.lost) for frame in source.frames()] == [(64, 48, False)] * 10
    assert "32x32" in source.warnings[0]


def _enlarged_header(suffix, data):
    huge = 60000
    if suffix == "y4m":
        return data.replace(b"W16", b"W60000")
    patched = bytearray(data)
    if suffix == "png":
        struct.pack_into(">I", patched, 16, huge)
        struct.pack_into(">I", patched, 29, zlib.crc32(patched[12:29]))
    elif suffix == "exr":
        struct.pack_into("<i", patched, data.index(b"dataWindow") + 29, huge - 1)
    elif suffix in ("cin", "jp2", "j2c"):
        struct.pack_into(">I", patched, 200 if suffix == "cin" else data.index(b"\xff\x4f\xff\x51") + 8, huge)
    else:
        place = {"dpx": 774, "bmp": 18, "tif": 18, "jpg": data.find(b"\xff\xc0") + 7}[suffix]
        struct.pack_into(">H" if suffix in ("dpx", "jpg") else "<H", patched, place, huge)
    return patched


@pytest.mark.parametrize("suffix", [*PICTURES, "y4m"])
def test_a_header_past_the_limit_is_refused(tmp_path, files, suffix):
    (tmp_path / f"a.{suffix}").write_bytes(_enlarged_header(suffix, files[suffix]))
    with pytest.raises(InputError, match=r"60000x.* 16384 pixels"):
        open_source(tmp_path / f"a.{suffix}")


def test_a_video_past_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"20000x2.* 16384 pixels"):
        open_source(write_video(tmp_path / "a.mkv", count=1, size=(20000, 2)))


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "no such file"), (b"", "is empty"), (b"Dear reader,\n" * 300, "not a video")],
)
@pytest.mark.parametrize("name", ["a.mkv", "a.txt"])
def test_what_is_no_video_is_refused(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        open_source(tmp_path / name)


@pytest.fixture
def server():
    """A socket on the loopback interface, which queues any connection."""
    with socket.create_server(("127.0.0.1", 0)) as listening:
        listening.setblocking(False)
        yield listening


def _was_called(server):
    with suppress(BlockingIOError), server.accept()[0]:
        return True
    return False


def test_no_name_or_playlist_reaches_the_network(tmp_path, server):
    url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
    playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n"
    texts = {"a.m3u8": playlist, "a.mkv": playlist, "a.ffconcat": f"ffconcat version 1.0\nfile {url}\n"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    for name in (url, f"cache:{url}", *(tmp_path / name for name in texts)):
        with pytest.raises(InputError):
            open_source(name)
    assert not _was_called(server)
    with suppress(av.FFmpegError):
        allowed = {"protocol_whitelist": "file,http,tcp"}
        av.open(str(tmp_path / "a.m3u8"), container_options=allowed, timeout=0.2)
    assert _was_called(server), "the playlist must be one that FFmpeg would follow"


def test_a_list_of_local_files_is_not_followed(tmp_path):
    write_video(tmp_path / "a.mkv")
    (tmp_path / "b.mkv").write_text("ffconcat version 1.0\nfile a.mkv\n")
    with pytest.raises(InputError, match="not a video"):
        open_source(tmp_path / "b.mkv")


@pytest.mark.parametrize("name", ["pipe:0.mkv", "concat:a|b.mkv", "100%d [é] ?.mkv"])
def test_a_name_that_looks_like_a_protocol_is_a_file(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    frame = noise(Layout("grey"))
    with open_writer(name) as writer:
        writer.write(frame)
    assert_same_samples(read(name), [frame])
    assert [path.name for path in tmp_path.iterdir()] == [name]
