"""Runs pieces on a Dask cluster, through joblib's back end. Nothing else imports Dask.

A task names a job's parcel on shared storage and some runs, and returns a tally. Workers read and
write the frames themselves, and hold nothing that would be lost with them.
"""

import hashlib
import logging
import pickle
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from functools import lru_cache
from pathlib import Path
from typing import Any

import cv2
from joblib import Parallel, delayed

from vidrestore import __version__
from vidrestore.core.errors import OutputError, SettingsError, VidrestoreError
from vidrestore.engine.job import Job
from vidrestore.engine.tally import Tally
from vidrestore.engine.work import Work

try:
    from distributed import Client, KilledWorker
    from distributed.protocol.pickle import dumps
    from joblib._dask import DaskDistributedBackend
except ImportError:
    raise SettingsError("--scheduler needs Dask: pip install 'vidrestore[cluster]'") from None

_CONNECT_SECONDS = 10
_LEAST_QUEUED = 1024  # Enough for workers that join later.

logger = logging.getLogger("vidrestore")


class Cluster:
    """A connection to a scheduler."""

    def __init__(self, address: str) -> None:
        self._address = address
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise VidrestoreError(f"{address}: cannot reach a Dask scheduler there ({error})") from None

    def close(self) -> None:
        self._client.close()

    def threads(self) -> int:
        """How many runs the cluster works on at once. It waits for the first worker."""
        if not self._client.nthreads():
            logger.warning(f"{self._address}: waiting for a worker")
            self._client.wait_for_workers(1)
        return int(sum(self._client.nthreads().values()))

    def run(self, jobs: Iterable[Job]) -> Generator[Tally | Exception, None, None]:
        """The tally or the error of each piece that the jobs have left to do, in order."""
        tasks = []
        for job in jobs:
            parcel = dumps(job.work)
            job.parcel.write_bytes(parcel)
            label = (str(job.parcel), hashlib.sha256(parcel).hexdigest(), __version__)
            tasks += [delayed(_do_piece)(label, runs) for runs in job.pieces_to_do]
        parallel = Parallel(
            backend=_Backend(client=self._client),
            n_jobs=-1,
            batch_size=1,
            pre_dispatch=max(4 * self.threads(), _LEAST_QUEUED),
            return_as="generator",
        )
        for result in parallel(tasks):
            yield self._explained(result) if isinstance(result, _Lost) else result

    def _explained(self, lost: "_Lost") -> Exception:
        if isinstance(lost.cause, KilledWorker):
            return VidrestoreError("one run ended every worker that tried it; they may lack memory")
        raise VidrestoreError(f"{self._address}: the cluster failed: {lost.cause or 'the scheduler is gone'}")


class _Lost:
    """Stands for the result of a task that Dask gave up."""

    def __init__(self, cause: BaseException) -> None:
        self.cause = cause


class _Backend(DaskDistributedBackend):
    """joblib's own would wait for ever on a task that Dask gave up, and would not use a lone worker."""

    def effective_n_jobs(self, n_jobs: int) -> int:
        return 2

    def submit(self, func: Any, callback: Callable[[Any], None]) -> "Future[Any]":
        def report_failure(done: "Future[Any]") -> None:
            if error := done.exception():
                callback(error)

        future: Future[Any] = super().submit(func, callback)
        future.add_done_callback(report_failure)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        return [_Lost(out)] if isinstance(out, BaseException) else super().retrieve_result_callback(out)


def _do_piece(label: tuple[str, str, str], runs: list[range]) -> Tally | Exception:
    path, digest, version = label
    try:
        if version != __version__:
            raise SettingsError(f"a worker has vidrestore {__version__}, but this is {version}")
        # A job that has failed takes its parcel away, so its other pieces end here at once.
        if not Path(path).is_file():
            raise OutputError(
                f"{Path(path).parent}: a worker cannot see this; all must mount it at this path"
            )
        cv2.setNumThreads(1)
        return _unpack(path, digest).do_piece(runs)
    except Exception as error:
        return error


@lru_cache(maxsize=4)
def _unpack(path: str, digest: str) -> Work:
    """Others may be able to write to shared storage, so only the client's own bytes are unpickled."""
    parcel = Path(path).read_bytes()
    if hashlib.sha256(parcel).hexdigest() != digest:
        raise OutputError(f"{path}: changed while the job was running")
    work: Work = pickle.loads(parcel)
    return work
