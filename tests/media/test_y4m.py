"""Y4M as other programs write and read it, in files and on pipes."""

import subprocess
import sys

import numpy as np
import pytest

from tests.media.makers import assert_same_samples, decode, read, rewrite, write_video
from vidrestore.core.errors import InputError


@pytest.mark.parametrize("form", ["yuv420p", "yuv422p", "yuv444p", "gray"])
def test_ffmpeg_and_we_read_each_other(tmp_path, form):
    source = write_video(tmp_path / "a.y4m", "wrapped_avframe", 3, pix_fmt=form)
    rewrite(source, tmp_path / "b.y4m", piece=2)
    for frame, (_, old), (_, new) in zip(
        read(source), decode(source), decode(tmp_path / "b.y4m"), strict=True
    ):
        np.testing.assert_array_equal(np.concatenate(frame.planes, None), old.ravel())
        np.testing.assert_array_equal(old, new)


def test_frame_parameters_and_a_last_newline_are_passed_over(tmp_path):
    (tmp_path / "a.y4m").write_bytes(
        b"YUV4MPEG2 W2 H1 F0:0 Cmono XNEW=1\nFRAME Ip\nabFRAME\ncdFRAME Xy\nef\n"
    )
    assert [frame.planes[0].tobytes() for frame in read(tmp_path / "a.y4m")] == [b"ab", b"cd", b"ef"]


def test_a_damaged_mark_costs_one_frame(tmp_path):
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W2 H1 F25:1 Cmono\nFRAME\nabFRXME\ncdFRAME\nef")
    with pytest.raises(InputError, match="frame 1: its FRAME mark is damaged"):
        read(tmp_path / "a.y4m")
    assert [frame.lost for frame in read(tmp_path / "a.y4m", conceal=True)] == [False, True, False]


def test_a_pipe_in_and_out_carries_only_frames(tmp_path, cli):
    source = write_video(tmp_path / "a.y4m", "wrapped_avframe", 40)
    done = cli("restore", "-", "-", "--stages", "none", "--frames", "3:", stdin=source.read_bytes())
    (tmp_path / "b.y4m").write_bytes(done.stdout)
    assert_same_samples(read(tmp_path / "b.y4m"), read(source)[3:])


def test_y4m_does_not_load_ffmpeg(tmp_path):
    source = write_video(tmp_path / "a.y4m", "wrapped_avframe", 2)
    program = (
        "import sys; from vidrestore.cli.main import main\ntry: main()\nfinally: print('av' in sys.modules)"
    )
    command = [sys.executable, "-c", program, "restore", source, tmp_path / "b.y4m", "--stages", "none"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1] == "False"
