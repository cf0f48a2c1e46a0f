import json
import pickle
import re
import tracemalloc
from dataclasses import replace

import cv2
import numpy as np
import pytest

from vidrestore.core.errors import OutputError
from vidrestore.core.findings import Damage, Restored, Spot
from vidrestore.core.frame import Frame, Layout
from vidrestore.media.clip import BT601, BT709, Clip
from vidrestore.media.convert import converted, stored_as
from vidrestore.media.masks import read_mask
from vidrestore.report.comparisons import MOST_SHOWN, comparison_of, shown_of
from vidrestore.report.masks import COLOURS, joined_mask
from vidrestore.report.options import JobFacts, Review
from vidrestore.report.recorder import Recorder
from vidrestore.report.repairs import repairs_in
from vidrestore.report.screen import Screen
from vidrestore.report.tally import Tally
from vidrestore.report.timeline import Timeline

GREY = Layout("grey")
CLIP = Clip(128, 96, GREY)
FACTS = JobFacts(input="in.mkv", output="out.mkv")


def data_of(report):
    return json.loads(re.search(r'<script id="data"[^>]*>(.*?)</script>', report.read_text("utf-8"))[1])


@pytest.fixture
def runs(repaired):
    """Five runs of eight frames. The dirt's size and certainty follow no order."""
    frames = [repaired(i, (4, 4, 1 + i * 7 % 40, 9), certainty=i * 11 % 40 / 40) for i in range(40)]
    return [frames[start : start + 8] for start in range(0, 40, 8)]


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (4, 2, 0, 3, 1)])
def test_the_most_changed_and_least_certain_are_shown_in_any_order_of_runs(record, runs, tmp_path, order):
    record(Review(report=tmp_path / "r.html"), [runs[number] for number in order])
    shown = {k: [each["frame"] for each in v] for k, v in data_of(tmp_path / "r.html")["exhibits"].items()}
    assert shown["changed"] == sorted(range(40), key=lambda i: -(i * 7 % 40))[: MOST_SHOWN["changed"]]
    assert shown["doubtful"] == sorted(range(40), key=lambda i: i * 11 % 40)[: MOST_SHOWN["doubtful"]]


def test_records_are_whole_when_another_process_redoes_what_a_crash_spoilt(runs, tmp_path):
    review = Review(log=tmp_path / "log.json", masks=tmp_path / "masks", report=tmp_path / "r.html")
    first = Recorder(review, tmp_path / "parts", CLIP)
    for run in runs[:4]:
        first.record(run)
    spoilt = sorted((tmp_path / "parts").iterdir())[1]
    spoilt.write_bytes(spoilt.read_bytes().replace(b'"frame": 9', b'"frame": 7'))
    (tmp_path / "masks/000017.png").write_bytes(b"")

    second = pickle.loads(pickle.dumps(first))
    assert [second.has(start, start + 8) for start in range(0, 40, 8)] == [True, False, False, True, False]
    assert not Recorder(replace(review, undo=tmp_path / "u"), tmp_path / "parts", CLIP).has(0, 8)
    for number in (1, 2, 4):
        second.record(runs[number])
    second.finish(FACTS, Tally(frames=40))
    entries = json.loads(review.log.read_text())["frames"]
    assert [entry["repaired"] for entry in entries] == [{"dirt": 9 * (1 + i * 7 % 40)} for i in range(40)]


def test_a_missing_run_is_an_error_and_leaves_no_log(record, runs, tmp_path):
    with pytest.raises(OutputError, match="frame 8 are missing"):
        record(Review(log=tmp_path / "log.json"), [runs[0], runs[2]])
    assert not (tmp_path / "log.json").exists()


def test_masks_tell_kinds_apart_cover_chroma_and_are_read_back(record, tmp_path):
    layout = Layout("yuv", subsampling=(2, 2))
    luma, chroma = np.zeros((9, 11), np.uint8), np.zeros((5, 6), np.uint8)
    frame = Frame((luma, chroma, chroma), layout)
    masks = luma.copy(), None, chroma.copy()
    masks[0][0, 1:9], masks[2][4, 4:] = list(Damage), Damage.DIRT
    clean = replace(frame, index=1)
    run = [Restored(frame, frame, masks), Restored(clean, clean, (None,) * 3)]
    record(Review(masks=tmp_path / "m"), [run], Clip(11, 9, layout))
    expected = np.zeros((9, 11, 3), np.uint8)
    expected[0, 1:9], expected[8, 8:] = [COLOURS[kind] for kind in Damage], COLOURS[Damage.DIRT]
    assert np.array_equal(cv2.imread(tmp_path / "m/000000.png")[..., ::-1], expected)
    assert np.array_equal(read_mask(tmp_path / "m", 0, (9, 11)), expected.any(axis=2))
    assert not cv2.imread(tmp_path / "m/000001.png").any()


