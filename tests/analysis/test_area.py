import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import framing
from tests.framing import grainy, panning, restored
from vidrestore.analysis.area import off_limits, picture_area
from vidrestore.core.frame import Layout
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Shot

FRAMES = panning(3, (180, 240))


def shot_of(frames):
    return Shot([Picture((frame,), Layout("grey")) for frame in frames], range(len(frames)), Settings())


def margins(frames):
    rows, columns = picture_area(shot_of(frames))
    return rows.start, frames.shape[1] - rows.stop, columns.start, frames.shape[2] - columns.stop


def with_data(frames, *makers):
    frames = frames.copy()
    frames[:, : 2 * len(makers) + 4] = 16
    for number, frame in enumerate(frames):
        for place, maker in enumerate(makers):
            frame[2 * place + 1 : 2 * place + 3] = [maker(2 * number + n, frame.shape[1]) for n in (0, 1)]
    return grainy(frames)


@pytest.mark.parametrize(("level", "noise"), [(16, 0), (0, 0), (20, 3), (235, 0)])
@pytest.mark.parametrize("bars", [(24, 24, 0, 0), (0, 0, 40, 40), (20, 30, 5, 3)])
def test_bars_are_found_to_the_line(level, noise, bars):
    frames = np.pad(FRAMES, ((0, 0), bars[:2], bars[2:]), constant_values=level)
    assert margins(grainy(frames, noise)) == bars
    assert off_limits(shot_of(frames)) is None


def test_dark_still_and_plain_scenes_have_no_border():
    y, x = np.ogrid[-1:1:180j, -1:1:240j]
    spotlit = 16 + FRAMES * np.clip(1.5 - 2.5 * np.hypot(x, y), 0, 1)
    title = cv2.putText(np.full((180, 240), 16, np.uint8), "THE END", (40, 100), 0, 1.2, 235, 3)
    wall, sky = FRAMES.copy(), FRAMES.copy()
    wall[:, :, :50], sky[:, :40] = 16, 235
    for frames in (spotlit, title[None], wall, sky, FRAMES[:1].repeat(3, axis=0), FRAMES // 8, FRAMES * 0):
        for noise in (0, 2):
            assert margins(grainy(frames, noise)) == (0, 0, 0, 0)


@pytest.mark.parametrize(
    "holes",
    [[(0.36, 0.64)], [(0, 0.09), (0.91, 1)], [(0.07 + n / 4, 0.175 + n / 4) for n in range(4)]],
    ids=["Super 8", "16 mm", "35 mm"],
)
@pytest.mark.parametrize("level", [250, 0])
def test_perforations_are_off_limits_on_either_side(holes, level):
    frames = grainy(framing.perforated(FRAMES, holes, level=level), 1.5)
    assert margins(frames) == pytest.approx((0, 0, 30, 0), abs=2)
    mask = off_limits(shot_of(frames[:, :, ::-1]))
    assert mask[:, -28:].all()
    assert not mask[:, :-32].any()


def test_stained_perforations_are_known_by_those_opposite():
    holes = [(0.07 + n / 4, 0.175 + n / 4) for n in range(4)]
    frames = framing.perforated(framing.perforated(FRAMES, holes)[:, :, ::-1], holes)
    frames[:, :, :30] = np.maximum(frames[:, :, :30], FRAMES[:, :, :30])
    assert margins(frames) == pytest.approx((0, 0, 30, 30), abs=2)


def test_windows_out_of_step_are_no_perforations():
    frames = framing.perforated(FRAMES, [(0.1, 0.2), (0.3, 0.4), (0.75, 0.85)])
    assert off_limits(shot_of(frames)) is None


@pytest.mark.parametrize("kind", ["area", "density"])
def test_a_sound_track_is_off_limits_unless_it_stands_still(kind):
    frames = grainy(framing.with_sound_track(FRAMES, kind))
    assert margins(frames) == pytest.approx((0, 0, 32, 0), abs=2)
    assert off_limits(shot_of(frames))[:, :30].all()
    assert off_limits(shot_of(frames[:1].repeat(3, axis=0))) is None


def test_the_head_switch_is_no_picture_but_a_caption_strip_is():
    assert margins(grainy(framing.head_switched(FRAMES))) == (0, 6, 0, 0)
    strip = FRAMES.copy()
    strip[:, -6:] = panning(3, (6, 240), seed=5)
    assert margins(strip) == (0, 0, 0, 0)


@pytest.mark.parametrize("width", [352, 640, 720])
@pytest.mark.parametrize("maker", [framing.caption_row, framing.timecode_row])
def test_data_rows_are_off_limits_in_frames_and_in_fields(maker, width):
    frames = with_data(panning(3, (60, width)), maker)
    assert off_limits(shot_of(frames)).all(axis=1).sum() == 3
    assert margins(frames) == (6, 0, 0, 0)
    assert off_limits(shot_of(frames[:, 1::2])).all(axis=1).sum() == 1


@pytest.mark.parametrize("period", [14.92, 26.8, 74.6])
def test_a_fence_is_no_data(period):
    frames = panning(1, (60, 720))
    frames[:, :4] = 16 + 150 * ((np.arange(720) - 22) % period < period / 2)
    assert off_limits(shot_of(frames)) is None


def test_data_rows_survive_denoising_and_stabilising():
    poses = np.random.default_rng(0).normal(0, (1, 1, 0), (8, 3))
    frames = with_data(framing.filmed(poses, (64, 352)), framing.timecode_row, framing.caption_row)
    result = restored(frames, denoise=1, stabilize=1, quality="fast")
    assert np.array_equal(result[:, :5], frames[:, :5])
    assert np.mean(result[:, 10:] != frames[:, 10:]) > 0.5


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.integers(1, 70), st.integers(1, 330), st.integers(1, 3), st.integers(0, 40), st.sampled_from([1, 255])
)
def test_any_picture_keeps_an_area(height, width, count, bar, contrast):
    frames = np.random.default_rng(0).integers(0, contrast, (count, height, width), np.uint8)
    frames[:, :bar] = frames[:, :, width - bar :] = 0
    assert frames[0][picture_area(shot_of(frames))].size
