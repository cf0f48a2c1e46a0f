"""Pieces outlast a crash, and an output takes its name only when it is whole and harms nothing."""

from dataclasses import replace

import pytest

from tests.media.makers import assert_same_samples, enlarged, noise, read, rewrite, write_video
from vidrestore.core.errors import OutputError
from vidrestore.core.frame import Layout
from vidrestore.core.settings import FrameRange
from vidrestore.media.io import check_output, open_source, open_target, open_writer

OUTPUTS = ["b.mkv", "b.y4m", "b"]


@pytest.fixture
def source(tmp_path):
    return open_source(write_video(tmp_path / "a.mkv", count=6, pix_fmt="gray"))


def write_piece(target, source, start, stop):
    with target.piece(start) as writer:
        for frame in source.frames(start, stop):
            writer.write(frame)


@pytest.mark.parametrize("name", OUTPUTS)
def test_only_a_finished_piece_counts(tmp_path, source, name):
    target = open_target(tmp_path / name, source, tmp_path / "pieces")
    write_piece(target, source, 0, 3)
    with pytest.raises(KeyboardInterrupt), target.piece(3) as writer:
        writer.write(next(source.frames(3)))
        raise KeyboardInterrupt
    target = open_target(tmp_path / name, source, tmp_path / "pieces")
    assert [target.has_piece(*piece) for piece in [(0, 3), (0, 2), (3, 4), (3, 6)]] == [
        True,
        False,
        False,
        False,
    ]
    with pytest.raises(OutputError, match="from frame 3 is missing"):
        target.assemble([(0, 3), (3, 6)])
    assert not (tmp_path / name).exists()
    write_piece(target, source, 3, 6)
    target.assemble([(0, 3), (3, 6)])
    assert_same_samples(read(tmp_path / name), source.frames())


@pytest.mark.parametrize("name", OUTPUTS)
def test_damage_to_any_file_of_a_piece_is_noticed(tmp_path, source, name):
    target = open_target(tmp_path / name, source, tmp_path / "pieces")
    write_piece(target, source, 0, 3)
    files = [file for file in (tmp_path / "pieces").rglob("*") if file.is_file()]
    assert len(files) >= 2
    for file in files:
        data = file.read_bytes()
        middle = len(data) // 2
        for damaged in (b"", data[:-1], data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]):
            file.write_bytes(damaged)
            assert not target.has_piece(0, 3)
        file.write_bytes(data)
        assert target.has_piece(0, 3)


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_failed_writer_leaves_nothing(tmp_path, name):
    frame = noise(Layout("grey"))
    with (
        pytest.raises(OutputError, match="32x24 8-bit grey, not 16x12"),
        open_writer(tmp_path / name) as writer,
    ):
        writer.write(frame)
        writer.write(enlarged(frame))
    assert not list(tmp_path.iterdir())


def test_a_writer_like_a_folder_keeps_its_names_for_smaller_frames(tmp_path, source):
    rewrite(source.name, tmp_path / "in/scan%03d.png")
    folder = open_source(tmp_path / "in")
    with open_writer(tmp_path / "out", folder) as writer:
        for frame in folder.frames():
            writer.write(replace(frame, planes=(frame.planes[0][::2, ::2],)))
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == [
        f"scan{n:03d}.png" for n in range(6)
    ]
    assert open_source(tmp_path / "out").info.width == 32


def test_overwriting_a_folder_replaces_its_sequence_and_nothing_else(tmp_path, source):
    (out := tmp_path / "out").mkdir()
    for name in ("000000.png", "000009.png", "poster.png", "notes.txt"):
        (out / name).write_text("old")
    rewrite(source.name, out, frames=FrameRange(0, 2))
    assert (out / "000009.png").exists()
    target = rewrite(source.name, out)
    assert {file.name for file in out.iterdir()} == {f"{n:06d}.png" for n in range(6)} | {
        "poster.png",
        "notes.txt",
    }
    assert "still there" in target.warnings[-1]


def test_a_picture_takes_one_frame(tmp_path, source):
    with pytest.raises(OutputError, match="a picture holds one frame"):
        rewrite(source.name, tmp_path / "b.png")
    rewrite(source.name, tmp_path / "b.png", frames=FrameRange(4, 5))
    assert_same_samples(read(tmp_path / "b.png"), source.frames(4, 5))


def test_the_input_is_never_the_output(tmp_path, source):
    rewrite(source.name, tmp_path / "in")
    (tmp_path / "soft.mkv").symlink_to("a.mkv")
    (tmp_path / "hard.mkv").hardlink_to(tmp_path / "a.mkv")
    folder = open_source(tmp_path / "in")
    cases = {"a.mkv": source, "soft.mkv": source, "hard.mkv": source, "in": folder, "in/%06d.png": folder}
    for name, own in (cases | {"in/000002.png": folder}).items():
        with pytest.raises(OutputError, match="is the input"):
            check_output(tmp_path / name, own, overwrite=True)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.mkv", "--overwrite"),
        ("no/b.mkv", "does not exist"),
        ("b.xyz", "cannot write .xyz"),
        ("d.mkv", "not a plain"),
    ],
)
def test_an_unfit_output_is_refused(tmp_path, name, message):
    (tmp_path / "a.mkv").touch()
    (tmp_path / "d.mkv").mkdir()
    with pytest.raises(OutputError, match=message):
        check_output(tmp_path / name)


def test_pictures_sent_to_one_folder_in_turn_all_stay(tmp_path, source):
    rewrite(source.name, tmp_path / "in/scan_%d.png")
    for name in ("scan_0.png", "scan_1.png"):
        check_output(tmp_path / "out", open_source(tmp_path / "in" / name))
        assert not rewrite(tmp_path / "in" / name, tmp_path / "out").warnings
    with pytest.raises(OutputError, match="--overwrite"):
        check_output(tmp_path / "out", open_source(tmp_path / "in/scan_1.png"))
    assert "2 pictures from before" in rewrite(tmp_path / "in/scan_[2-5].png", tmp_path / "out").warnings[-1]
    assert_same_samples(read(tmp_path / "out"), read(tmp_path / "in"))
