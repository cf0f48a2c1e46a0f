"""The report in headless chromium. `visit` fails a test on any console error or request."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np
import pytest

from vidrestore.core.findings import Damage
from vidrestore.core.frame import Layout
from vidrestore.core.settings import FrameRange, Protection, Settings
from vidrestore.core.survey import Choice
from vidrestore.media.clip import Clip, display_matrix
from vidrestore.media.io import open_source
from vidrestore.recipes import Recipe, read_recipe
from vidrestore.report.index import IndexRow, write_index
from vidrestore.report.options import Review

BOX, WITH_MARGIN = (10, 30, 40, 20), (8, 28, 44, 24)
HOSTILE = "<img src=x onerror=alert(1)>&amp; $data \"'<!--<script>"


@pytest.fixture
def report(tmp_path, record, repaired):
    """Dirt in frames 3 (the largest) and 5 (the least certain), a scratch in 30, a cut and a repeat."""

    def write(clip=None, **facts):
        frames = [repaired(index, cut=index == 20, repeat=index == 21) for index in range(40)]
        frames[3] = repaired(3, BOX)
        frames[5] = repaired(5, (90, 60, 6, 6), certainty=0.55)
        frames[30] = repaired(30, (64, 0, 2, 96), kind=Damage.SCRATCH)
        record(Review(report=tmp_path / "report.html"), [frames[:16], frames[16:]], clip, **facts)
        return tmp_path / "report.html"

    return write


def colour_at(page, across, down):
    """Blue, green and red on the screen, at a share of the picture's width and height."""
    shot = cv2.imdecode(np.frombuffer(page.locator("#stage").screenshot(), np.uint8), cv2.IMREAD_COLOR)
    return shot[int(down * shot.shape[0]), int(across * shot.shape[1])].astype(int)


def point(page, selector, across, down):
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def drag(page, start, end):
    page.mouse.move(*point(page, "#stage", *start))
    page.mouse.down()
    page.mouse.move(*point(page, "#stage", *end))
    page.mouse.up()


def saved_recipe(page, folder):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save recipe").click()
    path = folder / download.value.suggested_filename
    download.value.save_as(path)
    return path


def test_the_slider_the_mask_and_the_zoom_change_the_picture(visit, report):
    page = visit(report())
    assert colour_at(page, 0.25, 0.4) == pytest.approx(250, abs=4)
    drag(page, (0.5, 0.8), (0.05, 0.8))
    assert colour_at(page, 0.25, 0.4) == pytest.approx(100, abs=4)
    page.get_by_role("button", name="Show repairs").click()
    blue, _, red = colour_at(page, 0.25, 0.4)
    assert red > blue + 60
    page.keyboard.press("m")
    page.locator("#split").press("End")
    assert colour_at(page, 0.1, 0.2) == pytest.approx(100, abs=4)
    page.mouse.dblclick(*point(page, "#stage", 0.25, 0.55))
    assert page.inner_text("#zoom") == "2×"
    assert colour_at(page, 0.7, 0.2) == pytest.approx(250, abs=4)


