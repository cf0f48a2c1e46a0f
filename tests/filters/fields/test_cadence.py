from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.film_footage import GREY, pan, stored
from vidrestore.core.frame import Frame
from vidrestore.core.settings import FrameRange, Override, Settings
from vidrestore.core.survey import FrameSurvey
from vidrestore.filters.fields.stage import Deinterlace

RATE = Fraction(30000, 1001)
FILM = np.arange(40)
PULLDOWN = FILM.repeat([3, 2] * 20).reshape(-1, 2)
VIDEO = FILM.reshape(-1, 2)
WHOLE = FILM.repeat(2).reshape(-1, 2)


@cache
def moments():
    return stored(pan(count=40, speed=(2.1, 0.5))[:, :96, 64:192], 1)


def woven(pairs, order="top"):
    """Frames whose first and second fields show these pairs of moments."""
    frames = moments()[pairs[:, 0]]
    second = np.s_[:, int(order == "top") :: 2]
    frames[second] = moments()[pairs[:, 1]][second]
    return frames


def retime(clip, header="progressive", times=None, **values):
    stage, indices = Deinterlace(), range(len(clip))
    times = times or [index / RATE for index in indices]
    frames = [Frame((plane,), GREY, index, times[index]) for index, plane in enumerate(clip)]
    chosen = Settings(**values if "auto" in values else {"deinterlace": True} | values)
    return stage.retime(FrameSurvey(indices, stage.observe_frames(frames, indices), chosen, RATE, header))


def words(retiming):
    return [finding for _, finding in retiming.findings]


def shown(retiming, pairs, order="top"):
    """The moments in the top and the bottom rows of each frame that is left woven."""
    top = int(order == "bottom")
    return [(pairs[f.top, top], pairs[f.bottom, 1 - top]) for f in retiming.frames if f.field is None]


@pytest.mark.parametrize("order", ["top", "bottom"])
@pytest.mark.parametrize("header", ["progressive", "top", "bottom"])
def test_video_is_known_by_its_pictures_whatever_its_header_says(order, header):
    retiming = retime(woven(VIDEO, order), header, auto=True)
    first = int(order == "bottom")
    assert words(retiming) == [f"interlaced, {order} field first"]
    assert retiming.rate_factor == 2
    assert [(f.time, f.field) for f in retiming.frames] == [(Fraction(n, 2), (n + first) % 2) for n in FILM]


def test_one_frame_for_each_frame_keeps_the_first_field():
    retiming = retime(woven(VIDEO, "bottom"), deinterlace_rate="frame")
    assert [(f.top, f.time, f.field) for f in retiming.frames] == [(n, n, 1) for n in range(20)]


def test_progressive_pictures_are_left_alone():
    still, lined = moments()[[0] * 12], moments().copy()
    lined[:, ::2] //= 2
    for clip in (
        moments(),
        stored(still, 12),
        lined,
        moments()[FILM * 4 // 5],
        moments()[:1],
        still[:, :3, :1],
    ):
        assert retime(clip, auto=True) is None
    relabelled = retime(moments(), "top", auto=True)
    assert shown(relabelled, WHOLE) == [(n, n) for n in FILM]
    assert {frame.field_order for frame in relabelled.frames} == {"progressive"}


@pytest.mark.parametrize("order", ["top", "bottom"])
@pytest.mark.parametrize(
    ("pairs", "name", "rate"),
    [
        (PULLDOWN, "3:2 pulldown", Fraction(4, 5)),
        (FILM.repeat([2, 3, 3, 2] * 10).reshape(-1, 2), "2:3:3:2 pulldown", Fraction(4, 5)),
        (FILM.repeat(2)[1:-1].reshape(-1, 2), "2:2 pulldown with shifted fields", 1),
    ],
)
def test_pulldown_gives_each_film_frame_once_through_noise(pairs, name, rate, order):
    retiming = retime(stored(woven(pairs, order), 5), auto=True)
    assert words(retiming) == [f"{name}, {order} field first"]
    assert retiming.rate_factor == rate
    assert shown(retiming, pairs, order) == [(n, n) for n in FILM if np.count_nonzero(pairs == n) > 1]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 49), min_size=4, max_size=4, unique=True).map(sorted))
def test_cuts_in_mid_cadence_lose_no_whole_frame_and_no_time(ends):
    kept = np.r_[: ends[0], ends[1] : ends[2], ends[3] : 50]
    if len(kept) < 12:
        return
    pairs = PULLDOWN[kept]
    retiming = retime(woven(pairs))
    assert set(shown(retiming, pairs)) == {(n, n) for n in pairs[:, 0] if n in pairs[:, 1]}
    assert abs(len(retiming.frames) - 0.8 * len(pairs)) <= 2
    assert all(abs(frame.time - min(frame.top, frame.bottom)) < 3 for frame in retiming.frames)


MIXED = np.concatenate([PULLDOWN[:25], VIDEO[10:]])


@pytest.mark.parametrize(("choice", "rate"), [("auto", 2), ("video", 2), ("film", Fraction(4, 5))])
def test_mixed_material_at_a_constant_rate(choice, rate):
    retiming = retime(woven(MIXED), mixed_rate=choice)
    assert (retiming.rate_factor, retiming.steady) == (rate, True)
    assert [frame.time * rate for frame in retiming.frames] == list(range(int(35 * rate)))
    assert set(shown(retiming, MIXED)) == {(n, n) for n in range(20)}


def test_mixed_material_with_true_timestamps():
    retiming = retime(woven(MIXED), mixed_rate="variable")
    steps = [later.time - frame.time for frame, later in pairwise(retiming.frames)]
    assert not retiming.steady
    assert steps == [Fraction(5, 4)] * 20 + [Fraction(1, 2)] * 19


def test_soft_pulldown_gets_even_times():
    starts = np.cumsum([0] + [3, 2] * 20)
    retiming = retime(moments(), times=[Fraction(int(each), 2) / RATE for each in starts])
    fields = np.interp([float(frame.time) for frame in retiming.frames], range(41), starts)
    assert (words(retiming), retiming.rate_factor) == (["soft 3:2 pulldown"], Fraction(4, 5))
    assert shown(retiming, WHOLE) == [(n, n) for n in FILM]
    assert fields == pytest.approx(2.5 * FILM)


def test_what_the_user_states_is_obeyed_in_its_frames():
    override = Override(FrameRange(10, None), {"deinterlace": "video-bottom"})
    retiming = retime(moments(), overrides=(override,))
    assert retiming.findings == [
        (range(10), "progressive"),
        (range(10, 40), "interlaced, bottom field first"),
    ]
    assert retime(woven(VIDEO), deinterlace="progressive") is None
