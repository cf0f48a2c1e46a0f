import subprocess
import sys

import cv2
import numpy as np
import pytest

from tests.noisy_shots import GREY, clip, psnr, shot_of, with_noise
from vidrestore.core.survey import Planned, ShotSurvey
from vidrestore.filters.compression.grid import carried
from vidrestore.filters.compression.stage import Deblock

SHAPE = (144, 192)


def as_jpeg(frames, quality):
    coded = (cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, quality])[1] for frame in frames)
    return np.stack([cv2.imdecode(data, cv2.IMREAD_UNCHANGED) for data in coded])


def surveyed(frames, **settings):
    """The shot with its plans, and the advice."""
    shot, stage = shot_of(frames, deblock=1, **settings), Deblock()
    survey = ShotSurvey(np.arange(len(frames)), stage.observe(shot), shot.settings, frames[0].shape, GREY)
    [plan] = stage.plan([survey])
    for row, picture in enumerate(shot.pictures):
        picture.plans = {stage.name: Planned(plan, row)}
    return shot, stage.advise([survey])[0]


def deblocked(frames, **settings):
    shot, _ = surveyed(frames, **settings)
    middle = len(frames) // 2
    shot.own = range(middle, middle + 1)
    Deblock().process(shot)
    return shot.pictures[middle]


@pytest.mark.parametrize("quality", [10, 30])
def test_the_grid_and_the_error_are_found_after_a_crop_and_another_encoding(quality):
    truth = clip(3, SHAPE)
    frames = as_jpeg(as_jpeg(truth, quality)[:, 3:, 6:], 95)
    shot, _ = surveyed(frames)
    plan = shot.pictures[0].plans["deblock"].plan
    assert plan.grid == (5, 2)
    assert plan.errors[1] == pytest.approx(np.std(frames - truth[:, 3:, 6:].astype(float)), rel=0.5)


@pytest.mark.parametrize(("count", "gain"), [(1, 0.7), (5, 1.5)])
def test_blocks_go(count, gain):
    truth = clip(5, SHAPE)[:count]
    frames = as_jpeg(truth, 15)
    assert psnr(deblocked(frames).planes[0], truth[count // 2]) > psnr(frames, truth) + gain
    assert surveyed(frames)[1].values == {"deblock": 1}


def harmless():
    frames = clip(3, SHAPE)
    barred = frames.copy()
    barred[:, :16], barred[:, :, :24] = 16, 16
    doubled = frames[:, :72, :96].repeat(2, axis=1).repeat(2, axis=2)
    return [frames, with_noise(frames, 5), barred, doubled, frames[:, :5, :7], np.zeros_like(frames)]


@pytest.mark.parametrize("frames", harmless(), ids=["clean", "grain", "bars", "doubled", "tiny", "black"])
def test_pictures_without_blocks_are_left_alone(frames):
    assert not deblocked(frames).rewritten
    assert surveyed(frames)[1] is None


@pytest.mark.parametrize("quality", [60, 100])
def test_it_stands_in_for_the_denoiser(quality):
    truth = clip(5, SHAPE)
    frames = as_jpeg(with_noise(truth, 10), quality)
    assert psnr(deblocked(frames, denoise=1).planes[0], truth[2]) > psnr(frames, truth) + 4


def test_a_key_frames_error_is_carried_to_the_pictures_around_it():
    measures = np.random.default_rng(0).exponential(3, 200) * (np.arange(200) % 25 == 3)
    distances = np.abs(np.subtract.outer(*2 * [np.arange(200)]))
    np.testing.assert_allclose(carried(measures), (measures * 0.99**distances).max(axis=1), atol=1e-4)


def test_a_folder_of_jpegs_is_deblocked_from_the_command_line(tmp_path):
    truth = clip(3, SHAPE)
    (tmp_path / "in").mkdir()
    for number, frame in enumerate(truth):
        cv2.imwrite(str(tmp_path / "in" / f"{number}.jpg"), frame, [cv2.IMWRITE_JPEG_QUALITY, 15])
    arguments = ["restore", "in", "out/%d.png", "--deblock", "--stages", "none", "-j", "1"]
    subprocess.run([sys.executable, "-m", "vidrestore", *arguments], cwd=tmp_path, check=True)
    result = [
        cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in sorted((tmp_path / "out").glob("*.png"))
    ]
    assert psnr(result, truth) > psnr(as_jpeg(truth, 15), truth) + 1
