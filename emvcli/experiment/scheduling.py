"""Run jobs here or in worker processes, with the same figures either way."""

import signal
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from joblib import effective_n_jobs
from joblib.externals.loky import BrokenProcessPool, get_reusable_executor
from threadpoolctl import threadpool_limits

from emvcli.errors import EmvError
from emvcli.progress import Advance

Result = TypeVar("Result")


@dataclass(frozen=True)
class Job(Generic[Result]):
    """`work` may run in another process. `finish` runs here, and may return the job's sequel."""

    work: Callable[[Advance], Result]
    finish: Callable[[Result], "Job[Result] | None"]
    effort: float  # all that is left to do, sequels included


def run_jobs(jobs: Sequence[Job[Any]], workers: int, advance: Advance) -> None:
    """BLAS gets one thread everywhere, since its rounding depends on the number of threads."""
    workers = min(effective_n_jobs(workers), len(jobs))
    if workers > 1:
        _in_pool(deque(sorted(jobs, key=lambda job: -job.effort)), workers, advance)
        return
    with threadpool_limits(1):
        for first in jobs:
            job: Job[Any] | None = first
            while job is not None:
                job = _here(job, advance)


def _here(job: Job[Result], advance: Advance) -> Job[Result] | None:
    reported = 0.0

    def report(effort: float) -> None:
        nonlocal reported
        reported += effort
        advance(effort)

    return _finish(job, job.work(report), lambda effort: advance(effort - reported))


def _finish(job: Job[Result], result: Result, advance: Advance) -> Job[Result] | None:
    sequel = job.finish(result)
    advance(job.effort - (sequel.effort if sequel else 0))
    return sequel


def _in_pool(waiting: deque[Job[Any]], workers: int, advance: Advance) -> None:
    """Longest first. Workers are fresh interpreters and never forks, which TensorFlow needs."""
    pool = get_reusable_executor(workers, initializer=_start_worker)
    running: dict[Future[Any], Job[Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                job = waiting.popleft()
                running[pool.submit(_in_worker, job.work)] = job
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if sequel := _finish(running.pop(future), future.result(), advance):
                    waiting.appendleft(sequel)
    except BrokenProcessPool as error:
        raise EmvError(
            f"--jobs {workers}",
            "a worker process died, perhaps for want of memory.",
            "Finished work is saved: repeat the command, with fewer jobs if it happens again.",
        ) from error
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle


def _in_worker(work: Callable[[Advance], Result]) -> Result:
    with threadpool_limits(1):
        return work(lambda effort: None)
