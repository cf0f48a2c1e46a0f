import numpy as np
import pytest

from tests.film_footage import pan, psnr, stored
from tests.footage import read_frames, write_y4m
from vidrestore.core.frame import Layout
from vidrestore.core.picture import Picture
from vidrestore.core.settings import Settings
from vidrestore.core.stage import Shot
from vidrestore.filters.fields.stage import Deinterlace

GREY = Layout("grey")


def weave(clip, first=0):
    frames = clip[0::2].copy()
    frames[:, 1 - first :: 2] = clip[1::2, 1 - first :: 2]
    return frames


def deinterlaced(*planes, layout=GREY, first=0, quality="balanced"):
    """Each plane of a progressive clip, woven and then deinterlaced."""
    pictures = []
    for number, woven in enumerate(zip(*(weave(plane, first) for plane in planes), strict=True)):
        for field in (first, 1 - first):
            picture = Picture(woven, layout, len(pictures))
            picture.number, picture.field, picture.field_order = number, field, ("top", "bottom")[first]
            pictures.append(picture)
    Deinterlace().process(Shot(pictures, range(len(pictures)), Settings(quality=quality)))
    return [np.stack(plane) for plane in zip(*(picture.planes for picture in pictures), strict=True)]


@pytest.mark.parametrize("first", [0, 1])
def test_following_the_motion_recovers_detail_that_a_field_lacks(first):
    truth = stored(pan("camera", 6, speed=(2.3, 0.1))[:, 64:, 128:])
    fast, balanced = (deinterlaced(truth, first=first, quality=each)[0] for each in ("fast", "balanced"))
    assert psnr(balanced, truth) > psnr(fast, truth) + 4
    assert np.array_equal(weave(balanced, first), weave(truth, first))


@pytest.mark.parametrize("quality", ["fast", "balanced", "best"])
def test_still_detail_is_exact(quality):
    truth = np.random.default_rng(0).integers(0, 256, (1, 40, 50), np.uint8).repeat(4, axis=0)
    assert np.array_equal(deinterlaced(truth, quality=quality)[0], truth)


def test_nothing_crosses_a_cut():
    truth = stored(np.concatenate([pan(count=3), pan("coffee", 3)])[:, :96, :128])
    result = deinterlaced(truth)[0]
    assert min(psnr(result[n], truth[n]) for n in (2, 3)) > 33


@pytest.mark.parametrize(
    ("layout", "shape"),
    [
        (Layout("yuv", 8, (2, 2)), (54, 70)),
        (Layout("yuv", 10, (4, 1)), (53, 71)),
        (Layout("rgb", 32, linear=True), (33, 35)),
        (Layout("yuv", 16, (2, 2)), (2, 3)),
    ],
)
def test_every_layout_keeps_its_own_lines_and_its_colour_in_place(layout, shape):
    levels = pan(count=4, speed=(1, 0))[:, 100 : 100 + shape[0], 40 : 40 + shape[1]]
    across, down = layout.subsampling
    truth = [layout.from_levels(each) for each in (levels, *[levels[:, ::down, ::across]] * 2)]
    for result, plane in zip(deinterlaced(*truth, layout=layout), truth, strict=True):
        assert np.array_equal(weave(result), weave(plane))
        if plane.shape[1] > 8:
            wanted = layout.to_levels(plane)
            averaged = (wanted[::2, :-2:2] + wanted[::2, 2::2]) / 2
            odd_rows = np.s_[::2, 1:-1:2]
            assert psnr(layout.to_levels(result)[odd_rows], wanted[odd_rows]) > psnr(
                averaged, wanted[odd_rows]
            )


def test_telecine_that_was_cut_comes_back_exactly_from_a_file_and_a_pipe(cli, tmp_path):
    film = stored(pan(count=24, speed=(2, 0.5))[:, :64, :96], 1)
    pairs = np.delete(np.arange(24).repeat([3, 2] * 12).reshape(-1, 2), np.s_[12:17], axis=0)
    source = write_y4m(tmp_path / "in.y4m", weave(film[pairs.ravel()]))
    whole = {film[n].tobytes() for n in pairs[:, 0] if n in pairs[:, 1]}
    for name, stdin in ((source, None), ("-", source.read_bytes())):
        output = tmp_path / "out.y4m"
        cli("restore", name, output, "--deinterlace", "--stages", "none", "--overwrite", stdin=stdin)
        frames = read_frames(output)
        assert b" F20:1 Ip " in output.read_bytes()[:60]
        assert len(frames) == 20
        assert whole <= {frame.tobytes() for frame in frames}
