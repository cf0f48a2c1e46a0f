"""The footage and the timed processes of benchmark_jobs.py."""

import hashlib
import itertools
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np
from skimage import data

from vidrestore import Settings, restore_path
from vidrestore.media.io import open_source, open_target
from vidrestore.synthetic.dirt import specks
from vidrestore.synthetic.scenes import moving_scene

COMMAND = (sys.executable, "-m", "vidrestore")

# A child's peak memory starts at its parent's, so a small process stands between.
_METER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(os.waitstatus_to_exitcode(status), usage.ru_maxrss)
"""
_DISTINCT_FRAMES = 13


class Measured(NamedTuple):
    seconds: float
    memory: int
    messages: str
    output: Path | None = None


class Bench:
    """Makes each clip, and times each `restore`, once."""

    def __init__(self, folder):
        self._folder = folder
        self._names = itertools.count()
        self._measured = {}

    def fresh(self, suffix):
        return self._folder / f"{next(self._names)}{suffix}"

    def clip(self, shape, count):
        """8-bit 4:2:0 Y4M."""
        path = self._folder / f"{shape[1]}x{shape[0]}x{count}.y4m"
        if not path.exists():
            frames = [
                cv2.cvtColor(cv2.convertScaleAbs(frame), cv2.COLOR_RGB2YUV_I420) for frame in _film(shape)
            ]
            with path.open("wb") as file:
                file.write(f"YUV4MPEG2 W{shape[1]} H{shape[0]} F24:1 Ip A1:1 C420jpeg\n".encode())
                file.writelines(b"FRAME\n" + frames[index].tobytes() for index in _back_and_forth(count))
        return path

    def scan(self, shape, count):
        """A folder of uncompressed 16-bit RGB TIFF."""
        folder, distinct = self.fresh(""), []
        folder.mkdir()
        for frame in _film(shape):
            distinct.append(self.fresh(".tif"))
            samples = (frame[..., ::-1].clip(0, 255) * 257).astype(np.uint16)
            cv2.imwrite(str(distinct[-1]), samples, [cv2.IMWRITE_TIFF_COMPRESSION, 1])
        for number, index in enumerate(_back_and_forth(count)):
            (folder / f"{number:06d}.tif").hardlink_to(distinct[index])
        return folder

    def run(self, *arguments, status=0, env=None):
        command = [sys.executable, "-S", "-c", _METER, *COMMAND, *map(str, arguments)]
        started = time.perf_counter()
        done = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
        seconds = time.perf_counter() - started
        ended, peak = done.stdout.splitlines()[-1].split()
        if int(ended) != status:
            raise SystemExit(done.stderr)
        memory = int(peak) * (1 if sys.platform == "darwin" else 1024)
        return Measured(seconds, memory, done.stderr)

    def kill_after(self, seconds, *arguments):
        with subprocess.Popen([*COMMAND, *arguments, "--quiet"]) as process:
            time.sleep(seconds)
            process.kill()

    def restore(self, source, *flags, suffix=".mkv", keep=False):
        """With two jobs, unless the flags say otherwise."""
        if (key := (source, flags, suffix, keep)) not in self._measured:
            output = self.fresh(suffix)
            self._measured[key] = self.run("restore", source, output, "-j", 2, *flags)._replace(output=output)
            if not keep:
                shutil.rmtree(output) if output.is_dir() else output.unlink()
        return self._measured[key]

    def cost_of_pieces(self, source):
        """Seconds: a job with no stages, less the time to encode its frames straight into one file."""
        settings = Settings(stages=(), quality="fast")  # Any other quality surveys for the summary's hint.
        job = restore_path(source, self.fresh(".mkv"), settings, jobs=1).seconds
        started, clip = time.perf_counter(), open_source(source)
        with open_target(self.fresh(".mkv"), clip, self.fresh("")).piece(0) as piece:
            for frame in clip.frames():
                piece.write(frame)
        return job - (time.perf_counter() - started)


def _film(shape):
    """A pan over a photograph, with grain and dark dirt."""
    rng = np.random.default_rng(0)
    photograph = data.coffee()
    scale, speed = 0.8 * len(photograph) / shape[0], shape[1] / 500
    for frame in moving_scene(photograph, shape, _DISTINCT_FRAMES, rng, speed=speed, scale=scale):
        frame += 3 * rng.standard_normal(shape, np.float32)[..., None]
        yield frame * (1 - specks(shape, rng, count=20, radius=max(shape[1] / 700, 1.5)))[..., None]


def _back_and_forth(count):
    return np.pad(np.arange(_DISTINCT_FRAMES), (0, count), "reflect")[:count]


def digest(path):
    """A checksum of a video's pixels and timestamps, or of a folder's files."""
    total = hashlib.sha256()
    if path.is_dir():
        for file in sorted(path.iterdir()):
            total.update(file.name.encode() + file.read_bytes())
        return total.hexdigest()
    with av.open(str(path)) as video:
        for frame in video.decode(video=0):
            total.update(str(frame.time).encode() + frame.to_ndarray().tobytes())
    return total.hexdigest()
