"""What an earlier release stored still opens, and what was written against it still runs.

stored/0.1.0 holds a job that was broken off halfway, a finished one, and a batch, all from in.y4m.
"""

import dataclasses
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from vidrestore import Review, Settings, SettingsError, Stage, read_recipe, restore_frames, restore_path
from vidrestore.cli.main import main


class Mark(Stage):
    name = "mark"

    def process(self, shot):
        for picture in (shot.pictures[position] for position in shot.own):
            picture.repair(0, np.zeros(picture.shape, np.float32), np.eye(*picture.shape, dtype=bool))


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "stored/0.1.0", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    os.utime("in.y4m", ns=(10**18, 10**18))


def test_an_unfinished_job_goes_on_with_its_records(caplog):
    review = Review(report=Path("out.html"), log=Path("out.json"), undo=Path("out.undo"))
    summary = restore_path("in.y4m", "out.y4m", Settings(stages=()), extra_stages=[Mark()], review=review)
    assert summary.resumed_frames == 20
    assert "versions have changed since the unfinished job (vidrestore 0.1.0 to " in caplog.text
    assert Path("out.y4m").read_bytes() == Path("marked.y4m").read_bytes()
    assert len(json.loads(Path("out.json").read_text())["frames"]) == 40
    assert main(["undo", "out.y4m", "out.undo"]) == 0


def test_an_undo_file_brings_the_input_back():
    assert main(["undo", "marked.y4m", "marked.undo", "back.y4m"]) == 0
    assert Path("back.y4m").read_bytes() == Path("in.y4m").read_bytes()


def test_a_batch_knows_its_finished_work_and_its_recipe(capsys):
    assert read_recipe("recipe.toml").settings == Settings(stages=())
    assert main(["batch", "in.y4m", "--out-dir", "batch", "--format", "y4m", "--recipe", "recipe.toml"]) == 0
    said = capsys.readouterr()
    assert "1 skipped" in said.out
    assert "changed since" not in said.out + said.err


def test_a_stage_may_use_names_that_the_contract_took_later():
    class Older(Mark):
        name, phase, fields, before, parameters = "stabilize", "half", ("a", "b"), 3, {"gain": 2}

        def plan(self):
            raise AssertionError("not the contract's")

    [frame] = restore_frames([np.full((8, 8), 9, np.uint8)], Settings(stages=()), extra_stages=[Older()])
    assert np.array_equal(frame, 9 - 9 * np.eye(8))


def test_settings_are_still_a_frozen_dataclass():
    settings = dataclasses.replace(Settings(denoise=2, deflicker=np.True_), quality="fast")
    assert (settings.denoise, settings.deflicker, settings.quality) == (2, True, "fast")
    assert Settings(**dataclasses.asdict(settings)) == settings
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.denoise = 1
    with pytest.raises(SettingsError):
        Settings(upscale=5)
