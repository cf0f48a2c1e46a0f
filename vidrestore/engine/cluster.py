"""Runs pieces on a Dask cluster, as a back end of joblib's. Nothing else imports Dask.

A task names the file on shared storage that holds a job's pickled `Work`, and some runs. It returns a
tally. Workers read and write the frames themselves, and hold nothing that would be lost with them.
"""

import hashlib
import logging
import pickle
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any

import cv2
from joblib import Parallel, ParallelBackendBase, delayed

from vidrestore import __version__
from vidrestore.core.errors import OutputError, SettingsError, VidrestoreError
from vidrestore.engine.job import Job
from vidrestore.engine.work import Work
from vidrestore.report.tally import Tally

try:
    import cloudpickle
    from distributed import Client, KilledWorker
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
        # joblib remarks on the tasks that a failed job leaves.
        warnings.filterwarnings("ignore", r"\d+ tasks (have been|which were)", UserWarning, "joblib")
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
            pickled = cloudpickle.dumps(job.work)
            job.work_file.write_bytes(pickled)
            label = (str(job.work_file), hashlib.sha256(pickled).hexdigest(), __version__)
            tasks += [delayed(_do_piece)(label, runs) for runs in job.pieces_to_do]
        parallel = Parallel(
            backend=_Backend(self._client),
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
        raise VidrestoreError(f"{self._address}: the cluster failed: {lost}")


class _Lost:
    """Stands for the result of a task that Dask gave up."""

    def __init__(self, cause: BaseException) -> None:
        self.cause = cause

    def __str__(self) -> str:
        return "the scheduler is gone" if isinstance(self.cause, CancelledError) else str(self.cause)


class _Backend(ParallelBackendBase):
    """joblib's own for Dask would wait for ever on a task that Dask gave up, and not use a lone worker."""

    supports_retrieve_callback = True

    def __init__(self, client: Client) -> None:
        super().__init__(nesting_level=0)
        self._client = client
        self._pending: set[Any] = set()
        self._order = count()

    def effective_n_jobs(self, n_jobs: int) -> int:
        return 2  # With 1, joblib would run the tasks here.

    def submit(self, func: Any, callback: Callable[[Any], None] | None = None) -> Any:
        future = self._client.submit(func, pure=False, priority=-next(self._order))
        self._pending.add(future)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        self._pending.discard(out)
        try:
            return out.result()
        except Exception as error:
            return [_Lost(error)]

    def abort_everything(self, ensure_ready: bool = True) -> None:
        with suppress(OSError, RuntimeError):  # The connection may be what failed.
            self._client.cancel(list(self._pending))


def _do_piece(label: tuple[str, str, str], runs: list[range]) -> Tally | Exception:
    path, digest, version = label
    try:
        if version != __version__:
            raise SettingsError(f"a worker has vidrestore {__version__}, but this is {version}")
        # A job that has failed takes the file away, so its other pieces end here at once.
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
    pickled = Path(path).read_bytes()
    if hashlib.sha256(pickled).hexdigest() != digest:
        raise OutputError(f"{path}: changed while the job was running")
    work: Work = pickle.loads(pickled)
    return work
