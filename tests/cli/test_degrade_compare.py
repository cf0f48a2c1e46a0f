import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio

from vidrestore.cli.main import main
from vidrestore.media.io import open_source

SAMPLES = Path(__file__).parents[2] / "samples"
CLEAN, NOISY, STILL = (str(SAMPLES / name) for name in ("clean.mkv", "noisy.mkv", "still-clean.png"))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def samples(path, start=0, stop=None):
    return np.array([np.concatenate(f.planes, axis=None) for f in open_source(path).frames(start, stop)])


def test_degrade_is_seeded_and_its_masks_are_numbered_as_its_output(cli):
    flags = ["--dirt", "3", "--scratches", "--lost-blocks", "--frames", "4:8"]
    cli("degrade", CLEAN, "a.mkv", *flags, "--mask-out", "masks")
    assert (
        main(["degrade", CLEAN, "b.y4m", *flags])
        == main(["degrade", CLEAN, "c.y4m", *flags, "--seed", "1"])
        == 0
    )
    assert np.array_equal(samples("a.mkv"), samples("b.y4m"))
    assert not np.array_equal(samples("a.mkv"), samples("c.y4m"))
    for damaged, sound in zip(open_source("a.mkv").frames(), open_source(CLEAN).frames(4, 8), strict=True):
        mask = cv2.imread(f"masks/{damaged.index:06d}.png").any(axis=2)
        changed = damaged.planes[0] != sound.planes[0]
        assert not (changed & ~mask).any()
        assert changed[mask].mean() > 0.5


def test_degrade_makes_every_kind_at_once():
    kinds = "dirt stains scratches flicker grain repeats impulses salt-pepper noise camera-noise dead-pixels"
    flags = [f"--{kind}" for kind in f"{kinds} lost-blocks dropouts downscale text blur=motion:5,30".split()]
    assert main(["degrade", CLEAN, "out.mkv", *flags]) == 0
    result = open_source("out.mkv")
    assert (result.count, result.info.width, result.info.height, result.info.rate) == (12, 128, 96, 25)


def test_a_still_gets_one_mask_that_restore_takes():
    assert main(["degrade", STILL, "text.png", "--text", "PROPERTY OF", "--mask-out", "mask.png"]) == 0
    assert main(["restore", "text.png", "out.png", "--mask", "mask.png"]) == 0
    before, after = (
        peak_signal_noise_ratio(samples(STILL), samples(name)) for name in ("text.png", "out.png")
    )
    assert after > before + 10


def test_compare_agrees_with_scikit_image(cli):
    assert main(["degrade", CLEAN, "part.mkv", "--noise", "3", "--frames", "2:5"]) == 0
    done = cli("compare", CLEAN, "part.mkv", "--damaged", NOISY, "--frames", "2:5", "--per-frame", "--json")
    *frames, total = map(json.loads, done.stdout.splitlines())
    clean, result, noisy = samples(CLEAN, 2, 5), samples("part.mkv"), samples(NOISY, 2, 5)
    assert [frame["frame"] for frame in frames] == [2, 3, 4]
    assert frames[1]["psnr"] == pytest.approx(peak_signal_noise_ratio(clean[1], result[1]))
    assert total["psnr"] == pytest.approx(peak_signal_noise_ratio(clean, result))
    assert total["isnr"] == pytest.approx(total["psnr"] - peak_signal_noise_ratio(clean, noisy))


def test_compare_converts_to_the_originals_format_and_says_so(capsys):
    cv2.imwrite("deep.png", cv2.imread(STILL).astype(np.uint16) * 257)
    assert main(["compare", STILL, "deep.png"]) == 0
    said = capsys.readouterr()
    assert said.out == "1 frame: PSNR inf dB, SSIM 1.0000 (identical)\n"
    assert "16-bit RGB to 8-bit grey" in said.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["degrade", CLEAN, "out.mkv"], "name the damage"),
        (["degrade", CLEAN, "out.mkv", "--impulses", "25"], "from 0 to 1"),
        (["degrade", CLEAN, "out.mkv", "--noise", "nan"], "from 0 to 255"),
        (["degrade", CLEAN, "out.mkv", "--blur", "gausian:2"], "gaussian"),
        (["degrade", CLEAN, "out.mkv", "--dirt", "--frames", "50:"], "has 12 frames"),
        (["degrade", STILL, "out.png", "--dirt", "--mask-out", "out.png"], "already uses"),
        (["degrade", "missing.mkv", "out.mkv", "--dirt"], "missing.mkv"),
        (["compare", CLEAN, str(SAMPLES / "film.mkv")], "has 36 frames"),
        (["compare", CLEAN, str(SAMPLES / "film.mkv"), "--frames", "0:2"], "is 384x288"),
        (["compare", CLEAN, NOISY, "--frames", "50:"], "no frames"),
    ],
)
def test_bad_requests_end_in_one_line_and_leave_nothing(arguments, words, capsys):
    assert main(arguments) > 0
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not list(Path().iterdir())
