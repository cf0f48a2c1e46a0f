from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vidrestore import (
    FrameRange,
    OutputError,
    Override,
    Protection,
    Recipe,
    Settings,
    SettingsError,
    read_recipe,
)
from vidrestore.recipes import recipe_bytes

TEXT = """\
format = 1
quality = "best"  # für die Rolle 2
mask = "gäte.png"
fps = 23.976

[[override]]
frames = "10:20"
sensitivity = 0.5

[[protect]]
box = [1, 2, 3, 4]
"""


def read(folder, text, encoding="utf-8"):
    path = folder / "recipe.toml"
    path.write_bytes(text.encode(encoding))
    return read_recipe(path)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(mark, encoding) for mark in ("", "\ufeff") for encoding in ("utf-8", "utf-16-le", "utf-16-be")],
)
def test_every_way_that_notepad_saves(tmp_path, mark, encoding, newline):
    expected = Settings(
        quality="best",
        mask=tmp_path / "gäte.png",
        overrides=(Override(FrameRange(10, 20), {"sensitivity": 0.5}),),
        protect=(Protection((1, 2, 3, 4)),),
    )
    recipe = read(tmp_path, mark + TEXT.replace("\n", newline), encoding)
    assert recipe == Recipe(expected, fps=Fraction(24000, 1001))


def test_a_code_page_is_not_guessed(tmp_path):
    with pytest.raises(SettingsError, match="line 2 is not UTF-8"):
        read(tmp_path, TEXT, "cp1252")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sensitivty = 2", "unknown key 'sensitivty'; did you mean 'sensitivity'"),
        ('quality = "bets"', "did you mean 'best'"),
        ('on-error = "concel"', "did you mean 'conceal'"),
        ('denoise = "1,5"', "denoise: must be a number, not '1,5'"),
        ("sensitivity = nan", "from 0.1 to 10"),
        ("", "the recipe is empty"),
        ("format = 2", "needs a newer vidrestore"),
        ("jobs = 2", "give --jobs on the command line"),
        ('mask = "C:\\scans\\mask.png"', "'single quotes'"),
        ('mask = "D:\\tapes\\new.png"', "'single quotes'"),
        ("quality = \u201cbest\u201d", "curly quotes"),
        ("[[override]]\ndenoise = 1", "override: table 1: needs a range"),
        ('[[override]]\nframes = "5:2"', "empty or negative"),
        ('[[override]]\nframes = "1:2"\nupscale = 2', "holds for the whole job"),
        ("[[protect]]\nbox = [1, 2, 3]", "four whole numbers"),
    ],
)
def test_a_mistake_is_named_with_the_file(tmp_path, text, words):
    with pytest.raises(SettingsError) as error:
        read(tmp_path, text)
    assert str(error.value).startswith(f"{tmp_path / 'recipe.toml'}: ")
    assert words in str(error.value)


def test_flags_win_over_the_recipe_and_its_overrides(tmp_path):
    box = Protection((5, 6, 7, 8))
    merged = read(tmp_path, TEXT).updated({"sensitivity": 2.0, "protect": [box]}).settings
    assert (merged.quality, merged.at(0).sensitivity, merged.at(15).sensitivity) == ("best", 2, 2)
    assert merged.protect == (Protection((1, 2, 3, 4)), box)


names = st.text("aé \"'\\[]#=", min_size=1, max_size=6).map(lambda name: f"x{name}x")
paths = names.map(lambda name: Path("/masks", name).absolute())
ranges = st.builds(FrameRange, st.integers(0, 9), st.none() | st.integers(10, 99))
changes = st.fixed_dictionaries(
    {},
    optional={
        "quality": st.sampled_from(["fast", "best"]),
        "stages": st.sampled_from([None, (), ("dirt", "impulses")]),
        "sensitivity": st.floats(0.1, 10),
        "denoise": st.floats(0, 5),
        "warm_start": st.booleans(),
        "mask": st.none() | paths,
        "deblur": st.sampled_from([None, "motion:9,30"]),
        "parameters": st.dictionaries(names, st.floats(-9, 9) | names, max_size=2),
    },
)
recipes = st.builds(
    Recipe,
    st.builds(
        lambda values, **more: Settings(**values, **more),
        changes,
        overrides=st.lists(st.builds(Override, ranges, changes.filter(bool)), max_size=2).map(tuple),
        protect=st.lists(st.builds(Protection, paths | st.just((0, 1, 2, 3)), ranges), max_size=2).map(tuple),
    ),
    frames=ranges,
    encoder_options=st.dictionaries(names, names, max_size=2),
    fps=st.sampled_from([None, Fraction(30000, 1001), Fraction(33, 2)]),
)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(recipe=recipes)
def test_a_saved_recipe_reads_back_the_same(tmp_path_factory, recipe):
    path = tmp_path_factory.getbasetemp() / "saved.toml"
    path.write_bytes(recipe_bytes(recipe, path, overwrite=True))
    assert read_recipe(path) == recipe


def test_saving_replaces_only_the_same_recipe(tmp_path):
    for _ in range(2):
        (tmp_path / "saved.toml").write_bytes(recipe_bytes(Recipe(), tmp_path / "saved.toml"))
    with pytest.raises(OutputError, match="--overwrite"):
        recipe_bytes(Recipe(crf=20), tmp_path / "saved.toml")
