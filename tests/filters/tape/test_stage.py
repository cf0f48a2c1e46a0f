from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from tests.film_footage import frames_of, pan, plane_of, psnr, restore, stored
from vidrestore.core.errors import SettingsError
from vidrestore.core.frame import Layout
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Shot
from vidrestore.core.survey import Planned, ShotSurvey
from vidrestore.filters.tape.stage import ChromaShift, Dejitter, TapeDropouts

GREY, YUV = Layout("grey"), Layout("yuv", 8, (2, 2))


def wobbling(clip, jitter=0.5, bend=0.5):
    rng = np.random.default_rng(1)
    bends = ndimage.gaussian_filter1d(rng.normal(size=clip.shape[:2]), 10)
    offsets = jitter * rng.normal(size=bends.shape) + bend * bends / bends.std()
    times, rows, columns = np.indices(clip.shape)
    return ndimage.map_coordinates(clip, [times, rows, columns - offsets[..., None]], mode="nearest")


def streaked(clip):
    clip, rng = clip.copy(), np.random.default_rng(2)
    for picture in clip:
        for row, length, level in zip(
            rng.permutation(40)[:4], (16, 30, 60, 120), (250, 0, 250, 250), strict=True
        ):
            line = picture[16 + 4 * row + rng.integers(2), rng.integers(120) :][:length]
            line += np.linspace(1, 0, length) ** 2 * (level - line)
    return clip


def weave(clip):
    frames = clip[0::2].copy()
    frames[:, 1::2] = clip[1::2, 1::2]
    return frames


def run(clip, order, **values):
    frames = [replace(frame, field_order=order) for frame in frames_of(clip)]
    return plane_of(restore(frames, **values))


def surveyed(stage, *planes, layout=GREY):
    shot = Shot(
        [Picture(each, layout) for each in zip(*planes, strict=True)], range(len(planes[0])), Settings()
    )
    return shot, [
        ShotSurvey(np.array(shot.own), stage.observe(shot), shot.settings, planes[0].shape[1:], layout)
    ]


@pytest.mark.parametrize("order", ["progressive", "top"])
def test_wobbling_lines_are_straightened_and_the_pan_stays(order):
    truth = pan(count=10)
    damaged = stored(wobbling(truth), 2)
    if order == "top":
        truth, damaged = weave(truth), weave(damaged)
    assert psnr(run(damaged, order, dejitter=True), truth) > psnr(damaged, truth) + 4


def test_steady_and_intact_footage_is_left_as_it_is():
    clip = weave(stored(pan("camera", 8, speed=(3, 0.7), shake=1), 3))
    assert np.array_equal(run(clip, "top", dejitter=True, tape_dropouts=True), clip)


@pytest.mark.parametrize("order", ["progressive", "top"])
def test_dropouts_go_with_their_tails(order):
    truth = stored(0.5 * pan(count=6) + 60, 3)
    truth = weave(truth) if order == "top" else truth
    damaged = stored(streaked(truth.astype(float)))
    result = run(damaged, order, tape_dropouts=True)
    assert psnr(result, truth) > psnr(damaged, truth) + 10
    assert np.count_nonzero((result != damaged) & (damaged == truth)) < 0.2 * np.count_nonzero(
        damaged != truth
    )


@pytest.mark.parametrize(("stage", "damage"), [(Dejitter(), wobbling), (TapeDropouts(), streaked)])
def test_auto_asks_for_a_stage_only_where_its_fault_shows(stage, damage):
    clip = 0.6 * pan(count=10) + 30
    assert stage.advise(surveyed(stage, stored(clip, 4))[1]) == [None]
    assert stage.advise(surveyed(stage, stored(damage(clip), 2))[1])[0].values


@pytest.mark.parametrize("shift", [(0, 0), (3, 0), (-5, 2)])
def test_the_shift_of_colour_is_measured_and_undone(shift):
    full = cv2.cvtColor(data.astronaut()[:256, 96:416], cv2.COLOR_RGB2YCrCb).astype(np.float32)
    truth, late = (
        [
            stored(cv2.resize(ndimage.shift(full[..., n], by[::-1], mode="nearest"), None, fx=0.5, fy=0.5))[
                None
            ]
            for n in (1, 2)
        ]
        for by in ((0, 0), shift)
    )
    stage = ChromaShift()
    shot, survey = surveyed(stage, stored(full[None, ..., 0]), *late, layout=YUV)
    assert stage.plan(survey)[0] == pytest.approx(shift, abs=0.5)
    assert stage.advise(survey) == [None], "nothing says that this is a tape"
    [advice] = stage.advise([replace(survey[0], settings=Settings(dejitter=True))])
    assert (advice is None) == (shift == (0, 0))
    shot.settings, shot.pictures[0].plans = (
        Settings(chroma_shift=True),
        {stage.name: Planned(stage.plan(survey)[0], 0)},
    )
    stage.process(shot)
    assert psnr(shot.pictures[0].planes[1][4:-4, 4:-4], truth[0][0, 4:-4, 4:-4]) > 42


@pytest.mark.parametrize("text", ["left", "1,2,3", "nan", "900"])
def test_a_shift_that_makes_no_sense_is_refused(text):
    with pytest.raises(SettingsError, match="chroma_shift"):
        Settings(chroma_shift=text)


@pytest.mark.parametrize(
    ("layout", "count", "shape"),
    [(Layout("yuv", 10, (2, 2)), 2, (67, 131)), (Layout("rgb", 32), 1, (192, 256)), (YUV, 3, (2, 2))],
)
@pytest.mark.parametrize("order", ["progressive", "bottom"])
def test_odd_layouts_and_short_shots_come_to_no_harm(layout, count, shape, order):
    truth = pan(count=count, speed=(0.5, 0))[:, : shape[0], : shape[1]]
    levels = wobbling(truth, bend=0)
    across, down = layout.subsampling
    planes = [layout.from_levels(each) for each in (levels, *[levels[:, ::down, ::across]] * 2)]
    frames = [replace(frame, field_order=order) for frame in frames_of(*planes, layout=layout)]
    results = restore(frames, dejitter=True, tape_dropouts=True, chroma_shift="1,1")
    assert psnr(layout.to_levels(plane_of(results)), truth) > psnr(layout.to_levels(planes[0]), truth) - 0.1
