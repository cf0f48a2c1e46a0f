import errno
import json
import os
import random
from functools import partial

import numpy as np
import pytest

from tests.footage import Signature, contents, pan, read_frames, write_folder, write_with_sound, write_y4m
from vidrestore import InputError, OutputError, Recipe, Review, Settings, restore_path
from vidrestore.engine.state import State, folder_beside

FRAMES = pan(160)
restore = partial(restore_path, settings=Settings(stages=()), extra_stages=[Signature()], jobs=2)


class Crash(BaseException):
    pass


def crash(*_, **__):
    raise Crash


def break_off(source, output, after=128, **options):
    with pytest.raises(Crash):
        restore(source, output, progress=lambda done, total: done >= after and crash(), **options)
    assert not output.exists()
    return folder_beside(output)


@pytest.fixture
def source(tmp_path):
    return write_with_sound(tmp_path / "in.mkv", FRAMES)


@pytest.mark.parametrize("suffix", [".mkv", ".y4m", ".mp4", ".mov", ""])
def test_a_resumed_job_gives_what_an_unbroken_one_does(tmp_path, source, suffix):
    whole, output = tmp_path / f"whole{suffix}", tmp_path / f"out{suffix}"
    unbroken = restore(source, whole)
    break_off(source, output)
    resumed = restore(source, output)
    assert resumed.resumed_frames >= 96
    assert (resumed.frames, resumed.damaged_share) == (unbroken.frames, unbroken.damaged_share)
    assert contents(output) == contents(whole)
    assert set(tmp_path.iterdir()) == {source, whole, output}


@pytest.mark.parametrize("suffix", [".mkv", ".y4m", ""])
@pytest.mark.parametrize("harm", ["empty", "cut", "flip", "zero", "delete"])
def test_damaged_state_is_redone(tmp_path, source, suffix, harm):
    whole, output = tmp_path / f"whole{suffix}", tmp_path / f"out{suffix}"
    restore(source, whole)
    state, rng = break_off(source, output), random.Random(harm)
    for folder in ("pieces", "runs"):
        file = rng.choice(sorted(path for path in (state / folder).rglob("*") if path.is_file()))
        data = file.read_bytes()
        half = len(data) // 2
        flipped = data[:half] + bytes(byte ^ 1 for byte in data[half : half + 1]) + data[half + 1 :]
        file.write_bytes({"cut": data[:half], "flip": flipped, "zero": bytes(len(data))}.get(harm, b""))
        if harm == "delete":
            file.unlink()
    restore(source, output)
    assert contents(output) == contents(whole)


def test_a_changed_input_is_noticed(tmp_path, caplog):
    source, output = write_y4m(tmp_path / "in.y4m", FRAMES), tmp_path / "out.mkv"
    break_off(source, output)
    write_y4m(source, 255 - FRAMES)
    assert restore(source, output).resumed_frames == 0
    assert "the input has changed" in caplog.text
    assert np.array_equal(read_frames(output)[:, 1:], 255 - FRAMES[:, 1:])


def test_changed_settings_are_named(tmp_path, source, caplog):
    break_off(source, tmp_path / "out.mkv")
    assert (
        restore(source, tmp_path / "out.mkv", settings=Settings(stages=(), quality="best")).resumed_frames
        == 0
    )
    assert "the settings have changed since the unfinished job (quality)" in caplog.text


def test_state_from_a_newer_version_is_left_alone(tmp_path, source):
    record = break_off(source, tmp_path / "out.mkv") / "job.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format": 99}))
    with pytest.raises(OutputError, match="newer vidrestore"):
        restore(source, tmp_path / "out.mkv")
    assert record.exists()


def test_a_second_job_on_the_same_output_is_refused_and_does_no_harm(tmp_path, source):
    output, refusals = tmp_path / "out.mkv", []

    def intrude(done, total):
        with pytest.raises(OutputError, match="another process") as refusal:
            restore(source, output, overwrite=True)
        refusals.append(refusal)

    restore(source, output, progress=intrude)
    assert refusals and len(read_frames(output)) == len(FRAMES)


@pytest.mark.parametrize("name", ["out.mkv", "out"])
def test_a_crash_after_the_output_took_its_name_leaves_only_the_records(tmp_path, source, monkeypatch, name):
    output, review = tmp_path / name, Review(log=tmp_path / "log.json")
    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr("vidrestore.report.recorder.Recorder.finish", crash)
        restore(source, output, review=review)
    assert restore(source, output, review=review).resumed_frames == len(FRAMES)
    assert set(tmp_path.iterdir()) == {source, output, review.log}


def test_the_log_and_the_masks_are_whole_after_a_resume(tmp_path, source):
    reviews = [Review(log=tmp_path / f"{name}.json", masks=tmp_path / name) for name in ("whole", "resumed")]
    restore(source, tmp_path / "whole.mkv", review=reviews[0])
    break_off(source, tmp_path / "out.mkv", review=reviews[1])
    assert restore(source, tmp_path / "out.mkv", review=reviews[1]).resumed_frames >= 128
    whole, resumed = (json.loads(review.log.read_text())["frames"] for review in reviews)
    assert resumed == whole
    assert contents(reviews[1].masks) == contents(reviews[0].masks)


def test_a_file_that_took_the_outputs_name_meanwhile_is_kept(tmp_path, source):
    output = tmp_path / "out.mkv"
    with pytest.raises(OutputError, match="--overwrite"):
        restore(source, output, progress=lambda done, total: output.write_text("mine"))
    assert output.read_text() == "mine"
    assert restore(source, output, overwrite=True).resumed_frames == len(FRAMES)


def test_a_job_that_stopped_at_a_bad_frame_goes_on_with_conceal(tmp_path):
    source, output = write_folder(tmp_path / "in", FRAMES[:96]), tmp_path / "out"
    (source / "scan90.png").write_bytes(b"")
    with pytest.raises(InputError, match=r"scan90\.png"):
        restore(source, output)
    summary = restore(source, output, settings=Recipe(Settings(stages=()), on_error="conceal"))
    assert (summary.frames, summary.concealed) == (96, (89,))
    assert summary.resumed_frames >= 64


def test_a_full_disk_at_the_start_is_an_output_error(tmp_path, source, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(State, "start_again", full)
    with pytest.raises(OutputError, match=r"out\.mkv: cannot write: No space"):
        restore(source, tmp_path / "out.mkv")
    assert list(tmp_path.iterdir()) == [source]


def test_h264_does_not_depend_on_what_memory_held(cli, tmp_path):
    """A resumed job has another heap than an unbroken one. glibc can fill it with any byte."""
    source = write_y4m(tmp_path / "in.y4m", pan(40, (120, 160), impulses=0.002))
    for byte in ("1", "77", "200"):
        environment = os.environ | {"MALLOC_PERTURB_": byte}
        cli("restore", source, tmp_path / f"{byte}.mp4", "--stages", "none", env=environment)
    assert contents(tmp_path / "1.mp4") == contents(tmp_path / "77.mp4") == contents(tmp_path / "200.mp4")


def test_a_folder_that_is_a_mount_point_holds_its_own_state(tmp_path, monkeypatch):
    source, output = write_y4m(tmp_path / "mine.y4m", pan(3)), tmp_path / "volume"
    output.mkdir()
    monkeypatch.setattr("os.path.ismount", lambda path: path == output)
    seen = []
    restore_path(source, output, Settings(stages=()), progress=lambda *_: seen.extend(output.glob(".*")))
    assert set(seen) == {output / ".volume.vidrestore"}
    assert sorted(file.name for file in output.iterdir()) == [f"{n:06d}.png" for n in range(3)]