@pytest.mark.parametrize(
    "clip",
    [
        Clip(16, 16, Layout("yuv", 8, (2, 2)), matrix=BT601),
        Clip(16, 16, Layout("yuv", 10, (2, 1)), matrix=BT709),
        Clip(16, 16, Layout("yuv"), full_range=True),
        Clip(16, 16, Layout("rgb", 16, alpha=True)),
    ],
)
def test_colours_show_true(clip):
    rgb = stored_as(clip, Layout("rgb"))
    planes = converted(tuple(np.full((16, 16), level, np.uint8) for level in (200, 60, 30)), rgb, clip)
    shown = Screen(clip).bgr(Frame(planes, clip.layout), (5, 4), (4, 4, 10, 8))
    assert np.abs(shown - np.array([30, 60, 200])).max() <= 2


def test_a_scratch_and_the_dirt_across_it_can_be_rejected_apart():
    mask = np.zeros((96, 128), np.uint8)
    mask[:, 60:62], mask[40:50, 55:70], mask[5, 5] = Damage.SCRATCH, Damage.DIRT, Damage.IMPULSE
    spots = Spot(Damage.SCRATCH, 60, 0, 2, 96, 0.6), Spot(Damage.DIRT, 55, 40, 15, 10, 0.9)
    assert repairs_in(mask, (0, 0, 128, 96), spots) == [
        {"box": [58, 0, 6, 96], "kind": "scratch", "certainty": 0.6},
        {"box": [53, 38, 19, 14], "kind": "dirt", "certainty": 0.9},
    ]


def test_the_worst_feature_film_stays_under_20_megabytes():
    rng = np.random.default_rng(0)
    layout, shape = Layout("rgb"), (1556, 2048)
    before, after = (Frame(tuple(rng.integers(0, 256, (3, *shape), np.uint8)), layout) for _ in range(2))
    mask = np.uint8(Damage.IMPULSE) * (rng.random(shape) < 0.4)
    mask[::40, ::40] = Damage.DIRT
    restored, screen = Restored(before, after, (mask, None, None)), Screen(Clip(*shape[::-1], layout))
    spots = {"changed": None, "doubtful": Spot(Damage.DIRT, 500, 500, 700, 700, 0.5)}
    sizes = {
        k: len(json.dumps(comparison_of(restored, joined_mask(restored), screen, v)))
        for k, v in spots.items()
    }
    timeline = Timeline(0, 200_000, {"width": 10, "height": 10})
    timeline.add([{"frame": 0, "repaired": dict.fromkeys(Damage, 1), "rewritten": True, "change": 1}])
    assert (
        sum(MOST_SHOWN[group] * size for group, size in sizes.items()) + len(json.dumps(timeline.table()))
        < 19e6
    )


def test_memory_is_flat_in_the_length(repaired, tmp_path):
    def peak(frames):
        review = Review(report=tmp_path / "r.html", log=tmp_path / "log.json", undo=tmp_path / "undo")
        recorder = Recorder(review, tmp_path / str(frames), Clip(8, 8, GREY))
        for start in range(0, frames, 16):
            recorder.record([repaired(i, (1, 1, 2, 2), shape=(8, 8)) for i in range(start, start + 16)])
        tracemalloc.start()
        recorder.finish(FACTS, Tally(frames=frames))
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(16)
    assert (
        peak(1760) - peak(160)
    ) / 1600 < 100  # Bytes a frame. Keeping the entries would take ten times that.


@pytest.mark.parametrize(("frames", "changed"), [(1, 4), (48, 4), (72, 6), (96, 8), (10**5, 8), (None, 8)])
def test_a_short_job_shows_fewer_pictures(frames, changed):
    assert shown_of(frames) == {"changed": changed, "doubtful": changed * 3 // 2}
