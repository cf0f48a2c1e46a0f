import os
import random
import signal
import sys
import time

import numpy as np
import pytest

from tests.footage import contents, pan, psnr, read_frames, write_folder, write_with_sound, write_y4m
from tests.media.makers import rewrite
from vidrestore.core.settings import FrameRange
from vidrestore.engine.state import folder_beside

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals, limits and terminals")
IMPULSES = ("--stages", "impulses", "--quality", "fast")


@pytest.fixture
def noisy(tmp_path):
    return write_y4m(tmp_path / "in.y4m", pan(24, impulses=0.1))


def wait_for_runs(process, output, count):
    while len(list(folder_beside(output).glob("runs/*.json"))) < count and process.poll() is None:
        time.sleep(0.002)


def test_with_no_flag_it_repairs_and_says_what_and_any_jobs_give_those_pixels(cli, noisy, tmp_path):
    done = cli("restore", noisy, tmp_path / "out.mkv")
    assert psnr(read_frames(tmp_path / "out.mkv"), pan(24)) > psnr(read_frames(noisy), pan(24)) + 12
    assert "24 frames in" in done.stderr and "repaired impulse noise in 24 frames" in done.stderr
    quiet = cli("restore", noisy, tmp_path / "one.mkv", "--jobs", 1, "--quiet")
    assert quiet.stdout == quiet.stderr == done.stdout == ""
    assert contents(tmp_path / "one.mkv") == contents(tmp_path / "out.mkv")


def test_a_pipe_gives_the_pixels_of_a_file(cli, noisy, tmp_path):
    cli("restore", noisy, tmp_path / "file.y4m", "--frames", "3:23", *IMPULSES)
    piped = cli("restore", "-", "-", "--frames", "3:23", *IMPULSES, stdin=noisy.read_bytes())
    assert piped.stdout == (tmp_path / "file.y4m").read_bytes()


def test_flags_win_over_a_recipe_and_the_saved_one_repeats_the_job(cli, noisy, tmp_path):
    recipe, saved = tmp_path / "recipe.toml", tmp_path / "saved.toml"
    recipe.write_text(
        'stages = "impulses"\nframes = "0:2"\n[[override]]\nframes = "4:6"\nstages = "none"', "utf-16"
    )
    flags = ("--recipe", recipe, "--frames", ":10", "--protect", "0,0,64,48@8:9", "--save-recipe", saved)
    cli("restore", noisy, tmp_path / "first.mkv", *flags)
    assert "only the frames 0:10" in cli("restore", noisy, tmp_path / "again.mkv", "--recipe", saved).stderr
    first = read_frames(tmp_path / "first.mkv")
    assert np.flatnonzero((first == read_frames(noisy)[:10]).all(axis=(1, 2))).tolist() == [4, 5, 8]
    assert np.array_equal(read_frames(tmp_path / "again.mkv"), first)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("absent.mkv out.mkv", "absent.mkv"),
        ("empty.mkv out.mkv", "empty.mkv"),
        ("text.mkv out.mkv", "text.mkv"),
        ("in.y4m text.mkv", "--overwrite"),
        ("in.y4m ./in.y4m --overwrite", "in.y4m"),
        ("in.y4m text.mkv/out.mkv", "text.mkv"),
        ("in.y4m out.mkv --frames 24:", "past the last"),
        ("in.y4m out.mkv --mask absent.png", "absent.png"),
        ("in.y4m out.mkv --save-recipe in.y4m --overwrite", "in.y4m"),
        ("in.y4m out.mkv --save-recipe text.mkv --overwrite", "text.mkv"),
        ("absent.mkv out.mkv --save-recipe new.toml", "absent.mkv"),
        ("in.y4m out.mkv --recipe r.toml --log r.toml --overwrite", "r.toml"),
        ("in.y4m out.mkv --mask=", "--mask: the name is empty"),
    ],
)
def test_a_job_that_cannot_run_changes_nothing(refused, noisy, tmp_path, arguments, named):
    (tmp_path / "empty.mkv").touch()
    (tmp_path / "text.mkv").write_text("not a video")
    (tmp_path / "r.toml").write_text("format = 1")
    before = contents(tmp_path)
    assert named in refused("restore", *arguments.split(), "--stages", "none", cwd=tmp_path)
    assert contents(tmp_path) == before


