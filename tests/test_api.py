import itertools
import subprocess
import sys

import numpy as np
import pytest

import vidrestore
from tests.footage import Signature, pan, psnr, read_frames, write_folder, write_y4m
from vidrestore import (
    FrameRange,
    InputError,
    OutputError,
    Override,
    Protection,
    Recipe,
    Settings,
    SettingsError,
    Stage,
    restore_array,
    restore_frames,
    restore_path,
)

NOTHING = Settings(stages=())


class Blacken(Stage):
    """Blackens the first pixel."""

    name = "blacken"

    def process(self, shot):
        for position in shot.own:
            picture = shot.pictures[position]
            mask = np.zeros(picture.shape, bool)
            mask[0, 0] = True
            for plane in range(picture.layout.colours):
                picture.repair(plane, np.zeros(picture.shape, np.float32), mask)


def test_every_public_name_resolves():
    assert all(getattr(vidrestore, name).__name__ == name for name in vidrestore.__all__)
    assert not hasattr(vidrestore, "restore_video")


def test_a_local_job_imports_no_dask(tmp_path):
    source = write_y4m(tmp_path / "in.y4m", pan(3))
    code = """if True:
        import sys, vidrestore
        assert "numpy" not in sys.modules
        vidrestore.restore_path(*sys.argv[1:], vidrestore.Settings(stages=()))
        assert not {"dask", "distributed"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code, source, tmp_path / "out.y4m"], check=True)


def test_an_array_loses_its_impulses_and_is_not_modified():
    [clean], [noisy] = pan(1, (96, 96)), pan(1, (96, 96), impulses=0.2)
    kept = noisy.copy()
    assert psnr(restore_array(noisy), clean) > psnr(noisy, clean) + 12
    assert np.array_equal(noisy, kept)


def test_a_mask_array_is_filled_and_nothing_else_changes():
    [clean] = pan(1)
    mask = np.zeros(clean.shape, bool)
    mask[20:23, 10:50] = True
    restored = restore_array(np.where(mask, 0, clean), NOTHING, mask=mask)
    assert psnr(restored[mask], clean[mask]) > 24
    assert np.array_equal(restored[~mask], clean[~mask])


@pytest.mark.parametrize("dtype", ["uint8", "uint16", ">u2", "float16", "float32", "float64"])
@pytest.mark.parametrize("channels", [(), (1,), (2,), (3,), (4,)])
def test_an_array_keeps_its_type_shape_and_sound_samples(dtype, channels):
    samples = np.random.default_rng(0).uniform(0.1, 1, (9, 7, *channels))
    picture = (samples * (1 if "float" in dtype else np.iinfo(dtype).max)).astype(dtype)[::-1]
    restored = restore_array(picture, NOTHING, extra_stages=[Blacken()])
    expected = picture.copy()
    np.atleast_3d(expected)[0, 0, : 3 if channels >= (3,) else 1] = 0
    assert restored.dtype == picture.dtype
    assert np.array_equal(restored, expected)


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        ([np.zeros((8, 8), np.int64)], "frame 0 is int64"),
        ([np.zeros((3, 8, 8), np.uint8)], "shape"),
        ([np.zeros((0, 8), np.uint8)], "shape"),
        ([np.zeros((8, 8), np.uint8), np.zeros((8, 9), np.uint8)], "frame 1 is"),
    ],
)
def test_unusable_arrays_are_named(frames, words):
    with pytest.raises(InputError, match=words):
        list(restore_frames(frames, NOTHING))


def test_no_frames_give_none():
    assert list(restore_frames([])) == []


def test_an_endless_stream_in_one_buffer_is_read_a_bounded_way_ahead():
    taken = 0

    def endless():
        nonlocal taken
        buffer = np.zeros((8, 8), np.uint16)
        for taken in itertools.count():
            buffer[:] = taken
            yield buffer

    for index, frame in enumerate(itertools.islice(restore_frames(endless(), NOTHING, jobs=2), 500)):
        assert frame[0, 0] == index
        assert taken - index < 130


@pytest.mark.parametrize("count", [1, 9, 41, 75])
def test_arrays_files_and_folders_give_the_same_pixels_for_any_workers(tmp_path, count):
    frames, options = pan(count), {"settings": NOTHING, "extra_stages": [Signature()]}
    expected = np.stack(list(restore_frames(frames, jobs=1, **options)))
    restore_path(write_y4m(tmp_path / "in.y4m", frames), tmp_path / "out.mkv", jobs=3, **options)
    restore_path(write_folder(tmp_path / "in", frames), tmp_path / "out", jobs=2, memory=1, **options)
    assert not np.array_equal(expected, frames)
    assert np.array_equal(read_frames(tmp_path / "out.mkv"), expected)
    assert np.array_equal(read_frames(tmp_path / "out"), expected)


def test_the_summary_and_the_progress_count_the_chosen_frames(tmp_path):
    frames, heard = pan(60), []
    settings = Settings(stages=(), protect=(Protection((0, 0, 1, 1), FrameRange(0, 20)),))
    summary = restore_path(
        write_y4m(tmp_path / "in.y4m", frames),
        tmp_path / "out.y4m",
        Recipe(settings, frames=FrameRange(10, 50)),
        extra_stages=[Blacken()],
        progress=lambda *figures: heard.append(figures),
    )
    assert np.array_equal(read_frames(tmp_path / "out.y4m")[:, 1:], frames[10:50, 1:])
    assert (summary.frames, summary.changed_frames, summary.damaged_frames) == (40, 30, {"other": 30})
    assert summary.damaged_share["other"] == pytest.approx(30 / frames[10:50].size)
    assert {"read", "blacken", "write"} <= summary.stage_seconds.keys()
    assert heard == sorted(heard) and (heard[0], heard[-1]) == ((0, 40), (40, 40))


def test_an_override_holds_for_exactly_its_frames():
    class ShowSensitivity(Stage):
        name = "show"

        def process(self, shot):
            for position in shot.own:
                shot.pictures[position].repair_at(0, np.array([0]), np.array([shot.settings.sensitivity]), 8)

    settings = Settings(stages=(), overrides=(Override(FrameRange(5, 27), {"sensitivity": 3}),))
    restored = restore_frames(pan(50), settings, extra_stages=[ShowSensitivity()])
    assert [frame[0, 0] for frame in restored] == [1] * 5 + [3] * 22 + [1] * 23


def test_an_error_in_a_stage_reaches_the_caller_and_leaves_nothing(tmp_path):
    class Broken(Stage):
        name = "broken"

        def process(self, shot):
            raise ZeroDivisionError

    source = write_y4m(tmp_path / "in.y4m", pan(70))
    with pytest.raises(ZeroDivisionError):
        restore_path(source, tmp_path / "out.mp4", NOTHING, extra_stages=[Broken()], jobs=3)
    assert list(tmp_path.iterdir()) == [source]


def test_bad_arguments_raise_the_packages_errors(tmp_path):
    source = write_y4m(tmp_path / "in.y4m", pan(2))
    with pytest.raises(InputError, match="absent"):
        restore_path(tmp_path / "absent.mkv", tmp_path / "out.mkv")
    with pytest.raises(OutputError):
        restore_path(source, source, overwrite=True)
    with pytest.raises(SettingsError, match="jobs"):
        restore_path(source, tmp_path / "out.mkv", jobs=0)
