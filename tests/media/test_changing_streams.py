"""Streams that start late, pause or change in mid-file come out whole and in sync, or are named."""

from fractions import Fraction

import av
import numpy as np
import pytest

from tests.media.makers import assert_same_samples, decode, read, rewrite, write_video
from tests.media.recordings import (
    Tone,
    dv,
    heard,
    loud_spans,
    muted,
    pitch,
    recording,
    remuxed,
    soft_telecined,
)
from vidrestore.core.settings import FrameRange
from vidrestore.media.io import Encoding, open_source
from vidrestore.media.pacing import pace_for

FILM = Fraction(24000, 1001)
QUICK = {"mp4": "mpeg4", "ts": "mpeg2video", "mov": "mpeg4", "mkv": "mpeg4", "avi": "mpeg4"}


def restored(tmp_path, data, name, suffix, **options):
    (tmp_path / name).write_bytes(data)
    path = tmp_path / f"out.{suffix}"
    options.setdefault("encoding", Encoding(QUICK.get(suffix)))
    return path, rewrite(tmp_path / name, path, piece=1000, **options)


@pytest.mark.parametrize(
    ("muxer", "suffix"), [("vob", "mkv"), ("mpegts", "mov"), ("vob", "avi"), ("flv", "mp4")]
)
def test_a_track_that_starts_late_is_kept_in_its_place(tmp_path, muxer, suffix):
    late = Tone("aac" if muxer == "flv" else "ac3", ((100, 101),) if muxer == "flv" else ((12, 13),), 880)
    early = [] if muxer == "flv" else [Tone("mp2", ((0, 1),))]
    codec, frames = ("flv", 2550) if muxer == "flv" else ("mpeg2video", 330)
    data = recording(muxer, frames // 5, *early, late, codec=codec, size=(16, 16), rate=5)
    path, target = restored(tmp_path, data, "in", suffix)
    assert not [warning for warning in target.warnings if "stream" in warning]
    with av.open(str(path)) as file:
        assert len(file.streams.audio) == len(early) + 1
    if early:
        np.testing.assert_allclose(loud_spans(heard(path, 1)), late.spans, atol=0.04)
        assert "2 audio streams" in restored(tmp_path, data, "in", "y4m")[1].warnings[0]


@pytest.fixture(scope="module")
def tape():
    return dv(6)


def test_dv_keeps_its_pitch_and_length_through_a_change_of_rate(tmp_path, tape):
    path, target = restored(tmp_path, dv(6, 32000) + tape + dv(6, 32000), "in.dv", "mkv")
    sound = heard(path, gapless=True)
    np.testing.assert_allclose(loud_spans(sound), [(0, 0.72)], atol=0.011)
    assert [pitch(sound, start, start + 0.2) for start in (0.02, 0.26, 0.5)] == pytest.approx(
        [440] * 3, abs=3
    )
    assert "changes from 32 kHz stereo pcm_s16le to 48 kHz" in str(target.notes)


@pytest.mark.parametrize(
    ("silent", "spans"), [(slice(2, 4), [(0, 0.08), (0.16, 0.24)]), (slice(4), [(0.16, 0.24)])]
)
def test_dv_frames_without_sound_do_not_move_the_rest(tmp_path, tape, silent, spans):
    path, _ = restored(tmp_path, muted(tape, silent), "in.dv", "mov")
    np.testing.assert_allclose(loud_spans(heard(path, gapless=True)), spans, atol=0.011)


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [*((x, "pcm_s16le") for x in ("mkv", "mov", "mxf")), *((x, "mp2") for x in ("mov", "mp4", "avi", "ts"))],
)
def test_a_gap_in_the_sound_keeps_its_length(tmp_path, suffix, codec):
    tone = Tone(codec, ((0, 0.48), (0.96, 1.44)))
    path, target = restored(tmp_path, recording("matroska", 50, tone), "in.mkv", suffix)
    sound = heard(path, gapless=suffix not in ("mkv", "ts"))
    np.testing.assert_allclose(loud_spans(sound), tone.spans, atol=0.04)
    assert len(read(path)) == 50
    assert "stream" not in str(target.warnings)


@pytest.mark.parametrize(
    ("suffix", "second"),
    [
        *((suffix, Tone("ac3", (), layout="5.1(side)")) for suffix in ("mkv", "avi", "ts")),
        ("mp4", Tone("ac3", (), rate=32000)),
        ("mov", Tone("mp2", (), layout="mono")),
    ],
)
def test_a_broadcast_keeps_its_sound_through_a_change_of_format(tmp_path, suffix, second):
    first, second = Tone("ac3", ((0, 0.96),)), second._replace(spans=((0, 0.96),), hertz=660)
    data = recording("mpegts", 24, first, start=1) + recording("mpegts", 24, second, start=1.96)
    path, target = restored(tmp_path, data, "in.ts", suffix)
    sound = heard(path, gapless=suffix != "ts")
    spans = loud_spans(sound)
    assert (spans[0, 0], spans[-1, 1], np.diff(spans).sum()) == pytest.approx((0, 1.92, 1.92), abs=0.06)
    assert (pitch(sound, 0.2, 0.8), pitch(sound, 1.2, 1.8)) == (440, 660)
    assert "stream" not in str(target.warnings)
    with av.open(str(path)) as file:
        widest = max(frame.layout.nb_channels for frame in file.decode(audio=0))
    assert widest == (6 if "5.1" in second.layout else 2)


