"""Slices that are lost on the way are repaired, in their frame and in those predicted from it."""

import av
import cv2
import numpy as np
import pytest

from tests.media.makers import assert_same_samples, read
from vidrestore.core.errors import InputError
from vidrestore.media.io import open_source

STREAMS = {
    "mpeg2video": {"bf": "2", "sc_threshold": "1000000000", "qmax": "3"},
    "libx264": {"bf": "2", "slices": "4", "x264-params": "scenecut=0:b-adapt=0", "preset": "veryfast"},
}


def broadcast(path, codec, flags=""):
    """A shaking pan over a texture, with a key frame in every 9."""
    rng = np.random.default_rng(0)
    scene = np.clip(128 + 8 * cv2.GaussianBlur(rng.normal(0, 30, (200, 260)), (0, 0), 2), 0, 255)
    with av.open(str(path), "w") as file:
        video = file.add_stream(
            codec, 25, {"g": "9", "flags": flags, **STREAMS[codec]}, width=160, height=128
        )
        video.codec_context.thread_count = 1
        for index in range(22):
            x, y = 2 * index + 3 * (index % 2), 2 * rng.integers(3)
            frame = av.VideoFrame.from_ndarray(scene[y : y + 128, x : x + 160].astype(np.uint8), "gray")
            file.mux(video.encode(frame))
        file.mux(video.encode(None))
    return path


def without_a_packet(path):
    """Loses 188 bytes in the middle of the second key frame."""
    with av.open(str(path)) as file:
        packet = [packet for packet in file.demux() if packet.is_keyframe][1]
        data, place = path.read_bytes(), packet.pos + packet.size // 376 * 188
    path.with_stem("b").write_bytes(data[:place] + data[place + 188 :])
    return path.with_stem("b")


@pytest.mark.parametrize(("codec", "flags"), [("mpeg2video", ""), ("mpeg2video", "+ildct"), ("libx264", "")])
def test_the_smear_is_repaired_until_the_next_key_frame(tmp_path, codec, flags):
    truth = read(path := broadcast(tmp_path / "a.ts", codec, flags or "+bitexact"))
    damaged = without_a_packet(path)
    with av.open(str(damaged)) as file:
        file.streams.video[0].codec_context.thread_count = 1
        smeared = [frame.to_ndarray()[:128] for frame in file.decode(video=0)]
    frames = read(damaged, conceal=True)
    before, after = (
        np.array(
            [cv2.norm(luma, true.planes[0], cv2.NORM_L2SQR) for luma, true in zip(lumas, truth, strict=True)]
        )
        for lumas in (smeared, [frame.planes[0] for frame in frames])
    )
    assert np.count_nonzero(before) >= 9
    assert after[9] < before[9] / 2 and after[10:].sum() < before[10:].sum() / 2
    assert [frame.concealed for frame in frames] == list(before > 0)
    assert not after[before == 0].any()
    np.testing.assert_array_equal(frames[9].planes[0][-16:], truth[9].planes[0][-16:])
    assert_same_samples(open_source(damaged, conceal=True).frames(13), frames[13:])
    with pytest.raises(InputError, match="frame 9: "):
        read(damaged)
