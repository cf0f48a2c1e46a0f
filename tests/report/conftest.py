import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from vidrestore.core.findings import Damage, Restored, Spot
from vidrestore.core.frame import Frame, Layout
from vidrestore.media.clip import Clip
from vidrestore.report.options import JobFacts
from vidrestore.report.recorder import Recorder
from vidrestore.report.tally import Tally

GREY = Layout("grey")


def _repaired(index, box=None, *, certainty=0.9, kind=Damage.DIRT, shape=(96, 128), **flags):
    before = Frame((np.full(shape, 100, np.uint8),), GREY, index, index / 25)
    if box is None:
        return Restored(before, before, (None,), **flags)
    x, y, width, height = box
    mask = np.zeros(shape, np.uint8)
    mask[y : y + height, x : x + width] = kind
    dirty = Frame((np.where(mask, 250, 100).astype(np.uint8),), GREY, index, index / 25)
    return Restored(dirty, before, (mask,), spots=(Spot(kind, *box, certainty),), **flags)


@pytest.fixture
def repaired():
    """Makes a grey frame from which a white box was removed, or an undamaged one."""
    return _repaired


@pytest.fixture
def record(tmp_path):
    """Writes the records of some runs, as a job does."""

    def write(review, runs, clip=None, input_rate=None, **facts):
        recorder = Recorder(review, tmp_path / "parts", clip or Clip(128, 96, GREY), None, input_rate)
        tally = Tally.of(frame for run in runs for frame in run)
        for run in runs:
            recorder.record(run)
        recorder.finish(JobFacts(**{"input": "in.mkv", "output": "out.mkv"} | facts), tally)

    return write


@pytest.fixture(scope="session")
def film_job(cli, tmp_path_factory):
    """The sample film's frames 16 to 23, restored with every record."""
    folder = tmp_path_factory.mktemp("film")
    film = Path(__file__).parents[2] / "samples/film.mkv"
    records = (
        "--report report.html --preview preview.mp4 --save-masks masks --log log.json --save-undo film.undo"
    )
    cli("restore", film, "out.mkv", "--frames", "16:24", *records.split(), cwd=folder)
    return SimpleNamespace(input=film, folder=folder, frames=range(16, 24))


@pytest.fixture(scope="module")
def browser():
    """Ends with its module, since its event loop would be in the way of the cluster's tests."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        give_up = pytest.fail if os.environ.get("VIDRESTORE_REQUIRE_BROWSER") else pytest.skip
        give_up("the report's tests need chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as chromium:
        yield chromium


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if that logs an error or asks for anything but local pages."""
    troubles = []
    with browser.new_context(offline=True) as context:
        context.set_default_timeout(60_000)
        context.on("console", lambda note: note.type in ("error", "warning") and troubles.append(note.text))
        context.on("weberror", lambda error: troubles.append(error.error))
        context.on("request", lambda request: _is_own(request) or troubles.append(request.url))

        def open_page(path, width=1200):
            page = context.new_page()
            page.set_viewport_size({"width": width, "height": 900})
            page.goto(path.as_uri())
            return page

        yield open_page
    assert not troubles


def _is_own(request):
    is_page = request.is_navigation_request() and request.url.startswith("file:")
    return is_page or request.url.startswith(("data:", "blob:"))