def test_the_timeline_tells_of_each_frame_and_shows_its_picture(visit, report):
    page = visit(report())
    page.mouse.click(*point(page, "#timeline", 30.5 / 40, 0.5))
    assert page.inner_text("#readout") == "Frame 30 (00:00:01.200): scratches 1.6%"
    assert page.inner_text("#caption").startswith("Frame 30")
    for _ in range(9):
        page.keyboard.press("ArrowLeft")
    assert page.inner_text("#readout").endswith("no damage, repeat")
    page.keyboard.press("ArrowLeft")
    assert page.inner_text("#readout").endswith("no damage, cut")
    drawn = cv2.imdecode(np.frombuffer(page.locator("#timeline").screenshot(), np.uint8), cv2.IMREAD_COLOR)
    columns = np.flatnonzero(cv2.inRange(drawn, (240, 175, 0), (255, 205, 15)).any(axis=0))
    assert set(columns * 40 // drawn.shape[1]) <= {29, 30}
    assert len(columns) > 10


def test_repairs_areas_and_frames_are_rejected_into_a_recipe_with_the_jobs_settings(visit, report, tmp_path):
    earlier = Protection((1, 2, 3, 4))
    recipe = Recipe(
        Settings(sensitivity=1.5, protect=(earlier,)), frames=FrameRange(0, 40), on_error="conceal"
    )
    page = visit(report(recipe=recipe))
    page.get_by_role("button", name="Reject an area").click()
    drag(page, (0.5, 0.5), (0.75, 0.75))
    page.locator("#rejections input[name=last]").fill("9")
    page.locator("#doubtful button").first.click()
    assert "55% certain" in page.inner_text("#repair")
    outline, divider = (page.locator(part).bounding_box() for part in (".box.chosen", "#divider"))
    assert outline["x"] + outline["width"] < divider["x"]
    page.get_by_role("button", name="Reject this repair").click()
    page.mouse.click(*point(page, "#timeline", 30.5 / 40, 0.5))
    page.get_by_role("button", name="Reject all repairs in this frame").click()
    rejected = (
        Protection((64, 48, 32, 24), FrameRange(3, 10)),
        Protection((88, 58, 10, 10), FrameRange(5, 6)),
        Protection((0, 0, 128, 96), FrameRange(30, 31)),
    )
    expected = Recipe(Settings(sensitivity=1.5, protect=(earlier, *rejected)), on_error="conceal")
    assert read_recipe(saved_recipe(page, tmp_path)) == expected


@pytest.mark.parametrize(("matrix", "spot"), [((0, -1, 1, 0), (0.4, 0.77)), ((0, 1, -1, 0), (0.58, 0.23))])
def test_a_turned_video_stands_upright_and_is_rejected_in_stored_pixels(
    visit, report, tmp_path, matrix, spot
):
    page = visit(report(Clip(128, 96, Layout("grey"), display=display_matrix(*matrix))))
    page.keyboard.press("b")
    assert colour_at(page, *spot) == pytest.approx(250, abs=4)
    page.keyboard.press("m")
    page.mouse.click(*point(page, "#stage", *spot))
    page.keyboard.press("r")
    assert read_recipe(saved_recipe(page, tmp_path)).settings.protect[0].area == WITH_MARGIN


def test_a_run_honours_a_repair_that_was_rejected_from_the_keyboard(visit, film_job, cli, tmp_path):
    page = visit(film_job.folder / "report.html")
    for key in "nr":
        page.keyboard.press(key)
    page.locator("#save").focus()
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    download.value.save_as(recipe := tmp_path / "reviewed.toml")
    cli("restore", film_job.input, tmp_path / "again.mkv", "--frames", "16:24", "--recipe", recipe)

    (rejected,) = read_recipe(recipe).settings.protect
    index, (x, y, width, height) = rejected.frames.start, rejected.area
    source, first, again = (
        next(open_source(path).frames(index - start)).planes[0]
        for path, start in (
            (film_job.input, 0),
            (film_job.folder / "out.mkv", 16),
            (tmp_path / "again.mkv", 16),
        )
    )
    area = np.s_[y : y + height, x : x + width]
    assert (first[area] != source[area]).any()
    assert (again[area] == source[area]).all()
    assert (again != source).any()


def test_names_and_tags_stay_text_and_fit_a_narrow_window(visit, report):
    tags = {HOSTILE: "</script>" + "x" * 300}
    page = visit(report(input=f"/vault/{HOSTILE}.mkv", tags=tags, warnings=[HOSTILE]), width=340)
    assert page.inner_text("h1") == f"{HOSTILE}.mkv"
    assert page.inner_text(".warning") == HOSTILE
    assert tags[HOSTILE] in page.inner_text(".columns")
    assert "vault" not in page.content()
    assert page.locator("#stage").is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_an_undamaged_clip_has_a_page_that_says_so(visit, record, repaired, tmp_path):
    record(Review(report=tmp_path / "clean.html"), [[repaired(0), repaired(1)]], output=None)
    page = visit(tmp_path / "clean.html")
    assert page.inner_text(".verdict") == "No damage was found."
    assert page.locator("button:visible").count() == 0


def test_the_index_puts_failures_first_and_links_to_reports(visit, report, tmp_path):
    linked = report().rename(tmp_path / "a #1 100%.html")
    rows = [
        IndexRow("good", "restored", 40, 3, 1.0, report=linked),
        IndexRow(HOSTILE, "failed", message=HOSTILE),
    ]
    write_index(index := Path(tmp_path, "pages/index.html"), rows)
    page = visit(index, width=340)
    assert page.locator("tbody th").first.inner_text().split("\n") == [HOSTILE, HOSTILE]
    page.get_by_role("link", name="good").click()
    page.wait_for_selector("#stage")
    assert page.inner_text("h1") == "in.mkv"


def test_plots_choices_and_the_noise_profile_are_shown(visit, record, repaired, tmp_path):
    noise = {"noise_sigma": 4.0, "noise_shadows": 8.0, "noise_midtones": 4.0, "noise_sigma_u": 2.0}
    frames = [
        repaired(n, measures={"path_x": n % 2 * 6.0 - 3, "path_x_after": 0.0} | noise) for n in range(40)
    ]
    choices = [Choice(FrameRange(n, n + 1), {"denoise": 1.5}, HOSTILE) for n in range(20)]
    record(Review(report=tmp_path / "r.html"), [frames], choices=choices)
    page = visit(tmp_path / "r.html", width=340)
    assert page.locator("#choices tbody tr").first.inner_text().split("\t") == [
        "--denoise 1.5",
        "0:1",
        HOSTILE,
    ]
    assert page.inner_text("#choices summary") == "8 more"
    shadows, midtones = (page.locator("#noise .bars i").nth(n).bounding_box()["width"] for n in (0, 1))
    assert shadows == pytest.approx(2 * midtones, abs=2)
    drawn = cv2.imdecode(np.frombuffer(page.locator("#timeline").screenshot(), np.uint8), cv2.IMREAD_COLOR)[
        :104
    ]
    before, after = (
        np.abs(drawn - np.array(ink)).max(axis=2) < 30 for ink in ((43, 130, 217), (143, 92, 31))
    )
    assert np.ptp(np.flatnonzero(before.any(axis=1))) > 55
    assert 1 <= np.count_nonzero(after.mean(axis=1) > 0.5) <= 3
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_a_rejection_in_retimed_output_names_the_inputs_frame(visit, record, repaired, tmp_path):
    frames = [repaired(index, BOX if index == 7 else None) for index in range(10)]
    frames = [
        replace(each, before=replace(each.before, input_index=each.before.index // 2)) for each in frames
    ]
    record(
        Review(report=tmp_path / "r.html"),
        [frames],
        Clip(128, 96, Layout("grey"), Fraction(50)),
        Fraction(25),
    )
    page = visit(tmp_path / "r.html")
    assert page.inner_text("#caption") == "Frame 3 (00:00:00.120)"
    for key in "nr":
        page.keyboard.press(key)
    assert read_recipe(saved_recipe(page, tmp_path)).settings.protect == (
        Protection(WITH_MARGIN, FrameRange(3, 4)),
    )
