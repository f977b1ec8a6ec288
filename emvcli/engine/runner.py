"""Do the missing work of prepared runs, and save each piece as it finishes."""

import gc
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from emvcli.engine.backtesting import Backtest, backtest_work
from emvcli.engine.batches import BatchMonitor, in_batches
from emvcli.engine.fits import Fits
from emvcli.engine.policies import policy_jobs
from emvcli.engine.pool import Job, Pool, local_pool, run_jobs
from emvcli.engine.prepared_run import PreparedRun
from emvcli.errors import counted
from emvcli.files import PARTIAL_SUFFIX, writing
from emvcli.methods.snapshots import Snapshots
from emvcli.progress import Advance, Monitor
from emvcli.store.bundles import Bundle, is_saved, load_bundle, save_bundle
from emvcli.store.loading import load_records
from emvcli.store.manifest import LOCK, write_manifest
from emvcli.store.records import RunRecord, training_warnings
from emvcli.store.results import load_result
from emvcli.store.sweeps import write_sweeps


@dataclass(frozen=True)
class Workers:
    """Where to run: in some local processes, or on a Dask cluster."""

    processes: int = 1  # −1 is every core
    scheduler: str | None = None  # a Dask cluster's address, which takes their place


def train(prepared_runs: Sequence[PreparedRun], workers: Workers, monitor: Monitor) -> None:
    """Write the manifests, and train the policies that the folders lack."""
    _run(prepared_runs, workers, monitor, with_backtests=False)


def backtest(
    prepared_runs: Sequence[PreparedRun], workers: Workers, monitor: Monitor
) -> list[RunRecord]:
    """Train and backtest what is missing. Returns the results of the runs that have a test."""
    return _run(prepared_runs, workers, monitor, with_backtests=True)


def _run(
    prepared_runs: Sequence[PreparedRun], workers: Workers, monitor: Monitor, with_backtests: bool
) -> list[RunRecord]:
    with _pool(workers, monitor) as pool:
        batches = in_batches(prepared_runs, pool.size() if pool else 1)
        if len(batches) == 1:
            return _run_batch(prepared_runs, prepared_runs, pool, monitor, with_backtests)[0]
        # With every manifest in place, an interrupted sweep can go on from its folder alone.
        for batch in batches:
            with _locked((prepared.folder for prepared in batch), monitor):
                _write_manifests(batch, prepared_runs)
        records = []
        done = 0
        title = _title(prepared_runs)
        monitor.say(f"{title}: working on {len(batches[0])} at a time")
        with monitor.progress(title, len(prepared_runs)) as advance:
            for batch in batches:
                part = BatchMonitor(monitor, advance, len(batch))
                found, jobs = _run_batch(batch, prepared_runs, pool, part, with_backtests)
                part.finish()
                gc.collect()  # Python would wait for many more objects, however large these are
                records += found
                done += jobs
        if not done:
            monitor.say(f"{title}: reusing all that was saved")
        return records


def _run_batch(
    batch: Sequence[PreparedRun],
    every_run: Sequence[PreparedRun],
    pool: Pool | None,
    monitor: Monitor,
    with_backtests: bool,
) -> tuple[list[RunRecord], int]:
    """Do the missing work of some runs. Returns their results, and how many jobs that took."""
    batch = [prepared.in_hand() for prepared in batch]
    if with_backtests:
        _require_code(batch)
    with _locked((prepared.folder for prepared in batch), monitor):
        _write_manifests(batch, every_run)
        everywhere = [prepared.folder for prepared in every_run]
        trainings, calibrations = policy_jobs(batch, everywhere, _title(batch), monitor)
        _work("Training", trainings, pool, monitor)
        _work("Calibrating", calibrations, pool, monitor)
        tested = [prepared for prepared in batch if prepared.manifest.tested and with_backtests]
        backtests = _backtest_jobs(tested, len(every_run) > 1, monitor)
        _work("Backtesting", backtests, pool, monitor)
        records = load_records((prepared.folder, prepared.methods) for prepared in tested)
    return records, len(trainings) + len(calibrations) + len(backtests)


def _require_code(batch: Sequence[PreparedRun]) -> None:
    """Refuse a backtest that needs a user's code which is not at hand, before any file changes."""
    for prepared in batch:
        for task in prepared.backtests if prepared.manifest.tested else ():
            if task.method.absence and not (prepared.folder / task.file).exists():
                task.method.require_code(task.name)


