from dataclasses import replace
from itertools import pairwise

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.footage import psnr, read_frames, write_y4m
from tests.framing import filmed, grainy, panning, restored, scene
from vidrestore.core.frame import Layout
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Shot
from vidrestore.core.survey import Planned, ShotSurvey
from vidrestore.engine.fields import field_of
from vidrestore.filters.weave.stage import Stabilize
from vidrestore.filters.weave.tracking import detail_of, global_motion
from vidrestore.filters.weave.warping import Neighbour, move


def weave(count):
    offsets = np.random.default_rng(0).normal(0, (1, 1, 0.15), (count, 3))
    return offsets - offsets.mean(axis=0)


def surveyed(pictures, **values):
    """The shot, with its plan on each picture, and the advice."""
    stage, shot = Stabilize(), Shot(pictures, range(len(pictures)), Settings(**values))
    first = pictures[0]
    survey = ShotSurvey(np.array(shot.own), stage.observe(shot), shot.settings, first.shape, first.layout)
    [plan], [advice] = stage.plan([survey]), stage.advise([survey])
    for row, picture in enumerate(pictures):
        picture.plans = {stage.name: Planned(plan, row)}
    return shot, advice


def grey(frames):
    return [Picture((frame,), Layout("grey"), index) for index, frame in enumerate(frames)]


@pytest.mark.parametrize("pose", [(0.3, -1.2, 0.2), (-7.5, 4.1, -1), (2, 45, 0)])
def test_motion_is_measured_through_flicker(pose):
    first, second = filmed(np.array([(0, 0, 0), pose]), (160, 200))
    second = cv2.convertScaleAbs(second, alpha=0.8, beta=15)
    _, (x, y, angle, _), _ = global_motion(None, detail_of(first), detail_of(second), (99.5, 79.5))
    assert (x, y, np.degrees(angle)) == pytest.approx(pose, abs=0.06)


@pytest.mark.parametrize("angle", [0, 0.004, 0.2])
def test_a_wave_is_moved_exactly(angle):
    def wave(x, y):
        return 128 + 60 * np.sin(0.9 * x + 0.3 * y) + 40 * np.cos(0.7 * y)

    y, x = np.mgrid[:80, :120]
    matrix = np.array([[np.cos(angle), -np.sin(angle), 1.3], [np.sin(angle), np.cos(angle), -2.6]])
    moved = move(wave(x, y).astype(np.float32), matrix, [], np.copy)
    wanted = wave(*np.tensordot(matrix, [x, y, np.ones_like(x)], 1))
    assert np.abs(moved - wanted)[20:50, 20:100].max() < 4  # A twentieth of a pixel.


@pytest.mark.parametrize(("x", "y"), [(5, 0), (-5, 0), (0, 5), (0, -5)])
def test_an_uncovered_edge_comes_from_a_neighbour_at_its_own_exposure(x, y):
    world = scene((80, 100)).astype(np.float32)
    wanted, matrix = world[10 + y : 70 + y, 10 + x : 90 + x], np.array([[1.0, 0, x], [0, 1, y]])
    neighbour = Neighbour(wanted + 20, 2 * np.eye(2, 3) - matrix)
    filled, mirrored = (move(world[10:70, 10:90], matrix, others, np.copy) for others in ([neighbour], []))
    assert psnr(filled, wanted) > psnr(mirrored, wanted) + 15


def test_the_command_removes_weave_and_keeps_the_pan_across_runs(cli, tmp_path):
    pan = np.outer(np.arange(-20, 20), (1.5, 0, 0))
    source = write_y4m(tmp_path / "in.y4m", grainy(filmed(pan + weave(40)), 3))
    cli("restore", source, tmp_path / "out.y4m", "--stabilize", "--stages", "none", "--jobs", "1")
    result = read_frames(tmp_path / "out.y4m")
    steps = [
        global_motion(None, detail_of(first), detail_of(second), (63.5, 47.5))[1, :2]
        for first, second in pairwise(result)
    ]
    assert np.abs(np.array(steps) - (1.5, 0)).max() < 0.15


def test_a_large_moving_subject_does_not_shake_a_steady_camera():
    frames = grainy(filmed(np.zeros((16, 3)), (240, 320)))
    subject = filmed(2 * weave(16) * (1, 1, 0), (200, 200), seed=3)
    frames[:, 40:, 60:260] = subject
    assert np.array_equal(restored(frames, stabilize=1), frames)


def test_locking_stops_a_shaking_camera_and_leaves_the_bars():
    shake = np.cumsum(cv2.blur(weave(14), (1, 3)), axis=0)
    frames = np.pad(filmed(shake), ((0, 0), (12, 12), (0, 0)), constant_values=16)
    result = restored(frames, stabilize=5)
    assert np.array_equal(result[:, :12], frames[:, :12])
    assert psnr(result[:, 20:-20, 8:-8], result[7, 20:-20, 8:-8]) > 38


def test_only_weave_is_advised():
    shake = np.cumsum(cv2.GaussianBlur(4 * weave(24), (1, 9), 1.5), axis=0)
    assert surveyed(grey(filmed(weave(24))))[1].values == {"stabilize": 1}
    for frames in (filmed(shake), grainy(panning(12, (96, 128)), 8), grainy(np.full((12, 96, 128), 90), 8)):
        assert surveyed(grey(frames))[1] is None


def test_colour_and_fields_move_with_the_picture_and_the_path_is_recorded():
    def in_colour(frames):
        halves = [cv2.resize(frame, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for frame in frames]
        layout = Layout("yuv", subsampling=(2, 2))
        return [Picture((y, u, u), layout) for y, u in zip(frames, halves, strict=True)]

    frames = np.stack([cv2.GaussianBlur(frame, (0, 0), 2) for frame in filmed(weave(12))])
    shot, _ = surveyed(in_colour(frames), stabilize=5)
    fields = Shot([field_of(picture, 1) for picture in shot.pictures], shot.own, shot.settings)
    for each in (shot, fields):
        Stabilize().process(each)
    for picture, field in zip(shot.pictures, fields.pictures, strict=True):
        assert psnr(picture.planes[1], in_colour(picture.planes[:1])[0].planes[1]) > 42
        assert psnr(field.planes[0], picture.planes[0][1::2]) > 42
    path = np.array([[p.measures[f"path_{n}"] for n in ("x", "y", "angle")] for p in shot.pictures])
    assert path == pytest.approx(weave(12) - weave(12)[0], abs=0.2)
    assert len({picture.measures["path_x_after"] for picture in shot.pictures}) == 1


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.integers(1, 70),
    st.integers(1, 90),
    st.integers(1, 5),
    st.sampled_from([0.5, 1, 2, 5]),
    st.sampled_from([8, 16, 32]),
)
def test_any_size_and_depth_keeps_its_shape_and_a_flat_colour(height, width, count, strength, bits):
    layout = replace(Layout("yuv", subsampling=(2, 2)), bits=bits)
    flat = layout.from_levels(np.full((-(-height // 2), -(-width // 2)), 90))
    frames = filmed(weave(count), (height, width))
    shot, _ = surveyed(
        [Picture((layout.from_levels(y), flat, flat), layout) for y in frames], stabilize=strength
    )
    Stabilize().process(shot)
    for picture in shot.pictures:
        assert picture.shape == (height, width)
        assert np.allclose(picture.planes[2], flat)
