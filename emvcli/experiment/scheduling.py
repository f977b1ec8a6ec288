"""Run jobs here or in worker processes, with the same figures either way."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import threadpool_limits

Advance = Callable[[int], None]
Result = TypeVar("Result")


@dataclass(frozen=True)
class Job(Generic[Result]):
    work: Callable[[Advance], Result]
    size: int  # the units of progress that it is worth


def run_jobs(jobs: Sequence[Job[Result]], workers: int, advance: Advance) -> Iterator[Result]:
    """Yield each result as it finishes. A job in a worker reports its progress only at its end.

    BLAS gets one thread everywhere: its rounding depends on the number of threads, and the
    matrices are too small to gain from more.
    """
    workers = min(effective_n_jobs(workers), len(jobs))
    if workers > 1:
        parallel = Parallel(n_jobs=workers, return_as="generator_unordered", max_nbytes=None)
        for size, result in parallel(delayed(_in_worker)(job) for job in jobs):
            advance(size)
            yield result
        return
    with threadpool_limits(1):
        for job in jobs:
            yield _here(job, advance)


def _here(job: Job[Result], advance: Advance) -> Result:
    reported = 0

    def report(units: int) -> None:
        nonlocal reported
        reported += units
        advance(units)

    result = job.work(report)
    advance(job.size - reported)
    return result


def _in_worker(job: Job[Result]) -> tuple[int, Result]:
    with threadpool_limits(1):
        return job.size, job.work(lambda units: None)
