import numpy as np
import pytest

from tests import framing
from tests.footage import write_y4m
from tests.framing import grainy, panning, restored
from vidrestore import Settings, VidrestoreError, restore_path

FRAMES = panning(6, (120, 160))


def letterboxed(frames, depth):
    frames = frames.copy()
    frames[:, :depth] = frames[:, -depth:] = 16
    return frames


def test_a_box_keeps_its_samples_and_its_alpha():
    frames = np.random.default_rng(0).integers(0, 65536, (3, 20, 30, 4), np.uint16)
    assert np.array_equal(restored(frames, crop="3,5,11,7"), frames[:, 5:12, 3:14])


def test_auto_keeps_the_picture_of_every_shot():
    wide, narrow = letterboxed(FRAMES, 20), letterboxed(panning(6, (120, 160), seed=1), 12)
    frames = np.concatenate([np.full_like(wide, 16), wide, narrow])
    assert np.array_equal(restored(frames, crop="auto"), frames[:, 12:-12])
    assert restored(np.concatenate([wide, wide, FRAMES]), crop="auto").shape[1:] == (120, 160)


def test_auto_takes_the_margins_of_film_and_tape():
    film = grainy(framing.perforated(FRAMES, [(0.36, 0.64)]))
    assert restored(film, crop="auto").shape[1:] == pytest.approx((120, 160), abs=2)
    assert np.array_equal(restored(framing.head_switched(FRAMES, 4), crop="auto"), FRAMES[:, :-4])


def test_auto_leaves_a_whole_picture_of_odd_size():
    assert np.array_equal(restored(FRAMES[:, 1:, 1:], crop="auto"), FRAMES[:, 1:, 1:])


def test_interlaced_colour_is_cut_on_its_grid(tmp_path):
    chroma = np.arange(60 * 80).astype(np.uint8).reshape(60, 80)
    frames = b"".join(b"FRAME\n" + y.tobytes() + 2 * chroma.tobytes() for y in letterboxed(FRAMES, 10))
    source, target = tmp_path / "in.y4m", tmp_path / "out.y4m"
    source.write_bytes(b"YUV4MPEG2 W160 H120 F25:1 It A1:1 C420jpeg\n" + frames)
    with pytest.raises(VidrestoreError, match="try 0,8 or 0,12"):
        restore_path(source, target, Settings(crop="0,10,160,100", stages=()))
    restore_path(source, target, Settings(crop="auto", stages=()))
    assert b"W160 H96 F25:1 It" in target.read_bytes()
    assert target.read_bytes().endswith(FRAMES[-1, 12:108].tobytes() + 2 * chroma[6:54].tobytes())


@pytest.mark.parametrize("box", ["", "1,2,3", "-1,0,8,8", "0,0,0,8", "0,0,8,8.5", "automatic"])
def test_a_malformed_box_is_refused(box):
    with pytest.raises(VidrestoreError, match="crop"):
        Settings(crop=box)


def test_a_box_outside_the_picture_is_refused(refused, tmp_path):
    source = write_y4m(tmp_path / "in.y4m", FRAMES)
    assert "outside the 160x120 picture" in refused(
        "restore", source, tmp_path / "o.y4m", "--crop", "8,0,160,8"
    )
    assert list(tmp_path.iterdir()) == [source]
