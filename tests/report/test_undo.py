from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from vidrestore.core.errors import InputError
from vidrestore.core.findings import Restored
from vidrestore.core.frame import Frame, Layout
from vidrestore.report.undo import undo_record, undone, write_undo

quick = settings(
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def saved(path, run):
    write_undo(path, len(run), map(undo_record, run))
    return path


@pytest.fixture
def run(repaired):
    return [repaired(0, (3, 3, 9, 9)), repaired(1), repaired(2, (0, 0, 128, 96))]


@quick
@given(
    st.sampled_from([Layout("grey"), Layout("yuv", 10), Layout("rgb", 16, alpha=True), Layout("rgb", 32)]),
    st.tuples(st.integers(1, 40), st.integers(1, 40)),
    st.sampled_from([0, 0.01, 0.5, 1]),
    st.integers(0, 1000),
)
def test_any_bits_come_back(tmp_path, layout, shape, share, seed):
    rng = np.random.default_rng(seed)

    def any_bits():
        return rng.integers(0, 256, (shape[0], shape[1] * layout.dtype.itemsize), np.uint8).view(layout.dtype)

    before = Frame(tuple(any_bits() for _ in range(layout.colours + layout.alpha)), layout)
    after = Frame(tuple(np.where(rng.random(shape) < share, any_bits(), p) for p in before.planes), layout)
    (frame,) = undone([after], saved(tmp_path / "u", [Restored(before, after, ())]), "out")
    assert [plane.tobytes() for plane in frame.planes] == [plane.tobytes() for plane in before.planes]


def test_repairs_may_be_rounded_to_half_floats_when_they_are_stored(tmp_path):
    before = Frame((np.array([[0.25, 3.0]], np.float32),), Layout("grey", 32))
    after = replace(before, planes=(np.array([[0.25, 0.123456]], np.float32),))
    stored = replace(after, planes=(after.planes[0].astype(np.float16).astype(np.float32),))
    (frame,) = undone([stored], saved(tmp_path / "u", [Restored(before, after, ())]), "out")
    assert np.array_equal(frame.planes[0], before.planes[0])


def test_an_edited_shorter_or_longer_output_is_named(tmp_path, run):
    path, frames = saved(tmp_path / "u", run), [each.after for each in run]
    edited = frames[1].planes[0].copy()
    edited[50, 50] += 1
    cases = {
        "frame 1 is not the one": [frames[0], replace(frames[1], planes=(edited,)), frames[2]],
        "frame 0 is not the one": [replace(frames[0], planes=(edited[:2],))],
        "has 2 frames": frames[:2],
        "has more frames": frames * 2,
    }
    for words, wrong in cases.items():
        with pytest.raises(InputError, match=f"^out: {words}"):
            list(undone(wrong, path, "out"))


def test_any_cut_or_flipped_byte_of_the_records_blames_the_undo_file(tmp_path, run):
    path = saved(tmp_path / "u", run)
    data = path.read_bytes()
    for place in range(data.index(b"\n") + 1, len(data)):
        for spoilt in (data[:place], data[:place] + bytes([data[place] ^ 0x80]) + data[place + 1 :]):
            path.write_bytes(spoilt)
            with pytest.raises(InputError, match="damaged or cut short"):
                list(undone([each.after for each in run], path, "out"))


@pytest.mark.parametrize(
    ("head", "words"),
    [
        (b"", "not an undo file"),
        (b"\xff" * 9000, "not an undo file"),
        (b"[1]\n", "not an undo file"),
        (b'{"kind": "vidrestore undo", "format": 2}\n', "newer vidrestore"),
    ],
    ids=["empty", "binary", "other JSON", "newer"],
)
def test_other_files_are_refused(tmp_path, head, words):
    (tmp_path / "u").write_bytes(head)
    with pytest.raises(InputError, match=words):
        list(undone([], tmp_path / "u", "out"))
