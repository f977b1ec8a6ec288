"""Run jobs here, in worker processes or on a cluster, with the same figures every way."""

import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from joblib import effective_n_jobs
from joblib.externals.loky import BrokenProcessPool, get_reusable_executor, process_executor
from threadpoolctl import threadpool_limits

from emvcli.errors import EmvError
from emvcli.progress import Advance, unheard

Result = TypeVar("Result")
Work = Callable[[Advance], Any]
_IDLE_SECONDS = 120  # before a worker leaves, and takes what it has compiled with it
_SECONDS_BETWEEN_LOOKS = 5  # at the pool's size, since workers may join a cluster


@dataclass(frozen=True)
class Job(Generic[Result]):
    """`prepare` and `finish` run here, and the work between them perhaps in another process.

    Inputs are gathered only when the job's turn comes. `finish` may return the job's sequel.
    """

    prepare: Callable[[], Callable[[Advance], Result]]
    finish: Callable[[Result], "Job[Result] | None"]
    effort: float  # all that is left to do, sequels included


@dataclass(frozen=True)
class Pool:
    submit: Callable[[Work], Future[Any]]
    size: Callable[[], int]  # how many jobs it can take at once just now


def run_jobs(jobs: Sequence[Job[Any]], pool: Pool | None, advance: Advance) -> None:
    """BLAS gets one thread everywhere, since its rounding depends on the number of threads."""
    if pool is not None:
        _in_pool(deque(sorted(jobs, key=lambda job: -job.effort)), pool, advance)
        return
    with threadpool_limits(1):
        for first in jobs:
            job: Job[Any] | None = first
            while job is not None:
                job = _here(job, advance)


@contextmanager
def local_pool(processes: int) -> Iterator[Pool | None]:
    """None for one process. Workers are fresh interpreters and never forks, as TensorFlow needs."""
    if (workers := effective_n_jobs(processes)) == 1:
        yield None
        return
    executor = get_reusable_executor(workers, timeout=_IDLE_SECONDS, initializer=_start_worker)
    try:
        yield Pool(partial(executor.submit, in_worker), lambda: workers)
    except BrokenProcessPool as error:
        raise EmvError(
            f"--jobs {workers}",
            "a worker process died, perhaps for want of memory.",
            "Finished work is saved: repeat the command, with fewer jobs if it happens again.",
        ) from error
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


def _here(job: Job[Result], advance: Advance) -> Job[Result] | None:
    reported = 0.0

    def report(effort: float) -> None:
        nonlocal reported
        reported += effort
        advance(effort)

    return _finish(job, job.prepare()(report), lambda effort: advance(effort - reported))


def _finish(job: Job[Result], result: Result, advance: Advance) -> Job[Result] | None:
    sequel = job.finish(result)
    advance(job.effort - (sequel.effort if sequel else 0))
    return sequel


def _in_pool(waiting: deque[Job[Any]], pool: Pool, advance: Advance) -> None:
    """Longest first, and each sequel before anything new."""
    running: dict[Future[Any], Job[Any]] = {}
    while waiting or running:
        for _ in range(min(pool.size() - len(running), len(waiting))):
            job = waiting.popleft()
            running[pool.submit(job.prepare())] = job
        for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
            if sequel := _finish(running.pop(future), future.result(), advance):
                waiting.appendleft(sequel)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    # loky would take TensorFlow's import for a leak, and replace the worker with a warning.
    process_executor._MAX_MEMORY_LEAK_SIZE = float("inf")


def in_worker(work: Work) -> Any:
    threadpool_limits(1)  # for good: a cluster's worker may run another job in another thread
    return work(unheard)