@pytest.mark.parametrize("clock", [1, 3600])
def test_a_track_of_only_the_second_recording_joins_it_wherever_the_clock_jumps(tmp_path, clock):
    both, second = Tone("mp2", ((0, 1.92),)), Tone("mp2", ((0.48, 0.96),), 880)
    data = recording("mpegts", 48, both, start=5) + recording("mpegts", 48, both, second, start=clock)
    path, _ = restored(tmp_path, data, "in.ts", "mkv")
    np.testing.assert_allclose(np.diff([time for time, _ in decode(path)]), 0.04, atol=0.001)
    np.testing.assert_allclose(loud_spans(heard(path, 1)), [(2.4, 2.88)], atol=0.04)


@pytest.mark.parametrize("suffix", ["mkv", "y4m", "png/"])
def test_a_change_of_aspect_is_named_and_most_frames_decide(tmp_path, suffix):
    wide, narrow = (recording("vob", n, sample_aspect_ratio=x) for n, x in [(6, Fraction(4, 3)), (24, 1)])
    (tmp_path / "in.vob").write_bytes(wide + narrow)
    target = rewrite(tmp_path / "in.vob", tmp_path / ("out" if "/" in suffix else f"out.{suffix}"))
    assert "pixel aspect changes to 4:3 in the input's frames 0:6, but" in str(target.warnings)
    assert (open_source(target.files[0]).info.aspect or 1) == 1


def test_dv_is_not_labelled_by_its_last_frames(tmp_path, tape):
    path, target = restored(tmp_path, tape + dv(2, aspect=Fraction(64, 45)), "in.dv", "mkv")
    assert open_source(path).info.aspect == Fraction(16, 15)
    assert "aspect changes to 64:45 in the input's frames 6:8" in target.warnings[0]


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "y4m"])
def test_a_change_of_interlacing_is_named_and_ffv1_keeps_it(tmp_path, suffix):
    interlaced = recording("mpegts", 24, options={"flags": "+ildct+ilme"}, start=1.2)
    path, target = restored(
        tmp_path, recording("mpegts", 5, start=1) + interlaced, "in.ts", suffix, encoding=None
    )
    (warning,) = (warning for warning in target.warnings if "field order" in warning)
    assert "changes to progressive in the input's frames 0:5" in warning
    orders = [frame.field_order for frame in read(path)]
    assert orders[5:] == ["bottom"] * 24
    assert suffix != "mkv" or orders[:5] == ["progressive"] * 5


def test_each_frame_of_a_mixed_y4m_has_its_own_field_order(tmp_path):
    (tmp_path / "a.y4m").write_bytes(
        b"YUV4MPEG2 W1 H2 F25:1 Im Cmono\nFRAME I1pp\nabFRAME Ibip\ncdFRAME Itii\nef"
    )
    assert [frame.field_order for frame in read(tmp_path / "a.y4m")] == ["progressive", "bottom", "top"]


@pytest.mark.parametrize("muxer", [None, "vob", "mpegts", "matroska"])
@pytest.mark.parametrize("b_frames", [0, 2])
def test_soft_telecine_is_film_at_its_own_rate(tmp_path, muxer, b_frames):
    data = soft_telecined([3, 2] * 20, b_frames=b_frames)
    path, target = restored(tmp_path, remuxed(data, muxer) if muxer else data, "in", "y4m")
    source = open_source(tmp_path / "in")
    assert (source.info.rate, source.info.steady, open_source(path).info.rate) == (FILM, True, FILM)
    assert_same_samples(read(path), frames := read(tmp_path / "in"))
    np.testing.assert_allclose([float(frame.duration * FILM) for frame in frames], [1] * 40, atol=0.025)
    assert "rate" not in str(target.warnings)


@pytest.mark.parametrize("suffix", ["y4m", "mxf", "avi", "mkv"])
def test_film_and_video_on_one_disc_each_play_at_their_speed(tmp_path, suffix):
    data = remuxed(soft_telecined([3, 2] * 16 + [2] * 24), "vob")
    path, _ = restored(tmp_path, data, "in.vob", suffix, encoding=None)
    shown = {}
    for time, samples in decode(path):
        shown.setdefault(samples.tobytes(), time)
    times = np.array(list(shown.values()))
    fields = np.cumsum([0] + [2.5] * 32 + [2] * 23)
    np.testing.assert_allclose(
        times - times[0], fields * 1001 / 60000, atol=0.002 if suffix == "mkv" else 0.02
    )


def test_a_pipe_repeats_the_same_frames_as_a_file(tmp_path, cli):
    source = write_video(tmp_path / "a.mkv", times=[*range(0, 400, 40), *range(400, 1200, 80)])
    rewrite(source, tmp_path / "b.y4m")
    piped = cli("restore", source, "-", "--stages", "none", stdin=b"\n").stdout
    assert piped == (tmp_path / "b.y4m").read_bytes()


def test_a_broken_clock_does_not_fill_the_disk():
    assert pace_for(np.array([0, 0.04, 0.08, 1e7, 1e7 + 0.04]), Fraction(25)) == (25, False)


def test_the_frames_asked_for_decide_the_labels(tmp_path):
    wide, narrow = (recording("vob", n, sample_aspect_ratio=x) for n, x in [(6, Fraction(4, 3)), (24, 1)])
    path, target = restored(tmp_path, wide + narrow, "in.vob", "mkv", frames=FrameRange(0, 6))
    assert (open_source(path).info.aspect, target.warnings) == (Fraction(4, 3), [])
