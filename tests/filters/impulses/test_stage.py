import av
import cv2
import numpy as np
import pytest

from tests.noisy_shots import as_bytes, clip, psnr, restored, shot_of, with_impulses, with_noise
from vidrestore.analysis.impulses import estimate
from vidrestore.core.findings import Damage
from vidrestore.core.frame import Layout
from vidrestore.filters.dirt.stage import Dirt
from vidrestore.filters.impulses import repair
from vidrestore.filters.impulses.stage import Impulses

STAGE = Impulses()
MIDDLE = range(3, 4)
YUV = Layout("yuv", subsampling=(2, 2))


@pytest.mark.parametrize("sigma", [0, 3, 15])
def test_clean_and_grainy_footage_is_left_alone(sigma):
    _, shot = restored(with_noise(clip(), sigma), STAGE)
    assert all(picture.planes[0] is picture.original[0] for picture in shot.pictures)
    assert "impulse_ratio" not in shot.shared


def test_each_quality_gains_on_the_last_and_video_on_a_single_picture():
    noisy = with_impulses(clip(), 0.25)
    median = psnr(cv2.medianBlur(noisy[3], 3), clip()[3])
    alone = psnr(restored(noisy[3:4], STAGE)[0], clip()[3])
    fast, balanced, best = (
        psnr(restored(noisy, STAGE, quality=quality)[0][3], clip()[3])
        for quality in ("fast", "balanced", "best")
    )
    assert median + 3 < fast < alone < balanced - 2 < best - 2


def test_only_masked_samples_change_and_few_undamaged_ones_are_masked():
    noisy = with_impulses(clip(), 0.25)
    result, shot = restored(noisy, STAGE)
    masks = np.stack([picture.masks[0] for picture in shot.pictures])
    np.testing.assert_array_equal(masks == Damage.IMPULSE, result != noisy)
    assert np.mean(masks[noisy == clip()] > 0) < 0.02
    assert shot.shared["impulse_ratio"] == pytest.approx(0.25, abs=0.03)
    assert shot.pictures[3].measures["impulse_ratio"] == pytest.approx(0.25, abs=0.04)


@pytest.mark.parametrize(
    ("ratio", "levels", "least"), [(0.2, [0, 255], 40), (0.9, [0, 255], 27), (0.8, [0], 30)]
)
def test_lost_samples_are_rebuilt_and_survivors_kept(ratio, levels, least):
    noisy = with_impulses(clip(), ratio, levels)
    (result,), _ = restored(noisy, STAGE, own=MIDDLE)
    survivors = ~np.isin(noisy[3], levels)
    np.testing.assert_array_equal(result[survivors], noisy[3][survivors])
    assert psnr(result, clip()[3]) > least


def test_crowded_random_values_are_removed():
    assert psnr(restored(with_impulses(clip(), 0.5), STAGE, own=MIDDLE)[0], clip()[3]) > 27


def test_a_burst_leaves_the_other_pictures_and_the_dirt_stage_alone():
    frames = clip().copy()
    frames[1] = with_impulses(frames[1], 0.2)
    result, shot = restored(frames, STAGE)
    np.testing.assert_array_equal(np.delete(result, 1, axis=0), np.delete(clip(), 1, axis=0))
    assert psnr(result[1], clip()[1]) > 38
    assert "impulse_ratio" not in shot.shared


def test_rare_impulses_go_while_stars_stay():
    sky = with_noise(np.full((7, 160, 160), 40.0), 1)
    for step, frame in enumerate(sky):
        frame[20::60, 30 + step :: 50] = 220
    noisy = with_impulses(sky, 0.002)
    result, _ = restored(noisy, STAGE)
    assert np.mean(result[sky == 220] == 220) > 0.95
    before, after = (np.sum(np.abs(frames - sky.astype(int)) > 20) for frames in (noisy, result))
    assert after < 0.05 * before


def test_a_warm_start_beats_a_cold_one_with_twice_the_rounds(monkeypatch):
    truth, rng = clip(10, speed=0.5), np.random.default_rng(1)
    fixed = np.where(rng.random((96, 128)) < 0.1, rng.integers(0, 256, (96, 128)), truth)
    noisy = with_impulses(fixed, 0.15)
    warm = psnr(restored(noisy, STAGE)[0], truth)
    monkeypatch.setitem(repair._ROUNDS, "balanced", 2 * repair._ROUNDS["balanced"])
    assert warm > psnr(restored(noisy, STAGE, warm_start=False)[0], truth)


