"""A real scheduler and two worker processes, all on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import cv2
import numpy as np
import pytest

from tests.footage import Signature, contents, pan, write_folder, write_with_sound, write_y4m
from vidrestore import Settings, VidrestoreError, restore_path

distributed = pytest.importorskip("distributed")


class Fatal(Signature):
    """Kills the first worker that reaches frame 40, in the middle of its run."""

    def __init__(self, marker):
        self.marker = marker

    def process(self, shot):
        if any(shot.pictures[position].index == 40 for position in shot.own) and not self.marker.exists():
            self.marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), 9)
        super().process(shot)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    contact, root = folder / "scheduler.json", Path(__file__).parents[2]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *local, "--scheduler-file", contact]
            environment = os.environ | {"PYTHONPATH": str(root), "DASK_TEMPORARY_DIRECTORY": str(folder)}
            process = subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        deadline = time.monotonic() + 120
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert time.monotonic() < deadline and scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, scheduler, workers


def test_a_batch_with_relative_paths_gives_the_local_pixels(cluster, cli, tmp_path):
    write_y4m(tmp_path / "in/a.y4m", pan(20, impulses=0.1))
    write_folder(tmp_path / "in/reel", pan(20, impulses=0.1, seed=1))
    (write_folder(tmp_path / "in/bad", pan(40)) / "scan9.png").write_bytes(b"")
    cv2.imwrite(str(tmp_path / "keep.png"), np.tri(48, 64, dtype=np.uint8) * 255)
    for name, flags in (("here", ()), ("there", ("--scheduler", cluster[0]))):
        flags = ("--stages", "impulses", "--protect", "keep.png", *flags)
        done = cli("batch", "in", "--out-dir", name, *flags, cwd=tmp_path, check=False)
        assert done.stdout.endswith("2 restored, 0 skipped, 1 failed\n") and "scan9.png" in done.stderr
    for name in ("a.mkv", "reel"):
        assert contents(tmp_path / "there" / name) == contents(tmp_path / "here" / name)


def test_a_stage_that_the_workers_cannot_import_is_sent_to_them(cluster, tmp_path):
    class Local(Signature):
        name = "local"

    source = write_y4m(tmp_path / "in.y4m", pan(5))
    options = {"extra_stages": [Local()], "scheduler": cluster[0]}
    assert restore_path(source, tmp_path / "out.y4m", Settings(stages=()), **options).changed_frames == 5


def test_a_killed_worker_costs_only_its_run(cluster, tmp_path):
    address, _, workers = cluster
    source, marker, settings = (
        write_with_sound(tmp_path / "in.mkv", pan(100)),
        tmp_path / "pid",
        Settings(stages=()),
    )
    restore_path(source, tmp_path / "here.mkv", settings, extra_stages=[Signature()])
    restore_path(source, tmp_path / "there.mkv", settings, extra_stages=[Fatal(marker)], scheduler=address)
    assert [worker.pid for worker in workers if worker.poll() is not None] == [int(marker.read_text())]
    assert contents(tmp_path / "there.mkv") == contents(tmp_path / "here.mkv")


class Stalling(Signature):
    def process(self, shot):
        if os.environ.get("DASK_TEMPORARY_DIRECTORY") and shot.pictures[0].index > 20:
            time.sleep(1)
        super().process(shot)


def test_a_job_that_loses_its_scheduler_says_so_and_goes_on_locally(cluster, tmp_path):
    address, scheduler, _ = cluster
    source, output = write_y4m(tmp_path / "in.y4m", pan(160)), tmp_path / "out.mkv"
    options = {"settings": Settings(stages=()), "extra_stages": [Stalling()]}
    with pytest.raises(VidrestoreError, match="the cluster failed"):
        restore_path(
            source, output, scheduler=address, progress=lambda done, _: done and scheduler.kill(), **options
        )
    assert restore_path(source, output, **options).resumed_frames >= 16
