import cv2
import numpy as np

from tests.inpaint.pictures import CAT, noisy, psnr
from vidrestore.inpaint.methods.table import METHODS


def test_every_method_and_parameter_is_listed(cli, refused):
    listing = cli("methods").stdout
    assert all(
        f"{name}: " in listing and set(entry.parameters) <= set(listing.split())
        for name, entry in METHODS.items()
    )
    assert "did you mean 'two-phase'" in refused("methods", "twophase")


def test_a_method_runs_on_colour_frames_with_its_parameters(cli, tmp_path):
    clean = [np.roll(CAT, shift, axis=1) for shift in range(3)]
    (tmp_path / "in").mkdir()
    for number, frame in enumerate(clean):
        cv2.imwrite(str(tmp_path / "in" / f"{number}.png"), noisy(frame, random=0.25, seed=number))

    def quality(name, *flags):
        cli("restore", tmp_path / "in", tmp_path / name, "--method", "tv-l1", "--stages", "none", *flags)
        return psnr([cv2.imread(str(file)) for file in sorted((tmp_path / name).glob("*.png"))], clean)

    assert quality("plain") > 28 > quality("heavy", "--set", "weight=4") + 2
