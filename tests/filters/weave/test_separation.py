import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from vidrestore.filters.weave.path import Path, local_linear, measured_path, steady_path
from vidrestore.filters.weave.separation import separate_weave

SHAPE = (360, 480)
TIMES = np.arange(120)


def weave(count=120, seed=0):
    return np.random.default_rng(seed).normal(0, (1, 1, 0.001), (count, 3))


def hand_held():
    return np.cumsum(gaussian_filter1d(8 * weave(seed=1), 1.5, axis=0), axis=0)


def separated(*paths):
    return separate_weave([Path(poses, np.empty(0, int)) for poses in paths], [0.05] * len(paths), SHAPE)


def error(found, truth):
    return np.sqrt(np.mean((found.offsets - truth)[:, :2] ** 2))


def test_a_tripod_is_held_and_a_pan_that_starts_and_stops_is_kept():
    pan = np.outer(gaussian_filter1d(8.0 * TIMES.clip(40, 80), 3), (1, 0, 0))
    [still], [panned] = separated(weave()), separated(pan + weave())
    assert error(still, weave()) < 0.25
    assert error(panned, weave()) < 0.4
    assert min(still.evident, panned.evident) > 0.9


def test_hand_held_motion_and_judder_are_no_weave():
    [shake] = separated(hand_held())
    assert error(shake, 0) < 0.1
    [judder] = separated(np.outer(4.0 * (TIMES * 5 // 4), (1, 0, 0)))
    assert shake.evident == judder.evident == 0


@pytest.mark.parametrize("rows", [[0], [50], [50, 51], [119]])
def test_a_jump_at_a_splice_goes_and_moves_no_other_picture(rows):
    offsets = 0.3 * weave()
    offsets[rows, 1] += 15
    [found] = separated(offsets + np.outer(TIMES, (1, 0, 0)))
    assert np.abs(found.offsets - offsets).max() < 0.8


def test_a_lasting_shift_does_not_ring():
    [found] = separated(0.3 * weave() + np.outer(TIMES >= 50, (0, 15, 0)))
    assert np.abs(found.offsets - 0.3 * weave()).max() < 0.4


def test_a_shot_of_video_keeps_its_motion_amid_film():
    _, video, _ = separated(weave(), hand_held(), weave(seed=2))
    assert error(video, 0) < 0.15


def test_the_path_is_the_least_squares_solution():
    rng = np.random.default_rng(0)
    motions = np.dstack([rng.normal(size=(9, 3, 2)), np.zeros((9, 3)), rng.uniform(0.1, 1, (9, 3))])
    weights, identity = motions[..., 3] ** -2, np.eye(8)
    scale = np.r_[weights[:-1, 1], weights[1:, 0], 10**0.5 * weights[1:-1, 2]][:, None]
    design = np.vstack([identity, -identity, np.diff(identity, axis=0)])
    wanted = np.vstack([motions[:-1, 1, :3], motions[1:, 0, :3], motions[1:-1, 2, :3]])
    steps = np.linalg.lstsq(scale * design, scale * wanted)[0]
    assert np.diff(measured_path(motions).poses, axis=0) == pytest.approx(steps)


def test_local_regression_agrees_with_a_weighted_fit():
    values = weave(12)
    for row in (0, 5):
        line = np.polyfit(TIMES[:12], values, 1, w=np.exp(-0.25 * ((TIMES[:12] - row) / 4) ** 2))
        assert local_linear(values, 4)[row] == pytest.approx(line[0] * row + line[1])


def test_more_strength_is_steadier_and_no_picture_leaves_the_frame():
    poses = hand_held() / 4
    paths = [steady_path(poses, 0 * poses, strength, SHAPE) for strength in (1, 2, 3, 5)]
    speeds = [np.abs(np.diff(path, axis=0)).mean() for path in paths]
    assert speeds == sorted(speeds, reverse=True)
    assert speeds[-1] < 1e-9
    pan = poses + np.outer(TIMES, (5, 0, 0))
    locked = steady_path(pan, 0 * pan, 5, SHAPE)
    assert np.abs(locked - pan).max() <= 0.12 * 480 + 1e-6
    assert np.abs(np.diff(locked, 2, axis=0)).mean() < 0.2 * np.abs(np.diff(pan, 2, axis=0)).mean()
