"""Run jobs here, in worker processes or on a cluster, with the same figures every way."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from joblib import effective_n_jobs
from threadpoolctl import threadpool_limits

from emvcli.engine.worker import Work
from emvcli.engine.workers import InWorker, kill_busy_workers
from emvcli.errors import naming
from emvcli.progress import Advance

Result = TypeVar("Result")
_SECONDS_BETWEEN_LOOKS = 5  # at the pool's size, since workers may join a cluster


@dataclass(frozen=True)
class Job(Generic[Result]):
    """A piece of work, with the steps before and after it that run in this process.

    `prepare` gathers the inputs when the job's turn comes. `finish` saves the result, and may
    return a job that follows from it.
    """

    prepare: Callable[[], Callable[[Advance], Result]]
    finish: Callable[[Result], "Job[Result] | None"]
    effort: float  # all that is left to do, sequels included
    run: Path | None = None  # the folder that an error names, if the command has several


@dataclass(frozen=True)
class Pool:
    """Somewhere to run jobs, several at once."""

    submit: Callable[[Work, Advance], Future[Any]]
    size: Callable[[], int]  # how many jobs it can take at once just now


def run_jobs(jobs: Sequence[Job[Any]], pool: Pool | None, advance: Advance) -> None:
    """Run all the jobs. BLAS gets one thread, since its rounding depends on the thread count."""
    if pool is not None:
        _in_pool(deque(sorted(jobs, key=lambda job: -job.effort)), pool, advance)
        return
    with threadpool_limits(1):
        for first in jobs:
            job: Job[Any] | None = first
            while job is not None:
                running = _Running(job, advance, {})
                job = running.finish(partial(job.prepare(), running.report))


@contextmanager
def local_pool(processes: int) -> Iterator[Pool | None]:
    """Yield a pool of worker processes, or None for one process."""
    size = effective_n_jobs(processes)

    def submit(work: Work, advance: Advance) -> Future[Any]:
        return threads.submit(work if isinstance(work, InWorker) else InWorker(work), advance)

    with ThreadPoolExecutor(size) as threads:
        try:
            yield None if size == 1 else Pool(submit, lambda: size)
        except BaseException:
            if size > 1:
                kill_busy_workers()
            raise


@dataclass(eq=False)
class _Running:
    """A job in hand, and how much of its effort it has reported."""

    job: Job[Any]
    advance: Advance
    activities: dict["_Running", str]  # what each job of the pool last said that it was doing
    reported: float = 0.0

    def report(self, done: float, doing: str = "") -> None:
        self.reported += done
        self.activities[self] = doing
        # The bar has room for one activity, and any is more telling than the empty one.
        self.advance(done, max(self.activities.copy().values()))

    def finish(self, get_result: Callable[[], Any]) -> Job[Any] | None:
        run = self.job.run
        with nullcontext() if run is None else naming(str(run)):
            result = get_result()
        sequel = self.job.finish(result)
        self.report(self.job.effort - (sequel.effort if sequel else 0) - self.reported)
        del self.activities[self]
        return sequel and replace(sequel, run=run)


def _in_pool(waiting: deque[Job[Any]], pool: Pool, advance: Advance) -> None:
    """Keep the pool busy: the longest jobs first, and a follow-up job before any new one."""
    running: dict[Future[Any], _Running] = {}
    activities: dict[_Running, str] = {}
    while waiting or running:
        for _ in range(min(pool.size() - len(running), len(waiting))):
            started = _Running(waiting.popleft(), advance, activities)
            running[pool.submit(started.job.prepare(), started.report)] = started
        for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
            if sequel := running.pop(future).finish(future.result):
                waiting.appendleft(sequel)