@posix
def test_killed_again_and_again_it_ends_with_the_unbroken_result(cli, start, tmp_path):
    source = write_with_sound(tmp_path / "in.mkv", pan(320, impulses=0.1))
    whole, output, rng = tmp_path / "whole.mkv", tmp_path / "out.mkv", random.Random(0)
    cli("restore", source, whole, *IMPULSES)
    for runs, how in ((2, signal.SIGKILL), (5, signal.SIGINT), (8, signal.SIGKILL), (11, signal.SIGTERM)):
        process = start("restore", source, output, *IMPULSES, "--jobs", 2)
        wait_for_runs(process, output, runs)
        time.sleep(rng.uniform(0, 0.005))
        process.send_signal(how)
        last_words = process.communicate()[1].splitlines()[-1:]
        assert not output.exists()
        if how != signal.SIGKILL:
            assert process.returncode == 130
            assert last_words[0].startswith("vidrestore: interrupted; finished work is kept")
    assert "resuming" in cli("restore", source, output, *IMPULSES).stderr
    assert contents(output) == contents(whole)
    assert set(tmp_path.iterdir()) == {source, whole, output}


@posix
def test_a_disk_that_takes_no_more_is_one_line_and_the_work_is_kept(cli, refused, tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    source, output = write_y4m(tmp_path / "in.y4m", pan(160, impulses=0.5)), tmp_path / "out.mkv"
    assert "out.mkv" in refused("restore", source, output, "--stages", "none", preexec_fn=limit)
    assert not output.exists()
    assert "resuming" in cli("restore", source, output, "--stages", "none").stderr
    assert np.array_equal(read_frames(output), read_frames(source))


@posix
def test_a_terminal_gets_a_progress_bar(start, noisy, tmp_path):
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    assert start("restore", noisy, tmp_path / "out.mkv", "--stages", "none", stderr=theirs).wait() == 0
    shown = os.read(ours, 9999).decode()
    os.close(ours)
    os.close(theirs)
    assert "0/24 [" in shown and "frames/s" in shown


def test_a_file_on_standard_input_is_never_the_output(start, noisy):
    before = noisy.read_bytes()
    with noisy.open("rb") as file:
        process = start(
            "restore", "-", noisy, "--overwrite", "--frames", ":2", "--stages", "none", stdin=file
        )
    assert "is the input" in process.communicate()[1]
    assert noisy.read_bytes() == before


@posix
def test_it_works_with_its_streams_closed(cli, noisy, tmp_path):
    cli("restore", noisy, tmp_path / "out.y4m", "--stages", "none", preexec_fn=lambda: os.closerange(0, 3))
    assert np.array_equal(read_frames(tmp_path / "out.y4m"), read_frames(noisy))


def test_a_librarys_own_words_reach_neither_stream(cli, refused, noisy, tmp_path):
    rewrite(noisy, tmp_path / "in/%d.exr", frames=FrameRange(0, 3))
    data = (tmp_path / "in/1.exr").read_bytes()
    (tmp_path / "in/1.exr").write_bytes(data[:900] + b"\xff" * 60 + data[960:])
    command = ("restore", tmp_path / "in", "--stages", "none")
    assert "1.exr: frame 1" in refused(*command, tmp_path / "out")
    piped = cli(*command, "-", "--on-error", "conceal", stdin=b" ").stdout
    assert piped.count(b"FRAME\n") == 3 and b"Warning" not in piped


def test_settings_that_touch_nothing_are_named(cli, noisy, tmp_path):
    masks = write_folder(tmp_path / "masks", pan(1) * (np.arange(64) < 8))
    next(masks.iterdir()).rename(masks / "gate.png")
    flags = ("--protect", "64,0,5,5", "--protect", "0,0,5,5@24:", "--protect", masks, "--stages", "none")
    warnings = cli("restore", noisy, tmp_path / "out.y4m", *flags, "--quiet").stderr.splitlines()
    for warning, words in zip(
        warnings, ("outside the 64x48", "frames are 0:24", "no picture in"), strict=True
    ):
        assert words in warning
    assert not cli(
        "restore", noisy, tmp_path / "b.y4m", "--protect", "63,47,5,5@23:", *flags[-2:], "-q"
    ).stderr
