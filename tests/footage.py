"""Small clips for the tests of jobs, written and read without the package's own media code."""

import av
import cv2
import numpy as np

from vidrestore import Stage


def pan(count, shape=(48, 64), *, impulses=0.0, seed=0):
    """Grey frames that pan a pixel a frame over a smooth texture, with a share of random samples."""
    rng = np.random.default_rng(seed)
    height, width = shape
    coarse = rng.uniform(40, 215, (height // 8 + 2, (width + count) // 8 + 2)).astype(np.float32)
    scene = cv2.resize(coarse, (width + count, height), interpolation=cv2.INTER_CUBIC).clip(0, 255)
    frames = np.stack([scene[:, start : start + width] for start in range(count)]).astype(np.uint8)
    return np.where(rng.random(frames.shape) < impulses, rng.integers(0, 256, frames.shape, np.uint8), frames)


def write_y4m(path, frames):
    path.parent.mkdir(parents=True, exist_ok=True)
    header = f"YUV4MPEG2 W{frames.shape[2]} H{frames.shape[1]} F25:1 Ip A1:1 Cmono\n".encode()
    path.write_bytes(header + b"".join(b"FRAME\n" + frame.tobytes() for frame in frames))
    return path


def write_folder(path, frames):
    path.mkdir(parents=True)
    for number, frame in enumerate(frames, 1):
        cv2.imwrite(str(path / f"scan{number}.png"), frame)
    return path


def write_with_sound(path, frames):
    """FFV1 at an uneven rate, with a PCM track."""
    with av.open(str(path), "w") as file:
        video = file.add_stream("ffv1", 25, width=frames.shape[2], height=frames.shape[1], pix_fmt="gray")
        audio = file.add_stream("pcm_s16le", 8000, layout="mono")
        for index, frame in enumerate(frames):
            picture = av.VideoFrame.from_ndarray(frame, "gray")
            picture.pts = index + index // 7
            samples = np.random.default_rng(index).integers(-9999, 9999, (1, 320), np.int16)
            sound = av.AudioFrame.from_ndarray(samples, "s16", "mono")
            sound.sample_rate, sound.pts = 8000, index * 320
            file.mux([*video.encode(picture), *audio.encode(sound)])
        file.mux([*video.encode(), *audio.encode()])
    return path


def read_frames(path):
    if path.is_dir():
        files = sorted(path.iterdir(), key=lambda file: (len(file.name), file.name))
        return np.stack([cv2.imread(str(file), cv2.IMREAD_UNCHANGED) for file in files])
    with av.open(str(path)) as file:
        return np.stack([frame.to_ndarray() for frame in file.decode(video=0)])


def contents(path):
    """Everything that a player would show or sound, and when."""
    if path.is_dir():
        return {file.name: file.read_bytes() for file in path.iterdir()}
    with av.open(str(path)) as file:
        decoded = [(packet.stream.type, frame) for packet in file.demux() for frame in packet.decode()]
        return sorted((kind, frame.time, frame.to_ndarray().tobytes()) for kind, frame in decoded)


def psnr(first, second):
    return 10 * np.log10(255**2 / np.mean(np.subtract(first, second, dtype=float) ** 2))


class Signature(Stage):
    """Writes each picture's place in its run, and the run's context, into a corner.

    So any difference in how two jobs were divided shows in their pixels.
    """

    name = "signature"
    reach = 1

    def process(self, shot):
        for place, position in enumerate(shot.own):
            marks = np.array([place, shot.pictures[0].index % 256, len(shot.pictures)], np.float32)
            shot.pictures[position].repair_at(0, np.arange(3), marks, 8)
