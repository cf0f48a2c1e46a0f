"""Whatever a format calls lossless comes back sample for sample."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.media.makers import assert_same_samples, noise, read, rewrite, seeded, touched
from vidrestore.core.frame import Layout
from vidrestore.media.io import open_writer

SIDES = st.integers(1, 41)
USUAL = [(1, 1), (2, 1), (2, 2)]


def layouts(families, depths, steps=((1, 1),), alphas=(False,)):
    return [
        Layout(family, bits, step, alpha, linear=bits == 32)
        for family in families
        for bits in depths
        for step in (steps if family == "yuv" else [(1, 1)])
        for alpha in alphas
    ]


HELD = {
    "mkv": layouts(["grey", "yuv", "rgb"], [8, 9, 10, 12, 14, 16], USUAL)
    + layouts(["yuv"], [8], [(4, 1), (1, 2), (4, 4)])
    + layouts(["yuv", "rgb"], [8, 10, 16], USUAL, [True])
    + layouts(["grey"], [8], alphas=[True]),
    "y4m": layouts(["grey", "yuv"], [8, 9, 10, 12, 16], USUAL)
    + layouts(["yuv"], [8], [(4, 1)])
    + layouts(["yuv"], [8], alphas=[True]),
    "png": layouts(["grey", "rgb"], [8, 16], alphas=[False, True]),
    "tif": layouts(["grey", "rgb"], [8, 16, 32], alphas=[False, True]),
    "dpx": layouts(["grey", "rgb"], [8, 10, 12, 16]) + layouts(["rgb"], [8, 10, 12, 16], alphas=[True]),
    "exr": layouts(["grey", "rgb"], [32], alphas=[False, True]),
    "bmp": [Layout("grey"), Layout("rgb"), Layout("rgb", alpha=True)],
}


def write(folder, suffix, frames):
    path = folder / (f"a.{suffix}" if suffix in ("mkv", "y4m", "mp4", "mov") else f"a/%03d.{suffix}")
    with open_writer(path, rate=25) as writer:
        for frame in frames:
            writer.write(frame)
    return path, writer.target


@pytest.mark.parametrize("suffix", HELD)
@seeded(40)
@given(data=st.data(), width=SIDES, height=SIDES)
def test_held_layouts_come_back_and_repairs_touch_nothing_else(tmp_path_factory, suffix, data, width, height):
    folder, layout = tmp_path_factory.mktemp("trip"), data.draw(st.sampled_from(HELD[suffix]))
    frames = [noise(layout, width, height, seed) for seed in range(2)]
    path, target = write(folder, suffix, frames)
    assert target.lossless
    assert not target.notes
    assert_same_samples(read(path), frames)
    again = folder / (f"b.{suffix}" if path.is_file() else "b")
    rewrite(path, again, change=touched, piece=1)
    assert_same_samples(read(again), map(touched, frames))


@pytest.mark.parametrize("suffix", [*HELD, "jpg", "mp4", "mov"])
@seeded(20)
@given(layout=st.sampled_from([x for held in HELD.values() for x in held]), width=SIDES, height=SIDES)
def test_any_layout_goes_into_any_format_and_a_conversion_is_told(
    tmp_path_factory, suffix, layout, width, height
):
    frame = noise(layout, width, height)
    path, target = write(tmp_path_factory.mktemp("any"), suffix, [frame])
    (back,) = read(path)
    assert (back.width, back.height) == (width, height)
    if target.lossless:
        assert_same_samples([back], [frame])
    elif back.layout != layout and (back.layout.family, suffix) != ("yuv", "mov"):
        assert any(note.startswith("converted") for note in target.notes)


@pytest.mark.parametrize("steps", [(2, 2), (4, 1), (4, 4)])
@pytest.mark.parametrize("size", [(5, 2), (7, 7), (35, 19), (355, 291), (723, 579)])
def test_ffv1_slices_cover_the_chroma_of_odd_sizes(tmp_path, steps, size):
    frame = noise(Layout("yuv", 8, steps), *size)
    assert_same_samples(read(write(tmp_path, "mkv", [frame])[0]), [frame])


@pytest.mark.parametrize("suffix", ["mkv", "y4m", "png", "dpx", "tif", "exr"])
def test_planes_are_contiguous_and_writable_so_that_kernels_need_one_signature(tmp_path, suffix):
    path, _ = write(tmp_path, suffix, [noise(HELD[suffix][-1], 13, 7)])
    for plane in read(path)[0].planes:
        assert plane.flags.c_contiguous and plane.flags.writeable and plane.dtype.isnative
