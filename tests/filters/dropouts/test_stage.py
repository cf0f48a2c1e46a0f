import cv2
import numpy as np
import pytest

from tests.film_footage import HEIGHT, WIDTH, frames_of, pan, plane_of, psnr, restore, restored, stored
from vidrestore.core.findings import Damage
from vidrestore.core.frame import Layout

COUNT = 6


def lose_blocks(clip, level, grid=16, size=16, seed=0):
    rng = np.random.default_rng(seed)
    lost = np.zeros(clip.shape, bool)
    for mask in lost:
        for row in rng.choice(4, 2, replace=False):
            y, x = 48 * row + grid * rng.integers(32 // grid), grid * rng.integers((WIDTH - 48) // grid)
            mask[y : y + size, x : x + size * rng.integers(1, 4)] = True
    return np.where(lost, clip.dtype.type(level), clip), lost


@pytest.mark.parametrize("level", [0, 77, 128, 255])
@pytest.mark.parametrize(("grid", "size"), [(16, 16), (8, 8), (1, 13)])
def test_lost_blocks_are_found_exactly_and_filled(level, grid, size):
    truth = stored(pan(count=COUNT), 1)
    damaged, lost = lose_blocks(truth, level, grid, size, seed=level)
    result = restored(damaged, "dropouts")
    assert np.count_nonzero((result != damaged) & ~lost) < 0.01 * lost.sum()
    assert psnr(result[lost], truth[lost]) > 34


def test_blocks_that_went_through_a_lossy_codec_are_found():
    truth = stored(pan(count=COUNT), 1)
    damaged, lost = lose_blocks(truth, 0, grid=1)
    coded = np.stack(
        [cv2.imdecode(cv2.imencode(".jpg", p, [cv2.IMWRITE_JPEG_QUALITY, 92])[1], 0) for p in damaged]
    )
    assert psnr(restored(coded, "dropouts")[lost], truth[lost]) > 28


def test_a_block_that_differs_only_in_colour_is_found_in_deep_samples():
    luma = stored(0.03 * pan(count=COUNT) + 124, 0.5).astype(np.uint16) * 4
    chroma = stored(pan("coffee", COUNT)[:, ::2, ::2] / 4 + 40).astype(np.uint16) * 4
    damaged = [luma.copy(), chroma.copy(), chroma.copy()]
    damaged[0][3, 32:48, 64:96] = damaged[1][3, 16:24, 32:48] = damaged[2][3, 16:24, 32:48] = 512
    results = restore(frames_of(*damaged, layout=Layout("yuv", 10, (2, 2))), "dropouts")
    assert np.abs(plane_of(results, 1) - chroma.astype(int)).max() < 4 * 10
    (spot,) = results[3].spots
    assert (spot.kind, spot.x, spot.y, spot.width, spot.height) == (Damage.DROPOUT, 64, 32, 32, 16)
    assert results[3].measures["dropout_ratio"] == pytest.approx(32 * 16 / (HEIGHT * WIDTH))


def test_a_black_block_is_parted_from_the_black_bar_that_it_touches():
    truth = stored(pan(count=COUNT, speed=(1.3, 0)), 1)
    truth[:, :32] = 16
    damaged = truth.copy()
    damaged[2, 32:48, 96:128] = 16
    result = restored(damaged, "dropouts")
    assert (result[:, :32] == 16).all()
    assert psnr(result[2, 35:48, 96:128], truth[2, 35:48, 96:128]) > 30


def test_half_a_picture_that_is_lost_comes_back():
    truth = stored(pan(count=COUNT), 1)
    damaged = truth.copy()
    damaged[3, 112:] = 128
    assert psnr(restored(damaged, "dropouts")[3, 112:], truth[3, 112:]) > 36


@pytest.mark.parametrize(("level", "thickness"), [(255, 1), (255, 2), (0, 1), (0, 3)])
def test_tape_streaks_go_with_their_tails(level, thickness):
    truth = stored(0.4 * pan(count=COUNT) + 85, 3)
    damaged = truth.astype(np.float32)
    fading = np.minimum(np.linspace(3, 0, 90), 1)
    for t, picture in enumerate(damaged):
        streak = picture[20 + 27 * t : 20 + 27 * t + thickness, 25 * t : 25 * t + 90]
        streak += fading * (level - streak)
    damaged = stored(damaged)
    assert psnr(restored(damaged, "dropouts"), truth) > psnr(damaged, truth) + 18


@pytest.mark.parametrize("quality", [5, 10, 20])
def test_the_flat_blocks_of_coarse_jpeg_are_not_lost_but_a_black_one_is(quality):
    coded = np.stack(
        [
            cv2.imdecode(cv2.imencode(".jpg", p, [cv2.IMWRITE_JPEG_QUALITY, quality])[1], 0)
            for p in stored(0.5 * pan(count=4) + 120, 2)
        ]
    )
    coded[2, 32:48, 64:96] = 0
    assert np.array_equal(restored(coded, "dropouts") != coded, coded == 0)
