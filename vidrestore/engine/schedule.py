"""Feeds the runs of one job or of many to the workers, so that none waits between jobs."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from vidrestore.core.errors import OutputError, SettingsError, describe
from vidrestore.engine.job import Job
from vidrestore.engine.pool import Task, in_order, tasks_ahead
from vidrestore.engine.request import Request
from vidrestore.engine.resources import Resources
from vidrestore.engine.summary import Summary
from vidrestore.engine.survey import Progress
from vidrestore.media.names import PIPE
from vidrestore.report.tally import Tally

Outcome = Summary | Exception
# A task gives its tally or its error, and None follows the last task of each job.
_Result = Tally | Exception | None

_OPEN_JOBS_ON_A_CLUSTER = 256


def run_request(
    request: Request,
    resources: Resources,
    progress: Progress | None = None,
    surveying: Progress | None = None,
) -> Summary:
    [outcome] = run_requests([request], resources, progress, surveying)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def run_requests(
    requests: Sequence[Request],
    resources: Resources,
    progress: Progress | None = None,
    surveying: Progress | None = None,
) -> Generator[Outcome, None, None]:
    """Each request's summary or error, in order.

    `progress` hears of the oldest unfinished job's frames, and `surveying` of those of any survey.
    """
    return _Schedule(resources, progress or (lambda done, total: None), surveying).run(requests)


@dataclass(eq=False)
class _Attempt:
    request: Request
    job: Job | None = None
    error: Exception | None = None


class _Schedule:
    def __init__(self, resources: Resources, progress: Progress, surveying: Progress | None) -> None:
        self._surveying = surveying
        self._resources = resources
        self._progress = progress
        self._workers = resources.workers
        self._attempts: deque[_Attempt] = deque()

    def run(self, requests: Sequence[Request]) -> Generator[Outcome, None, None]:
        scheduler = self._resources.scheduler
        try:
            with closing(
                self._on_cluster(requests, scheduler) if scheduler else self._here(requests)
            ) as results:
                for result in results:
                    if result is not None:
                        self._take(self._attempts[0], result)
                        continue
                    outcome = self._end(self._attempts[0])
                    self._attempts.popleft()
                    yield outcome
        except BaseException as error:
            for attempt in self._attempts:
                if attempt.job is not None:
                    attempt.job.abandon(error)
            raise

    def _here(self, requests: Sequence[Request]) -> Generator[_Result, None, None]:
        ahead = tasks_ahead(self._workers, piped=not all(request.is_seekable for request in requests))
        tasks = (task for request in requests for task in self._tasks(self._begin(request)))
        return in_order(tasks, workers=self._workers, ahead=ahead, memory=self._resources.bytes_for_runs)

    def _tasks(self, attempt: _Attempt) -> Iterator[Task[_Result]]:
        try:
            for task in attempt.job.tasks(self._workers) if attempt.job else ():
                if attempt.error is not None:
                    break
                self._resources.warn_if_short_of(task.memory)
                yield Task(partial(_unless_failed, attempt, task.work), task.memory)
        except Exception as error:
            self._take(attempt, error)
        yield Task(lambda: None)

    def _on_cluster(self, requests: Sequence[Request], address: str) -> Generator[_Result, None, None]:
        from vidrestore.engine.cluster import Cluster

        if any(request.output == PIPE or not request.is_seekable for request in requests):
            raise SettingsError("--scheduler needs files on storage that the workers share, not a pipe")
        with closing(Cluster(address)) as cluster:
            self._workers = cluster.threads()
            for first in range(0, len(requests), _OPEN_JOBS_ON_A_CLUSTER):
                wave = requests[first : first + _OPEN_JOBS_ON_A_CLUSTER]
                jobs = [self._begin(request.absolute()).job for request in wave]
                with closing(cluster.run(job for job in jobs if job is not None)) as results:
                    yield from _by_job(jobs, results)

    def _begin(self, request: Request) -> _Attempt:
        self._attempts.append(attempt := _Attempt(request))
        try:
            job = Job(request)
            job.begin(self._resources, self._surveying)
        except Exception as error:
            attempt.error = error
            return attempt
        attempt.job = job
        if len(self._attempts) == 1:
            self._progress(job.tally.frames, job.total)
        return attempt

    def _take(self, attempt: _Attempt, result: Tally | Exception) -> None:
        if attempt.job is None or attempt.error is not None:
            return
        if isinstance(result, Exception):
            attempt.error = result
            attempt.job.stop()
        else:
            attempt.job.tally.add(result.figures())
            self._progress(attempt.job.tally.frames, attempt.job.total)

    def _end(self, attempt: _Attempt) -> Outcome:
        if attempt.job is not None and attempt.error is None:
            try:
                return attempt.job.finish(self._workers)
            except Exception as error:
                attempt.error = error
        assert attempt.error is not None
        failure = _as_ours(attempt.error, attempt.request)
        if attempt.job is not None:
            attempt.job.abandon(failure)
        return failure


def _unless_failed(attempt: _Attempt, work: Callable[[], Tally]) -> Tally | Exception:
    try:
        return attempt.error or work()
    except Exception as error:
        return error


def _by_job(jobs: Iterable[Job | None], results: Iterator[Tally | Exception]) -> Iterator[_Result]:
    for job in jobs:
        for _ in job.pieces_to_do if job else ():
            yield next(results)
        yield None


def _as_ours(error: Exception, request: Request) -> Exception:
    """Readers name their own failures, so the system's errors that get here are from writing."""
    if not isinstance(error, OSError) or isinstance(error, BrokenPipeError):
        return error
    failure = OutputError(f"{request.output}: cannot write: {error.strerror or describe(error)}")
    failure.__cause__ = error
    return failure
