"""Stages that survey, resize, retime and take parameters, through files, pipes and broken jobs."""

import os
from fractions import Fraction
from itertools import count, islice

import numpy as np
import pytest

from tests.film_footage import pan, stored
from vidrestore import (
    Advice,
    FrameRange,
    OutputFrame,
    Override,
    Parameter,
    Phase,
    Protection,
    Recipe,
    Retimer,
    Retiming,
    Settings,
    SettingsError,
    Stage,
    read_recipe,
    restore_frames,
    restore_path,
)
from vidrestore.engine.graph import Graph
from vidrestore.engine.ordering import choose_stages
from vidrestore.media.io import open_source
from vidrestore.recipes import recipe_text

LIFT = Parameter("lift", 0.0, "raise the levels", bare=10.0, limits=(0, 100))
NONE = Settings(stages=())


def two_shots(length=40):
    first, second = (stored(pan(name, count=length), 2)[:, :48, :64] for name in ("camera", "brick"))
    return np.concatenate([first // 3, second // 2 + 100])


def write_y4m(path, clip, order="p"):
    header = f"YUV4MPEG2 W{clip.shape[2]} H{clip.shape[1]} F25:1 I{order} A1:1 Cmono\n".encode()
    path.write_bytes(header + b"".join(b"FRAME\n" + frame.tobytes() for frame in clip))
    return path


def read(path):
    return np.array([frame.planes[0] for frame in open_source(str(path)).frames()])


class ShotMean(Stage):
    """Paints each picture with the mean of its whole shot."""

    name, rewrites = "mean", True
    surveyed = 0

    def observe(self, shot):
        ShotMean.surveyed += len(shot.own)
        return {"means": np.array([shot.pictures[p].luma().mean() for p in shot.own])}

    def plan(self, shots):
        return [shot.observed["means"].mean() for shot in shots]

    def process(self, shot):
        for picture in shot.pictures[shot.own.start : shot.own.stop]:
            picture.rewrite(0, np.full(picture.shape, self.planned(picture).plan, np.float32))


class Lift(Stage):
    name, parameters, rewrites = "lift", (LIFT,), True

    def observe(self, shot):
        return {"means": np.array([shot.pictures[p].luma().mean() for p in shot.own])}

    def advise(self, shots):
        return [Advice({"lift": 20}, "dark") if s.observed["means"].mean() < 90 else None for s in shots]

    def process(self, shot):
        for picture in shot.pictures[shot.own.start : shot.own.stop]:
            picture.rewrite(0, picture.levels(0) + shot.settings[LIFT])


class Previous(Stage):
    """Takes the picture before, so two of them must see two pictures back."""

    reach, rewrites = 1, True

    def __init__(self, name):
        self.name = name

    def process(self, shot):
        earlier = [shot.pictures[max(position - 1, 0)].levels(0) for position in shot.own]
        for position, levels in zip(shot.own, earlier, strict=True):
            shot.pictures[position].rewrite(0, levels)


class Halve(Stage):
    name, rewrites = "halve", True

    def output_shape(self, shape, settings, plans):
        return shape[0] // 2, shape[1] // 2

    def process(self, shot):
        for picture in shot.pictures[shot.own.start : shot.own.stop]:
            picture.rewrite(0, picture.levels(0)[::2, ::2])


class LineDouble(Retimer):
    name = "double"

    def retime(self, survey):
        fields = [(n, field) for n in survey.frames for field in (0, 1)]
        return Retiming([OutputFrame(n, n, n + Fraction(f, 2), "top", f) for n, f in fields], Fraction(2))

    def process(self, shot):
        for picture in shot.pictures[shot.own.start : shot.own.stop]:
            picture.rewrite(0, picture.levels(0)[picture.field :: 2].repeat(2, axis=0))


class MatchFields(Retimer):
    """Of each two frames, makes one: the even rows of the first and the odd rows of the second."""

    name = "match"

    def retime(self, survey):
        firsts = [n for n in survey.frames[:-1] if n % 2 == 0]
        return Retiming([OutputFrame(n, n + 1, Fraction(n)) for n in firsts], Fraction(1, 2))


@pytest.fixture(scope="module")
def clip():
    return two_shots()


@pytest.fixture
def source(tmp_path, clip):
    return write_y4m(tmp_path / "in.y4m", clip)


def test_a_plan_holds_for_its_whole_shot_across_runs(tmp_path, source, clip):
    restore_path(source, tmp_path / "out.y4m", NONE, extra_stages=[ShotMean()])
    expected = np.rint([clip[:40].mean()] * 40 + [clip[40:].mean()] * 40)
    assert np.array_equal(read(tmp_path / "out.y4m")[:, 0, 0], expected)


def test_a_stream_is_planned_from_a_bounded_look_ahead(clip):
    taken = count()
    endless = (np.roll(clip[0], next(taken), axis=1) for _ in count())
    frames = restore_frames(endless, NONE, extra_stages=[ShotMean()], jobs=1)
    assert all(abs(frame[0, 0] - clip[0].mean()) < 1 for frame in islice(frames, 400))
    assert next(taken) < 400 + 200


def test_a_resumed_job_does_not_survey_again(tmp_path, source, clip):
    def break_off(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        restore_path(
            source, tmp_path / "out.y4m", NONE, extra_stages=[ShotMean()], progress=break_off, jobs=1
        )
    before = ShotMean.surveyed
    summary = restore_path(source, tmp_path / "out.y4m", NONE, extra_stages=[ShotMean()])
    assert summary.resumed_frames and ShotMean.surveyed == before
    assert read(tmp_path / "out.y4m")[-1, 0, 0] == round(clip[40:].mean())


def test_reaches_add_up(clip):
    stages = [Previous(name) for name in "abcd"]
    assert Graph(NONE, stages).context == Graph(NONE, stages[:1]).context + 3
    restored = np.array(list(restore_frames(clip[:40], NONE, extra_stages=stages)))
    assert np.array_equal(restored[4:], clip[:36])


def test_a_stage_after_upscaling_sees_its_neighbours_enlarged(clip):
    settings = Settings(stages=(), upscale=2, quality="fast")
    assert {frame.shape for frame in restore_frames(clip[:12], settings, extra_stages=[Previous("a")])} == {
        (96, 128)
    }


def test_a_stage_can_resize_and_run_ahead_of_a_built_in_one(tmp_path, source, clip):
    early = type("Early", (Halve,), {"before": ("dirt",)})()
    names = [stage.name for stage in choose_stages(Settings(), [early])]
    assert names[names.index("dirt") - 1] == "halve"
    first = type("First", (Halve,), {"phase": Phase.LINES})()
    assert choose_stages(Settings(), [first])[0] is first
    restore_path(source, tmp_path / "out.y4m", NONE, extra_stages=[Halve()])
    assert np.array_equal(read(tmp_path / "out.y4m"), clip[:, ::2, ::2])


def line_doubled(clip):
    return np.array([frame[field::2].repeat(2, axis=0) for frame in clip for field in (0, 1)])


def matched(clip):
    frames = clip[::2].copy()
    frames[:, 1::2] = clip[1::2, 1::2]
    return frames


@pytest.mark.parametrize(
    ("stage", "expect", "rate"), [(LineDouble(), line_doubled, 50), (MatchFields(), matched, 12.5)]
)
def test_a_retimer_changes_the_frames_and_their_rate(tmp_path, source, clip, stage, expect, rate):
    restore_path(source, tmp_path / "out.mkv", NONE, extra_stages=[stage])
    output = open_source(str(tmp_path / "out.mkv"))
    assert (output.info.rate, output.info.field_order) == (rate, "progressive")
    assert np.array_equal(read(tmp_path / "out.mkv"), expect(clip))
    assert np.array_equal(list(restore_frames(clip, NONE, extra_stages=[stage])), expect(clip))
    restore_path(source, tmp_path / "part", Recipe(NONE, FrameRange(10, 30)), extra_stages=[stage])
    assert np.array_equal(read(tmp_path / "part"), expect(clip[10:30]))


def test_settings_count_input_frames_when_the_rate_doubles(tmp_path, source, clip):
    settings = Settings(
        stages=(),
        overrides=(Override(FrameRange(5, 7), {"lift": 9}),),
        protect=(Protection((0, 0, 4, 48), FrameRange(6, 7)),),
    )
    restore_path(source, tmp_path / "out.y4m", settings, extra_stages=[LineDouble(), Lift()])
    lifted = read(tmp_path / "out.y4m").astype(int) - line_doubled(clip)
    assert np.flatnonzero(lifted[:80, 0, 10]).tolist() == [10, 11, 12, 13]
    assert np.array_equal(read(tmp_path / "out.y4m")[12, :, :4], clip[6, :, :4])


def test_auto_chooses_for_each_shot_and_its_recipe_does_the_same(tmp_path, source, clip):
    summary = restore_path(
        source, tmp_path / "out.y4m", Settings(stages=(), auto=True), extra_stages=[Lift()]
    )
    [choice] = (choice for choice in summary.choices if "lift" in choice.values)
    assert (choice.frames, choice.flags, choice.reason) == (FrameRange(0, 40), "--lift 20", "dark")
    assert np.array_equal(read(tmp_path / "out.y4m"), np.concatenate([clip[:40] + 20, clip[40:]]))
    (tmp_path / "used.toml").write_text(recipe_text(summary.recipe))
    recipe = read_recipe(tmp_path / "used.toml")
    restore_path(source, tmp_path / "again.y4m", recipe, extra_stages=[Lift()])
    assert not recipe.settings.auto
    assert (tmp_path / "again.y4m").read_bytes() == (tmp_path / "out.y4m").read_bytes()
    streamed = restore_frames(clip, Settings(stages=(), auto=True), extra_stages=[Lift()])
    assert np.array_equal(list(streamed), read(tmp_path / "out.y4m"))


@pytest.mark.parametrize("lift", [0, 3])
def test_a_given_value_wins_over_auto(clip, lift):
    frames = restore_frames(clip[:8], Settings(stages=(), auto=True, lift=lift), extra_stages=[Lift()])
    assert np.array_equal(list(frames), clip[:8] + lift)


def test_a_later_auto_may_switch_on_what_a_saved_recipe_spells_out_as_off(tmp_path):
    from vidrestore.filters.flicker import DEFLICKER

    (tmp_path / "saved.toml").write_text(recipe_text(Settings()))
    saved = read_recipe(tmp_path / "saved.toml")
    assert saved.updated({"auto": True}).settings.is_open(DEFLICKER)
    assert not saved.updated({"auto": True, "deflicker": False}).settings.is_open(DEFLICKER)


def test_a_parameter_is_checked_wherever_it_is_given(tmp_path):
    (tmp_path / "recipe.toml").write_text('lift = true\n[[override]]\nframes = "2:4"\nlift = false\n')
    settings = read_recipe(tmp_path / "recipe.toml").settings
    assert [settings.at(index)[LIFT] for index in (1, 2)] == [10, 0]
    with pytest.raises(SettingsError, match="lift must be from 0 to 100"):
        Settings(lift=101)
    with pytest.raises(SettingsError, match="did you mean 'lift'"):
        Settings(lifts=1)


def test_an_installed_package_offers_a_stage_to_the_command(tmp_path, source, clip, cli):
    (tmp_path / "offer.py").write_text(
        "from vidrestore import Parameter, Stage\n"
        "GAIN = Parameter('gain', 1.0, 'multiply by 100%', bare=2.0)\n"
        "class Gain(Stage):\n"
        "    name, parameters, rewrites = 'gain', (GAIN,), True\n"
        "    def process(self, shot):\n"
        "        for p in shot.own:\n"
        "            shot.pictures[p].rewrite(0, shot.pictures[p].levels(0) * shot.settings[GAIN])\n"
    )
    (record := tmp_path / "offer-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: offer\nVersion: 1\n")
    (record / "entry_points.txt").write_text(
        "[vidrestore.stages]\ngain = offer:Gain\nbroken = absent:Stage\n"
    )
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    assert "multiply by 100%" in cli("restore", "--help", env=env).stdout
    done = cli(
        "restore", "--gain", source, tmp_path / "out.y4m", "--stages", "none", "--frames", "0:4", env=env
    )
    assert "the installed stage broken" in done.stderr
    assert np.array_equal(read(tmp_path / "out.y4m"), clip[:4] * 2)
