from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.film_footage import GREY, frames_of, pan, stored
from vidrestore import Damage, FrameRange, Protection, Settings, SettingsError, Stage
from vidrestore.core.frame import Layout
from vidrestore.engine.graph import Graph
from vidrestore.engine.ordering import choose_stages


class Blacken(Stage):
    """Blackens the first four rows, and notes the frames of each shot that it sees."""

    name = "blacken"

    def __init__(self):
        self.shots = []

    def process(self, shot):
        self.shots.append([picture.index for picture in shot.pictures])
        for position in shot.own:
            picture = shot.pictures[position]
            mask = np.zeros(picture.shape, bool)
            mask[:4] = True
            picture.repair(0, np.zeros(picture.shape, np.float32), mask)


def named(name, **attributes):
    return type(name, (Stage,), {"name": name, **attributes})()


def run(frames, stage, **options):
    return Graph(Settings(stages=(), **options), [stage]).restore(frames, range(len(frames)))


def test_stages_run_after_what_they_need():
    extra = [named("last", needs=("edges",)), named("first", gives=("edges",))]
    assert [stage.name for stage in choose_stages(Settings(stages=()), extra)] == ["first", "last"]


def test_stages_that_need_each_other_are_refused():
    with pytest.raises(SettingsError, match="need each other"):
        choose_stages(Settings(stages=()), [named("a", needs=("b",)), named("b", needs=("a",))])


def test_a_misspelt_stage_gets_the_nearest_name():
    with pytest.raises(SettingsError, match="scratches"):
        choose_stages(Settings(stages=("scraches",)))


def test_a_stage_sees_the_distinct_pictures_of_one_shot():
    clip = np.concatenate([stored(pan(count=4), 2)[[0, 1, 1, 2, 3]], stored(pan("brick", count=4), 2)])
    stage = Blacken()
    results = run(frames_of(clip), stage)
    assert stage.shots == [[0, 1, 3, 4], [5, 6, 7, 8]]
    assert [r.before.index for r in results if r.repeat] == [2]
    assert [r.before.index for r in results if r.cut] == [5]
    assert not results[2].after.planes[0][:4].any()


def test_a_protected_box_is_left_alone_in_its_frames():
    clip = stored(pan(count=3), 2)
    results = run(frames_of(clip), Blacken(), protect=(Protection((10, 0, 5, 9), FrameRange(1, 2)),))
    assert [np.count_nonzero(r.after.planes[0][:4]) for r in results] == [0, 20, 0]
    assert not results[1].masks[0][:, 10:15].any()


def test_interlaced_frames_are_repaired_field_by_field():
    clip = stored(pan(count=3), 2)
    results = run([replace(frame, field_order="top") for frame in frames_of(clip)], Blacken())
    assert not results[0].after.planes[0][:8].any()
    assert np.array_equal(results[0].after.planes[0][8:], clip[0, 8:])
    assert (results[0].masks[0][:8] == Damage.OTHER).all()


def test_the_input_is_never_written_to():
    clip = stored(pan(count=3), 2)
    kept = clip.copy()
    assert all(result.changed for result in run(frames_of(clip), Blacken()))
    assert np.array_equal(clip, kept)


@settings(derandomize=True, deadline=None)
@given(bits=st.integers(8, 16), seed=st.integers(0, 99))
def test_levels_return_every_sample_exactly(bits, seed):
    layout = Layout("grey", bits)
    samples = np.random.default_rng(seed).integers(0, 2**bits, 500).astype(layout.dtype)
    assert np.array_equal(layout.from_levels(layout.to_levels(samples)), samples)


def test_levels_beyond_the_range_are_clipped():
    assert GREY.from_levels(np.array([-9, 300], np.float32)).tolist() == [0, 255]
