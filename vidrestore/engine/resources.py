"""The cores and the memory that a job may use."""

import ctypes
import logging
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from vidrestore.core.errors import SettingsError

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_SHARE_OF_MEMORY = 0.75
_BYTES_OF_PROGRAM = 300 << 20
_MOST_WORKERS = 1024
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where a job runs. None of this changes the pixels.

    `jobs` runs are worked on at once, by default one on each core, or fewer to stay within
    `memory` bytes. With the address of a Dask `scheduler`, its workers do the runs.
    """

    jobs: int | None = None
    memory: int | None = None
    scheduler: str | None = None
    _warned: list[int] = field(default_factory=list, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for name, value in (("jobs", self.jobs), ("memory", self.memory)):
            if value is not None and value < 1:
                raise SettingsError(f"{name} must be 1 or more, not {value}")

    @property
    def workers(self) -> int:
        return min(self.jobs or default_jobs(), _MOST_WORKERS)

    @cached_property
    def bytes_for_runs(self) -> int:
        return (self.memory or default_memory()) - _BYTES_OF_PROGRAM

    def warn_if_short_of(self, bytes_of_run: int) -> None:
        if bytes_of_run > self.bytes_for_runs and not self._warned:
            self._warned.append(bytes_of_run)
            need, have = ((size + _BYTES_OF_PROGRAM) >> 20 for size in (bytes_of_run, self.bytes_for_runs))
            logging.getLogger("vidrestore").warning(
                f"one run at a time needs about {need}M of memory, more than the {have}M allowed"
            )


def default_jobs(root: Path = _CGROUPS, membership: Path = _MEMBERSHIP) -> int:
    """The cores that the machine, the affinity mask and a container's quota leave."""
    cores = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _groups(root, membership, "cpu"):
        limit = _numbers(group, "cpu.max") + _numbers(group, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(limit) == 2:
            cores.append(math.ceil(limit[0] / limit[1]))
    return min(cores)


def default_memory(root: Path = _CGROUPS, membership: Path = _MEMBERSHIP) -> int:
    """Three quarters of the machine's bytes, or of a container's."""
    import psutil  # Here, so that the command starts without it.

    limits = [psutil.virtual_memory().total]
    for group in _groups(root, membership, "memory"):
        limits += _numbers(group, "memory.max", "memory.high", "memory.limit_in_bytes")
    return int(min(limits) * _SHARE_OF_MEMORY)


def _groups(root: Path, membership: Path, controller: str) -> Iterator[Path]:
    """This process's control groups, of version 1 or 2, and those above them."""
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(name.lstrip("/"))
                top = root / controller if controllers else root
                yield from (top / group for group in (own, *own.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    words: list[str] = []
    for name in names:
        with suppress(OSError):
            words += (group / name).read_text().split()
    return [int(word) for word in words if word.isdigit()]


def parse_size(text: str) -> int:
    """The bytes in `4G`, `1.5 GB` or `800MiB`. All units are powers of 1024."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([kmgt])(i?b)?", text.strip().lower())
    if not match or not float(match[1]):
        raise SettingsError(f"{text!r} is not a size such as 800M or 4G")
    return int(float(match[1]) * 1024 ** ("kmgt".index(match[2]) + 1))


def dedicate_process() -> None:
    """Sets up a process that does nothing but restore. Call it before NumPy is imported.

    Runs are the only parallelism, so the libraries get one thread each. And glibc is told to keep
    freed frames, which it would hand back to the system only to fault them in again, page by page.
    """
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_MAX, 0)
            mallopt(_M_TRIM_THRESHOLD, 1 << 30)
            mallopt(_M_ARENA_MAX, 1)
