"""Captions, sound, subtitles, chapters and timecode stay in step, also when the frame rate changes."""

from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.media.makers import decode, listen, ramp, rewrite, write_video
from tests.media.recordings import recording, remuxed
from vidrestore.core.settings import FrameRange
from vidrestore.media.io import Encoding, open_source, open_target

NTSC = Fraction(30000, 1001)


def triples_of(index):
    """Both fields of CEA-608, and CEA-708 with bytes that look like a start code."""
    return bytes([0xFC, 32 + index, 65, 0xFD, 32 + index, 66, 0xFF, index, 1, 0xFE, 0, 0, 0xFA, 0, 0])


@pytest.fixture(scope="module")
def captioned(tmp_path_factory):
    """MPEG-2 with B frames, whose captions begin with the third frame."""
    options = {"bf": "2", "g": "600", "sc_threshold": "1000000000"}
    head, *pictures = recording("mpeg2video", 20, rate=NTSC, options=options).split(b"\0\0\1\0")
    for number, picture in enumerate(pictures):
        if (shown := int.from_bytes(picture[:2]) >> 6) >= 2:
            data = b"\0\0\1\xb2GA94\x03\x45\xff" + triples_of(shown) + b"\xff"
            pictures[number] = picture.replace(b"\0\0\1\x01", data + b"\0\0\1\x01", 1)
    path = tmp_path_factory.mktemp("captions") / "a.ts"
    path.write_bytes(remuxed(b"\0\0\1\0".join([head, *pictures]), "mpegts"))
    return path


def captions_in(path):
    with av.open(str(path)) as file:
        return [bytes(frame.side_data.get("A53_CC", b"")) for frame in file.decode(video=0)]


def retimed(source, output, factor, frames=FrameRange(), **options):  # noqa: B008
    """Writes the frames on show at each tick of another rate, as a retimer would."""
    source = open_source(source)
    inputs, rate = list(source.frames(frames.start, frames.stop)), source.info.rate * factor
    clip = replace(source.info, rate=rate)
    target = open_target(
        output, source, output.parent / "pieces", frames=frames, clip=clip, renumbered=True, **options
    )
    with target.piece(frames.start) as writer:
        for tick in range(int(len(inputs) * factor)):
            writer.write(
                replace(inputs[int(tick / factor)], time=inputs[0].time + tick / rate, duration=1 / rate)
            )
    target.assemble([(writer.start, writer.stop)])
    return target


@pytest.mark.parametrize(("name", "codec"), [("b.mp4", None), ("b.mkv", "h265"), ("b.ts", "mpeg2video")])
def test_each_frame_keeps_its_captions(tmp_path, captioned, name, codec):
    target = rewrite(captioned, tmp_path / name, encoding=Encoding(codec), frames=FrameRange(1), piece=12)
    assert captions_in(tmp_path / name) == [b"", *map(triples_of, range(2, 20))]
    assert "caption" not in str(target.warnings)


@pytest.mark.parametrize("name", ["b.mkv", "b.y4m"])
def test_captions_that_begin_late_are_named_where_they_are_lost(tmp_path, captioned, name):
    assert "closed captions" in rewrite(captioned, tmp_path / name).warnings[0]


@pytest.mark.parametrize("factor", [Fraction(2), Fraction(4, 5)])
def test_captions_keep_their_order_and_time_at_another_rate(tmp_path, captioned, factor):
    retimed(captioned, tmp_path / "b.mp4", factor, FrameRange(5, 15))
    found = [
        (n, data[at : at + 3])
        for n, data in enumerate(captions_in(tmp_path / "b.mp4"))
        for at in range(0, len(data), 3)
    ]
    fields = [(n, triple) for n, triple in found if triple[0] in (0xFC, 0xFD)]
    assert b"".join(triple for _, triple in fields) == b"".join(triples_of(n)[:6] for n in range(5, 15))
    assert b"".join(t for _, t in found if t[0] & 2) == b"".join(triples_of(n)[6:] for n in range(5, 15))
    assert [n for n, _ in fields] == [int((field + 0.5) / 2 * factor) for field in range(20)]


def _marked(file, video):
    file.metadata["timecode"] = "00:00:59;20"
    chapter = {"id": 1, "start": 500, "end": 800, "time_base": Fraction(1, 1000), "metadata": {"title": "A"}}
    file.set_chapters([chapter])


@pytest.mark.parametrize(
    ("factor", "timecode"), [(Fraction(2), "00:01:00;14"), (Fraction(4, 5), "00:01:00:05")]
)
@pytest.mark.parametrize("suffix", ["mkv", "mov"])
def test_sound_chapters_and_timecode_follow_a_new_rate(tmp_path, factor, timecode, suffix):
    source = write_video(tmp_path / "a.mkv", count=30, rate=NTSC, sound="pcm_s16le", setup=_marked)
    target = retimed(source, path := tmp_path / f"b.{suffix}", factor, FrameRange(15, 25))
    assert (open_source(path).info.timecode, target.warnings) == (timecode, [])
    times = [time for time, _ in decode(path, "rgb24")]
    np.testing.assert_allclose(times, np.arange(int(10 * factor)) / float(NTSC * factor), atol=0.001)
    start, samples = listen(path)
    assert start == 0 and len(samples) == pytest.approx(16016, abs=150)
    assert samples[0] * 32768 == pytest.approx(ramp(24024, 1)[0], abs=50)
    with av.open(str(path)) as file:
        assert [float(x["end"] * x["time_base"]) for x in file.chapters()] == pytest.approx([0.3], abs=0.002)


@pytest.mark.parametrize("suffix", ["mkv", "mov", "mp4"])
def test_a_first_chapter_that_starts_late_stays_there(tmp_path, suffix):
    rewrite(write_video(tmp_path / "a.mkv", setup=_marked), path := tmp_path / f"b.{suffix}", piece=20)
    with av.open(str(path)) as file:
        starts = {x["metadata"].get("title"): float(x["start"] * x["time_base"]) for x in file.chapters()}
    assert starts["A"] == 0.5
