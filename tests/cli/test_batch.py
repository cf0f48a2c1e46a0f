import csv
import json

import numpy as np
import pytest

from tests.footage import pan, read_frames, write_folder, write_y4m

BATCH = ("batch", "in", "--out-dir", "out", "--stages", "none")


def test_it_mirrors_goes_on_past_bad_files_and_then_skips_what_is_done(cli, tmp_path):
    clips = {"a.y4m": pan(40), "sub/b.y4m": pan(3, seed=1), "sub/reel": pan(5, seed=2)}
    for name, frames in clips.items():
        (write_y4m if "." in name else write_folder)(tmp_path / "in" / name, frames)
    (tmp_path / "in/0 bad.mkv").write_text("not a video")
    (write_folder(tmp_path / "in/lost/holed", pan(70)) / "scan3.png").write_bytes(b"")

    plan = cli(*BATCH, "--dry-run", cwd=tmp_path).stdout
    assert "restore  in/sub/b.y4m -> out/sub/b.mkv" in plan
    assert not (tmp_path / "out").exists()

    first = cli(*BATCH, "--table", "table.json", cwd=tmp_path, check=False)
    assert first.returncode == 1
    assert first.stdout.endswith("3 restored, 0 skipped, 2 failed\n")
    assert "0 bad.mkv" in first.stderr and "scan3.png" in first.stderr
    for name, frames in clips.items():
        assert np.array_equal(read_frames(tmp_path / "out" / name.replace(".y4m", ".mkv")), frames)
    rows = json.loads((tmp_path / "table.json").read_text())["inputs"]
    assert [(row["status"], row["frames"]) for row in rows[:3]] == [
        ("failed", 0),
        ("restored", 40),
        ("failed", 0),
    ]

    (tmp_path / "in/0 bad.mkv").unlink()
    second = cli(*BATCH, "--on-error", "conceal", cwd=tmp_path)
    assert second.stdout.endswith("1 restored, 3 skipped, 0 failed\n")
    assert "changed since" not in second.stderr


def test_names_stay_text_in_a_spreadsheet(cli, tmp_path):
    names = ["=1+1.y4m", '@a,"b".y4m', "+ü.y4m"]
    for name in names:
        write_y4m(tmp_path / name, pan(2))
    write_folder(tmp_path / "0012", pan(2))
    cli("batch", *names, "0012", "--out-dir", "out", "--stages", "none", "--table", "t.csv", cwd=tmp_path)
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["input"] for row in csv.DictReader(file)] == [f"./{name}" for name in (*names, "0012")]


def test_the_index_links_to_each_report_and_records_lie_beside_the_outputs(cli, tmp_path):
    write_y4m(tmp_path / "in/sub/a.y4m", pan(3))
    write_folder(tmp_path / "in/reel", pan(3))
    cli(
        *BATCH,
        "--report",
        "index.html",
        "--keep",
        "log,masks,preview",
        "--format",
        "mp4",
        "--crf",
        30,
        cwd=tmp_path,
    )
    index = (tmp_path / "index.html").read_text(encoding="utf-8")
    for output in ("out/sub/a.mp4", "out/reel.mp4"):
        assert f'href="{output}.html"' in index
        assert len(read_frames(tmp_path / output)) == 3
        assert (tmp_path / f"{output}.json").is_file()
    for inputs in ("out", "out/**/*"):
        assert "2 inputs" in cli("batch", inputs, "--out-dir", "again", "--dry-run", cwd=tmp_path).stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--method aopp", "did you mean 'aop'"),
        ("--denoise --keep undo", "cannot undo --denoise"),
        ("--mask absent.png", "absent.png"),
        ("--codec aac", "cannot encode video"),
        ("--table trial.toml/t.csv", "not a writable folder"),
        ("--jobs 0", "1 or more"),
        ("--recipe trial.toml", "--frames 0: takes all"),
    ],
)
def test_wrong_settings_are_said_once_before_any_work(refused, tmp_path, flags, words):
    (tmp_path / "trial.toml").write_text('frames = "0:1"')
    for name in "ab":
        write_y4m(tmp_path / f"in/{name}.y4m", pan(2))
    assert words in refused(*BATCH, *flags.split(), cwd=tmp_path)
    assert not (tmp_path / "out").exists()