def warnings_after_training(prepared: PreparedRun, omit: Collection[str] = ()) -> list[str]:
    """List the warnings about a run's data and its policies, but for the figures in `omit`."""

    @cache
    def facts(file: str) -> dict[str, Any]:
        saved = load_bundle(prepared.folder / file).facts
        return {name: value for name, value in saved.items() if name not in omit}

    found = list(prepared.manifest.warnings)
    for task in prepared.backtests:
        policies = [facts(fit.file("policies")) for fit in task.trainings]
        found += [f"{task.name}, {w}." for w in training_warnings(policies, task.rules.leverage)]
    return list(dict.fromkeys(found))


@contextmanager
def _locked(folders: Iterable[Path], monitor: Monitor) -> Iterator[None]:
    """Lock the folders, in a fixed order to rule out deadlock. A dead process's locks are freed."""
    with ExitStack() as held:
        for folder in sorted(folders, key=Path.resolve):
            lock = FileLock(folder / LOCK)
            with writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
                try:
                    lock.acquire(blocking=False)
                except Timeout:
                    monitor.say(f"Waiting for another command to finish with {folder}")
                    lock.acquire()
                held.callback(lock.release)
                for left_by_a_kill in folder.rglob(f".*{PARTIAL_SUFFIX}"):
                    left_by_a_kill.unlink(missing_ok=True)
        yield


def _pool(workers: Workers, monitor: Monitor) -> AbstractContextManager[Pool | None]:
    if workers.scheduler is None:
        return local_pool(workers.processes)
    from emvcli.engine.cluster import cluster_pool  # this imports Dask

    return cluster_pool(workers.scheduler, monitor)


def _title(prepared_runs: Sequence[PreparedRun]) -> str:
    if len(prepared_runs) == 1:
        return prepared_runs[0].manifest.heading
    return counted(len(prepared_runs), "run")


def _write_manifests(batch: Sequence[PreparedRun], every_run: Sequence[PreparedRun]) -> None:
    for prepared in batch:
        write_manifest(prepared.folder, prepared.manifest)
    if batch[0].folder == every_run[0].folder:
        write_sweeps(prepared.folder for prepared in every_run if prepared.in_grid)


def _work(label: str, jobs: Sequence[Job[Any]], pool: Pool | None, monitor: Monitor) -> None:
    if jobs:
        with monitor.progress(label, sum(job.effort for job in jobs)) as advance:
            run_jobs(jobs, pool, advance)


def _backtest_jobs(
    prepared_runs: Sequence[PreparedRun], named: bool, monitor: Monitor
) -> list[Job[list[Bundle]]]:
    """List the jobs for the missing results. If `named`, an error in one names its run."""
    tasks = [(prepared.folder, task) for prepared in prepared_runs for task in prepared.backtests]
    missing = [(folder, task) for folder, task in tasks if not _is_done(folder, task, monitor)]
    doing = []
    if missing:
        doing.append(f"running {counted(len(missing), 'backtest')}")
    if reused := len(tasks) - len(missing):
        doing.append(f"reusing {counted(reused, 'saved result')}")
    if doing:
        monitor.say(f"{_title(prepared_runs)}: {', '.join(doing)}")

    def policy_identity(located: tuple[Path, Backtest]) -> tuple[Path, object]:
        """A method's caps run as one job where they trade the same policy."""
        folder, task = located
        return folder, (task.name, task.limits, [fit.key for fit in task.trainings])

    return [
        replace(_backtest_job(folder, [task for _, task in group]), run=folder if named else None)
        for (folder, _), group in groupby(missing, policy_identity)
    ]


def _is_done(folder: Path, task: Backtest, monitor: Monitor) -> bool:
    load = partial(load_result, periods=task.periods)
    return task.method.traits().reusable and is_saved(folder / task.file, monitor.warn, load)


def _backtest_job(folder: Path, tasks: Sequence[Backtest]) -> Job[list[Bundle]]:
    def prepare() -> Callable[[Advance], list[Bundle]]:
        fits = tasks[0].trainings
        saved = Fits((fit.start, load_bundle(folder / fit.file("policies"))) for fit in fits)
        snapshots = Snapshots()
        if fits and fits[0].scored:
            snapshots = Snapshots(load_bundle(folder / fits[0].file("snapshots")).arrays)
        return backtest_work(tasks, saved, snapshots)

    def finish(results: list[Bundle]) -> None:
        for task, result in zip(tasks, results, strict=True):
            save_bundle(folder / task.file, result)

    return Job(prepare, finish, tasks[0].effort)
