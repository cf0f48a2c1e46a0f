"""The records of real jobs, through the command line."""

import hashlib
import json
import shutil
import time

import cv2
import numpy as np
import pytest
from skimage import data

from vidrestore import __version__
from vidrestore.cli.main import main
from vidrestore.core.frame import Frame, Layout
from vidrestore.media.clip import Clip
from vidrestore.media.convert import converted, stored_as
from vidrestore.media.io import open_source, open_writer
from vidrestore.synthetic.degradation import Degradation, degraded
from vidrestore.synthetic.scenes import moving_scene


def lumas(path, start=0, stop=None):
    return np.array([frame.planes[0] for frame in open_source(path).frames(start, stop)])


def saved_masks(folder):
    return np.array([cv2.imread(path).any(axis=2) for path in sorted(folder.iterdir())])


def test_the_masks_cover_every_change_and_the_log_counts_them(film_job):
    folder = film_job.folder
    changed = lumas(film_job.input, 16, 24) != lumas(folder / "out.mkv")
    masks, log = saved_masks(folder / "masks"), json.loads((folder / "log.json").read_text())
    assert changed.any()
    assert not (changed & ~masks).any()
    assert [entry["frame"] for entry in log["frames"]] == list(film_job.frames)
    assert [sum(entry["repaired"].values()) for entry in log["frames"]] == masks.sum(axis=(1, 2)).tolist()
    assert [entry["frame"] for entry in log["frames"] if entry.get("repeat")] == [19]
    assert [entry["frame"] for entry in log["frames"] if entry.get("cut")] == [20]


def test_the_log_names_the_version_the_settings_and_both_checksums(film_job):
    log = json.loads((film_job.folder / "log.json").read_text())
    assert (log["format"], log["version"], log["settings"]["frames"]) == (1, __version__, "16:24")
    for side, path in (("input_files", film_job.input), ("output_files", film_job.folder / "out.mkv")):
        assert [file["sha256"] for file in log[side]] == [hashlib.sha256(path.read_bytes()).hexdigest()]


def test_the_preview_has_input_output_and_changes_frame_for_frame(film_job):
    preview = open_source(film_job.folder / "preview.mp4")
    assert (preview.count, preview.info.rate) == (8, 24)
    panels = np.split((lumas(film_job.folder / "preview.mp4")[:, -288:] - 16.0) * 255 / 219, 3, axis=2)
    before, after = lumas(film_job.input, 16, 24), lumas(film_job.folder / "out.mkv")
    repaired = np.abs(before.astype(int) - after) > 30
    assert np.abs(panels[0] - before)[repaired].mean() < 10
    assert np.abs(panels[1] - after)[repaired].mean() < 10
    redness = np.array([frame.planes[2][-144:, -192:] for frame in preview.frames()])
    assert redness[repaired[:, ::2, ::2]].mean() > 150 > 132 > redness[~repaired[:, ::2, ::2]].mean()


def test_edited_masks_decide_what_a_second_run_repairs(film_job, tmp_path):
    masks = shutil.copytree(film_job.folder / "masks", tmp_path / "masks")
    picture = cv2.imread(masks / "000017.png")
    picture[:, :192] = 0
    picture[100:110, 50:60] = 255
    cv2.imwrite(masks / "000017.png", picture)
    flags = [
        "--frames",
        "16:24",
        "--stages",
        "none",
        "--mask",
        str(masks),
        "--save-masks",
        str(tmp_path / "again"),
    ]
    assert main(["restore", str(film_job.input), str(tmp_path / "out.mkv"), *flags]) == 0
    changed = lumas(film_job.input, 16, 24) != lumas(tmp_path / "out.mkv")
    assert changed[1, 100:110, 50:60].mean() > 0.5
    assert changed[saved_masks(masks)].mean() > 0.8
    assert not (changed & ~saved_masks(tmp_path / "again")).any()
    assert changed[1, :, :192].sum() <= 14 * 14


@pytest.mark.parametrize(
    ("layout", "names"),
    [
        (Layout("yuv", 8, (2, 2)), ("in.mkv", "out.mkv", "back.mkv")),
        (Layout("rgb", 16), ("in/", "out/", "back/")),
    ],
)
def test_undo_gives_the_input_from_a_twentieth_of_the_outputs_size(cli, tmp_path, monkeypatch, layout, names):
    monkeypatch.chdir(tmp_path)
    rgb = Clip(320, 240, Layout("rgb", 32))
    scene = moving_scene(data.coffee() / 255, (240, 320), 6, np.random.default_rng(0))
    frames = (
        Frame(converted(cv2.split(p), rgb, stored_as(rgb, layout)), layout, i) for i, p in enumerate(scene)
    )
    with open_writer(names[0], rate=24) as writer:
        for each in degraded(frames, Degradation(grain=3, dirt=1)):
            writer.write(each.before)
    assert main(["restore", *names[:2], "--save-undo", "undo"]) == 0
    assert "6 frames rebuilt and verified" in cli("undo", names[1], "undo", names[2]).stderr
    source, output, back = ([p.tobytes() for f in open_source(n).frames() for p in f.planes] for n in names)
    assert back == source != output
    assert (tmp_path / "undo").stat().st_size < 0.05 * sum(
        f.stat().st_size for f in open_source(names[1]).files
    )


@pytest.mark.parametrize(
    ("output", "flags", "words"), [("out.mp4", [], "exactly"), ("out.mkv", ["--denoise"], "--denoise")]
)
def test_a_job_that_could_not_be_undone_does_not_start(film_job, refused, tmp_path, output, flags, words):
    assert words in refused("restore", film_job.input, output, "--save-undo", "undo", *flags, cwd=tmp_path)
    assert not list(tmp_path.iterdir())


def test_undo_writes_nothing_that_it_cannot_vouch_for(film_job, refused, tmp_path):
    undo, output = film_job.folder / "film.undo", film_job.folder / "out.mkv"
    assert "frame 0 is not the one" in refused("undo", film_job.input, undo, "back.mkv", cwd=tmp_path)
    assert "exactly" in refused("undo", output, undo, "back.mp4", cwd=tmp_path)
    assert "No such file" in refused("undo", output, "missing", "back.mkv", cwd=tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_records_of_a_killed_and_resumed_job_are_those_of_an_unbroken_one(start, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    with open_writer("in.y4m", rate=24) as writer:
        for index in range(150):
            writer.write(Frame((rng.integers(100, 110, (32, 32), np.uint8),), Layout("grey"), index))
    cv2.imwrite("mask.png", np.eye(32, dtype=np.uint8) * 255)

    def command(name):
        records = f"--log {name}.json --save-masks {name} --save-undo {name}.undo --report {name}.html"
        return f"restore in.y4m {name}.y4m --stages none --mask mask.png -j 1 {records}".split()

    assert main(command("whole")) == 0
    process = start(*command("broken"))
    while not (tmp_path / "broken/000040.png").exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    process.kill()
    process.wait()
    assert not (tmp_path / "broken.json").exists()
    assert main(command("broken")) == 0
    whole, broken = (json.loads((tmp_path / f"{name}.json").read_text()) for name in ("whole", "broken"))
    assert broken["frames"] == whole["frames"]
    assert (tmp_path / "broken.undo").read_bytes() == (tmp_path / "whole.undo").read_bytes()
    assert np.array_equal(saved_masks(tmp_path / "broken"), saved_masks(tmp_path / "whole"))