def test_a_warm_start_does_no_harm_on_a_still_shot_whose_impulses_move():
    truth = np.repeat(clip(1), 8, axis=0)
    noisy = with_impulses(truth, 0.25)
    warm, cold = (psnr(restored(noisy, STAGE, warm_start=flag)[0], truth) for flag in (True, False))
    assert warm >= cold


def test_dirt_goes_too_where_impulses_are_few():
    truth = with_noise(clip(9), 2)
    dirty = truth.copy()
    cv2.circle(dirty[4], (60, 40), 4, 10, -1)
    blotch = dirty[4] != truth[4]
    (result,), _ = restored(with_impulses(dirty, 0.02), STAGE, Dirt(), own=range(4, 5))
    assert psnr(result[blotch], truth[4][blotch]) > psnr(dirty[4][blotch], truth[4][blotch]) + 12
    assert psnr(result[~blotch], truth[4][~blotch]) > 42


def test_a_faint_burst_is_found_in_large_pictures():
    frames = with_noise(np.tile(clip(4), (1, 7, 7)), 1)
    frames[0] = with_impulses(frames[0], 0.01)
    _, shot = restored(frames, STAGE, quality="fast")
    assert [picture.masks[0] is not None for picture in shot.pictures] == [True, False, False, False]


def test_sensitivity_moves_the_count_of_repairs():
    noisy = with_impulses(clip(1), 0.1)
    low, usual, high = (np.sum(restored(noisy, STAGE, sensitivity=s)[0] != noisy) for s in (0.3, 1, 3))
    assert low < usual < high


def test_dead_pixels_are_filled_and_nothing_else():
    truth = with_noise(clip(10), 1.5)
    frames = truth.copy()
    frames[:, 20, 30], frames[:, 95, 64] = 0, 255
    result, shot = restored(frames, STAGE)
    assert np.argwhere(shot.pictures[4].masks[0] == Damage.DEAD_PIXEL).tolist() == [[20, 30], [95, 64]]
    assert shot.pictures[4].measures["dead_pixels"] == 2
    assert psnr(result, truth) > 60


def stored(rgb, how):
    frame = av.VideoFrame.from_ndarray(rgb, format="rgb24").reformat(format="yuv420p")
    if how == "jpeg":
        packet = av.Packet(cv2.imencode(".jpg", rgb[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 90])[1].tobytes())
        (frame,) = av.CodecContext.create("mjpeg", "r").decode(packet)
    return tuple(np.frombuffer(p, np.uint8).reshape(p.height, -1)[:, : p.width].copy() for p in frame.planes)


@pytest.mark.parametrize("how", ["4:2:0", "jpeg"])
@pytest.mark.parametrize("levels", [range(256), [0, 255]])
def test_impulses_added_in_rgb_leave_every_plane(how, levels):
    colour = clip(5, (160, 192), colour=True)
    truth, noisy = (
        [stored(frame, how) for frame in each] for each in (colour, with_impulses(colour, 0.03, levels))
    )
    _, shot = restored(noisy, STAGE, layout=YUV)
    for after, before, clean in zip(shot.pictures[2].planes, noisy[2], truth[2], strict=True):
        assert psnr(after, clean) > psnr(before, clean) + 5


def test_colour_is_untouched_by_impulses_in_the_brightness_alone():
    frames = [stored(frame, "4:2:0") for frame in clip(colour=True)]
    noisy = [(with_impulses(y, 0.1, seed=seed), u, v) for seed, (y, u, v) in enumerate(frames)]
    _, shot = restored(noisy, STAGE, layout=YUV)
    assert all(p.masks[0] is not None and p.masks[1] is None and p.masks[2] is None for p in shot.pictures)


@pytest.mark.parametrize("bits", [10, 16, 32])
def test_deep_rgb_is_repaired_like_eight_bits(bits):
    layout, truth = Layout("rgb", bits), clip(3, colour=True)
    noisy = [tuple(layout.from_levels(plane) for plane in cv2.split(f)) for f in with_impulses(truth, 0.2)]
    _, shot = restored(noisy, STAGE, layout=layout)
    assert psnr(as_bytes(np.dstack([shot.pictures[1].levels(k) for k in range(3)])), truth[1]) > 36


def test_later_rounds_cover_less_of_a_larger_picture_but_no_less_work_is_done():
    found, work = estimate.Impulses("random-valued", 0.25), []
    for side in (300, 770, 1000, 1400, 2000):
        rounds = repair._rounds(shot_of(np.zeros((2, side, side), np.uint8)), 0, found)
        work.append(side**2 * sum(share for _, share in rounds))
    assert work == sorted(work)
    assert work[0] == 2 * 300**2 and work[-1] == 2000**2
