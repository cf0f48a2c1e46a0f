import json

import numpy as np
import pytest

from tests.footage import pan, write_y4m


@pytest.fixture
def two_shots(tmp_path):
    shots = [pan(20, (96, 128)), pan(13, (192, 256), impulses=0.1, seed=1)[:, ::2, ::2]]
    return write_y4m(tmp_path / "in.y4m", np.concatenate(shots))


def test_the_damage_is_put_down_to_its_shot(cli, two_shots, tmp_path):
    found = json.loads(cli("analyze", two_shots, "--json", "--report", tmp_path / "survey.html").stdout)
    clean, noisy = found["shots"]
    assert (found["format"], found["frames"], found["cuts"]) == (1, 33, [20])
    assert (clean["start"], clean["stop"], clean["damage"]) == (0, 20, {})
    assert (noisy["start"], noisy["stop"], noisy["time"]) == (20, 33, 0.8)
    assert noisy["damage"]["impulse"]["frames"] == 13
    assert noisy["measures"]["impulse_ratio"] == pytest.approx(0.1, abs=0.03)
    assert {path.name for path in tmp_path.iterdir()} == {"in.y4m", "survey.html"}


def test_the_text_gives_ranges_that_frames_takes(cli, two_shots):
    text = cli("analyze", two_shots, "--frames", "15:25", "--stages", "impulses").stdout
    assert "128x96, 8-bit grey, 10 frames in 2 shots" in text
    assert "shot 1: frames 15:20, from 0:00:00.60\n  no damage" in text
    assert "shot 2: frames 20:25, from 0:00:00.80\n  impulse noise in 5 frames" in text
    assert "%, random-valued\n" in text
