import os
from pathlib import Path

import pytest

from vidrestore.core.errors import SettingsError, VidrestoreError
from vidrestore.core.settings import FrameRange, Override, Settings
from vidrestore.engine.graph import Graph
from vidrestore.engine.work import check_undo
from vidrestore.report.options import Review


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("in.mkv", "scans/000000.png", "old/000000.png", "old.html"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("kept")


def check(paths, source="in.mkv", settings=None, **options):
    review = Review(**{name: Path(path) for name, path in paths.items()})
    review.check(settings or Settings(), [Path(source), Path("out")], **{"overwrite": True} | options)


@pytest.mark.parametrize(
    ("paths", "source", "words"),
    [
        ({"log": "in.mkv"}, "in.mkv", "already uses"),
        ({"log": "a", "undo": "old/../a"}, "in.mkv", "already uses"),
        ({"masks": "scans"}, "scans", "already uses"),
        ({"masks": "scans"}, "scans/%06d.png", "already uses"),
        ({"masks": "scans"}, "sc*/*", "already uses"),
        ({"masks": "out/masks"}, "in.mkv", "already uses"),
        ({"log": "scans/000000.png"}, "scans", "already uses"),
        ({"log": "scans/000000.png"}, "scans/%06d.png", "already uses"),
        ({"report": "other.mkv"}, "in.mkv", "name of a video"),
        ({"report": "new.mkv/r.html"}, "new.mkv", "already uses"),
        ({"report": "new", "log": "new/log.json"}, "in.mkv", "already uses"),
        ({"log": "new", "masks": "new/masks"}, "in.mkv", "already uses"),
        ({"log": "-"}, "in.mkv", "standard output"),
        ({"report": "old"}, "in.mkv", "must be a file"),
        ({"masks": "old.html"}, "in.mkv", "must be a folder"),
        ({"report": "old.html/new/r.html"}, "in.mkv", "not a writable folder"),
        ({"preview": "p.gif"}, "in.mkv", "must end in"),
    ],
)
def test_a_bad_place_is_refused_even_with_overwrite(paths, source, words):
    with pytest.raises(VidrestoreError, match=words):
        check(paths, source)


def test_masks_are_not_saved_over_those_that_the_job_reads():
    with pytest.raises(VidrestoreError, match="already uses"):
        check({"masks": "old"}, settings=Settings(mask=Path("old")))


def test_old_records_need_overwrite_but_a_resumed_job_keeps_its_masks():
    for paths in ({"report": "old.html"}, {"masks": "old"}):
        check(paths)
        with pytest.raises(VidrestoreError, match="--overwrite"):
            check(paths, overwrite=False)
    check({"masks": "old", "report": "new/folder/r.html"}, overwrite=False, resuming=True)


def test_undo_is_refused_for_a_whole_picture_stage_in_any_range():
    settings = Settings(overrides=(Override(FrameRange(50, 60), {"deflicker": True}),))
    with pytest.raises(SettingsError, match="--deflicker"):
        check_undo(Review(undo=Path("u")), Graph(settings), lossless=True)


def test_undo_takes_a_method_only_if_it_keeps_to_its_repairs():
    review = Review(undo=Path("u"))
    review.check_undo(Settings(method="aop", parameters={"output": "repairs"}), lossless=True)
    with pytest.raises(SettingsError, match="output=repairs"):
        review.check_undo(Settings(method="aop"), lossless=True)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_record_replaces_nothing_but_a_plain_file():
    os.mkfifo("pipe")
    with pytest.raises(VidrestoreError, match="must be a file"):
        check({"log": "pipe"})
