import base64
import json
import pickle
import re
import tracemalloc
from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest

from vidrestore.core.errors import OutputError
from vidrestore.core.findings import Damage, Restored, Spot
from vidrestore.core.frame import Frame, Layout
from vidrestore.media.clip import BT601, BT709, Clip
from vidrestore.media.convert import converted, stored_as
from vidrestore.media.io import open_source
from vidrestore.media.masks import read_mask
from vidrestore.report.comparisons import MOST_SHOWN, comparison_of, shown_of
from vidrestore.report.masks import COLOURS, joined_mask
from vidrestore.report.options import JobFacts, Review
from vidrestore.report.plots import AFTER, PLOTS, Plots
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
    every = {name + side: 1 for name in PLOTS for side in ("", AFTER)}
    timeline.add(
        [
            {
                "frame": 0,
                "repaired": dict.fromkeys(Damage, 1),
                "rewritten": True,
                "change": 1,
                "measures": every,
            }
        ]
    )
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


def picture_in(uri):
    return cv2.imdecode(
        np.frombuffer(base64.b64decode(uri.partition(",")[2]), np.uint8), cv2.IMREAD_GRAYSCALE
    )


@pytest.mark.parametrize("zoom", [1, 2])
def test_a_cropped_output_is_compared_with_the_part_that_it_shows(record, tmp_path, zoom):
    scene = cv2.resize(np.random.default_rng(0).integers(0, 200, (12, 16), np.uint8), (640, 480))
    mask = np.zeros_like(scene)
    mask[300:304, 400:404] = mask[2:6, 2:6] = Damage.DIRT
    kept = scene[60:420, 102:582].repeat(zoom, 0).repeat(zoom, 1)
    spots = Spot(Damage.DIRT, 400, 300, 4, 4, 0.8), Spot(Damage.DIRT, 2, 2, 4, 4, 0.1)
    before, after = Frame((np.where(mask, 255, scene),), GREY), Frame((kept,), GREY)
    restored = Restored(before, after, (mask,), rewritten=True, spots=spots, box=(102, 60, 480, 360))
    review = Review(report=tmp_path / "r.html", log=tmp_path / "log.json", preview=tmp_path / "p.mkv")
    record(review, [[restored]], Clip(640, 480, GREY))
    assert json.loads(review.log.read_text())["frames"][0]["change"] < 0.03
    (whole,), (detail,) = data_of(review.report)["exhibits"].values()
    assert (whole["view"], detail["focus"]) == ([102, 60, 480, 360], [400, 300, 4, 4])
    for shown in (whole, detail):
        assert cv2.absdiff(picture_in(shown["before"]), picture_in(shown["after"])).mean() < 1
        assert [repair["box"] for repair in shown["repairs"]] == [[398, 298, 8, 8]]
    panels = np.hsplit(next(open_source(review.preview).frames()).planes[0][-360 * zoom :], 3)
    assert cv2.absdiff(*panels[:2]).mean() < 1
    assert panels[2][240 * zoom + 2, 298 * zoom + 2] > 150


@pytest.mark.parametrize("order", [1, -1])
def test_the_records_of_doubled_frames_count_the_inputs(record, repaired, tmp_path, order):
    def field(index):
        made = repaired(index, (10 * index, 4, 4, 4))
        return replace(made, before=replace(made.before, index=10 + index, input_index=10 + index // 2))

    runs = [[field(index) for index in run] for run in (range(3), range(3, 6))]
    review = Review(report=tmp_path / "r.html", log=tmp_path / "log.json", masks=tmp_path / "m")
    record(review, runs[::order], Clip(128, 96, GREY, Fraction(50)), Fraction(25))
    entries, data = json.loads(review.log.read_text())["frames"], data_of(review.report)
    assert [(entry["frame"], entry["output_frame"]) for entry in entries] == [
        (10 + n // 2, 10 + n) for n in range(6)
    ]
    assert (data["rate"], data["timeline"]["start"], data["timeline"]["frames"]) == (25, 10, 3)
    assert {each["frame"] for each in data["exhibits"]["changed"]} == {10, 11, 12}
    marked = [
        np.flatnonzero(read_mask(review.masks, number, (96, 128))[4, ::10]).tolist()
        for number in (10, 11, 12)
    ]
    assert (marked, len(list(review.masks.iterdir()))) == ([[0, 1], [2, 3], [4, 5]], 3)


def test_a_plot_keeps_each_columns_range_and_tells_jitter_from_pans_and_cuts():
    count = 3 * 4096
    pan = np.arange(count) % 100 * 0.5
    shaken = pan + np.random.default_rng(0).normal(0, 1.5, count)
    plots = Plots(0, count)
    for frame in range(count):
        measures = {"path_x": shaken[frame], "path_x_after": pan[frame], "dirt_spots": 1}
        plots.add({"frame": frame, "measures": measures} | ({} if frame % 100 else {"cut": True}))
    (plot,) = plots.table()
    assert (plot["before"]["jitter"], plot["after"]["jitter"]) == pytest.approx((1.5, 0), abs=0.05)
    steps = np.frombuffer(base64.b64decode(plot["before"]["ranges"]), "<u2").reshape(-1, 2)
    values = plot["low"] + (steps - 1) / 65534 * (plot["high"] - plot["low"])
    np.testing.assert_allclose(values, np.sort(shaken.reshape(-1, 3))[:, ::2], atol=0.01)
