import os
import random
import signal
import sys
import time

import numpy as np
import pytest

from tests.footage import contents, pan, psnr, read_frames, write_with_sound, write_y4m
from vidrestore.pipeline.state import folder_beside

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
    ],
)
def test_a_job_that_cannot_run_changes_nothing(refused, noisy, tmp_path, arguments, named):
    (tmp_path / "empty.mkv").touch()
    (tmp_path / "text.mkv").write_text("not a video")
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
