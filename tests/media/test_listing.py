"""Which files make a sequence, and in what order."""

import pytest

from vidrestore.media.clip import Unreadable
from vidrestore.media.pictures.listing import find_sequence


def listed(folder, names, asked=""):
    folder.mkdir(exist_ok=True)
    for name in names:
        (folder / name).touch()
    files, warnings = find_sequence(str(folder / asked))
    return [file.name for file in files], warnings


@pytest.mark.parametrize(
    "names",
    [
        ["f2.png", "F3.PNG", *(f"f{n}.png" for n in range(4, 12))],
        [f"Straße [2] 100% ({n}).tif" for n in (98, 100, 102)],
        [f"reel2_{n:07d}_v03.dpx" for n in (86399, 86400)],
        ["12_59_58.jpg", "12_59_59.jpg", "13_00_00.jpeg"],
        ["only.exr"],
    ],
)
def test_natural_order_among_litter(tmp_path, names):
    litter = ["sound.wav", "sums.md5", "Thumbs.db", ".DS_Store", f"._{names[0]}", f"{names[0]}.md5"]
    assert listed(tmp_path / "a [b]", names + litter) == (names, [])


def test_a_gap_and_a_stray_picture_are_warned_of(tmp_path):
    names = [f"{n}.png" for n in (2, 4, 6, 10, 12)]
    files, warnings = listed(tmp_path, [*names, "folder.jpg"])
    assert files == names
    assert "folder.jpg" in warnings[0]
    assert warnings[1].endswith("gap between 6.png and 10.png")


@pytest.mark.parametrize(
    "forms", [("a{}.png", "b{}.png"), ("a{}.dpx", "a{}.jpg"), ("r1_{}.png", "r2_{}.png")]
)
def test_two_sequences_are_both_named(tmp_path, forms):
    with pytest.raises(Unreadable) as raised:
        listed(tmp_path, [form.format(n) for form in forms for n in (1, 2, 3)])
    assert all(f"{form.format(1)} to {form.format(3)}" in str(raised.value) for form in forms)


@pytest.mark.parametrize("asked", ["a%%_%03d.png", "a%_*.png", "a%%_%d.png", "a?_[0-9]*"])
def test_a_glob_or_a_pattern_chooses_one(tmp_path, asked):
    names = ["a%_999.png", "a%_1000.png"]
    assert listed(tmp_path / "x [1]", [*names, "b_001.png", "b_002.png"], asked) == (names, [])


@pytest.mark.parametrize("asked", ["", "*.png", "%04d.png"])
def test_finding_nothing_is_said(tmp_path, asked):
    with pytest.raises(Unreadable, match="no pictures"):
        listed(tmp_path, ["a.wav"], asked)
