import os
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vidrestore import Recipe, Settings, SettingsError
from vidrestore.engine.batch.finding import Found, find_inputs
from vidrestore.engine.batch.ledger import NAME, Ledger
from vidrestore.engine.batch.planning import plan_batch

OUT = Path("out")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(*names):
    for name in map(Path, names):
        name.parent.mkdir(parents=True, exist_ok=True)
        name.write_text(str(name))


def plan(*arguments, out=OUT, form=None, recipe=None):
    return plan_batch(
        find_inputs(arguments, out), out, Ledger(out), recipe or Recipe(), form=form, overwrite=False
    )


def mapping(*arguments, **options):
    return {step.found.path.as_posix(): step.output.as_posix() for step in plan(*arguments, **options)}


def finish(steps):
    for step in steps:
        make(step.output)
        Ledger(OUT).add(replace(step.entry, frames=7))


def test_a_tree_is_mirrored_without_its_litter():
    make(
        "in/a.MP4", "in/1987/b.v2.avi", "in/1987/reel/f1.png", "in/1987/reel/f2.png", "in/1987/reel/sound.wav"
    )
    make("in/photos/aunt.jpg", "in/photos/dog.jpg", "in/._a.MP4", "in/notes.txt", "in/.trash/c.mkv")
    assert mapping("in") == {
        "in/1987/b.v2.avi": "out/1987/b.v2.mkv",
        "in/1987/reel": "out/1987/reel",
        "in/a.MP4": "out/a.mkv",
        "in/photos/aunt.jpg": "out/photos/aunt.jpg",
        "in/photos/dog.jpg": "out/photos/dog.jpg",
    }
    assert mapping("in/1987/reel", form="mp4") == {"in/1987/reel": "out/reel.mp4"}


def test_files_and_globs_keep_the_folders_that_tell_them_apart():
    make("in/a/x.mov", "in/b/x.mov", "in/b/[1].mov")
    expected = {"in/a/x.mov": "out/a/x.mkv", "in/b/x.mov": "out/b/x.mkv"}
    assert mapping("in/a/x.mov", "in/b/x.mov", "./in/a/x.mov") == mapping("in/**/x.mov") == expected
    assert mapping("in/b/[1].mov") == {"in/b/[1].mov": "out/[1].mkv"}


def test_inputs_that_want_one_name_each_get_their_own():
    make("in/x.mov", "in/X.avi", "in/x-mov.mp4", "in/reel/1.png", "in/reel/2.png", "in/reel/proxy.mov")
    assert mapping("in") == {
        "in/reel": "out/reel-frames",
        "in/reel/proxy.mov": "out/reel/proxy.mkv",
        "in/x-mov.mp4": "out/x-mov.mkv",
        "in/X.avi": "out/X-avi.mkv",
        "in/x.mov": "out/x-mov-2.mkv",
    }


parts = st.sampled_from(["a", "A", "a-mov", "a.mkv", "a-frames", "\u00e9", "e\u0301"])
clips = st.tuples(st.lists(parts, min_size=1, max_size=3), st.sampled_from([".mov", ".MOV", ".mkv", ""]))


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.lists(clips, min_size=1, max_size=8), st.sampled_from([None, "mkv", "frames"]))
def test_no_output_is_or_holds_another(names, form):
    found = {
        Path("in", "/".join(folders) + suffix): "video" if suffix else "frames" for folders, suffix in names
    }
    inputs = [Found(path, Path("in"), kind) for path, kind in found.items()]
    steps = plan_batch(inputs, OUT, Ledger(OUT), Recipe(), form=form, overwrite=False)
    outputs = [Path(str(step.output).lower().replace("e\u0301", "\u00e9")) for step in steps]
    assert len(set(outputs)) == len(inputs)
    assert not any(other in output.parents for output in outputs for other in outputs)


def test_a_later_batch_does_not_take_anothers_output_for_its_own():
    make("day1/00001.mts", "day2/00001.mts")
    finish(plan("day1"))
    [second] = plan("day2")
    assert (second.action, second.output) == ("restore", OUT / "00001-mts.mkv")
    finish([second])
    Path("day1").rename("moved")
    again = [(step.action, step.output.name, step.entry.frames) for step in (*plan("moved"), *plan("day2"))]
    assert again == [("skip", "00001.mkv", 7), ("skip", "00001-mts.mkv", 7)]


def test_a_skipped_output_that_is_out_of_date_says_so():
    make("in/a.mov")
    finish(plan("in"))
    with (OUT / NAME).open("a") as ledger:
        ledger.write('\n{"format": 1, "outp')
    assert plan("in")[0].message == ""
    assert "the settings have changed" in plan("in", recipe=Recipe(Settings(denoise=1)))[0].message
    os.utime("in/a.mov", (1, 1))
    assert "the input has changed" in plan("in")[0].message


@pytest.mark.parametrize("argument", ["in", "in/**/*.m??"])
def test_outputs_inside_the_tree_and_loops_of_links_are_not_inputs(argument):
    make("in/a.mov", "in/done/a.mkv")
    Path("in/loop").symlink_to(".")
    assert mapping(argument, out=Path("in/done")) == {"in/a.mov": "in/done/a.mkv"}


def test_an_input_is_never_an_output():
    make("a.mkv")
    with pytest.raises(SettingsError, match="an input cannot be an output"):
        plan("a.mkv", out=Path())


def test_arguments_that_give_nothing_fail():
    make("notes/a.txt")
    assert [(step.action, step.message) for step in plan("absent.mov", "*.avi", "notes")] == [
        ("fail", "absent.mov: no such file or folder"),
        ("fail", "*.avi: holds no videos or pictures"),
        ("fail", "notes: holds no videos or pictures"),
    ]
