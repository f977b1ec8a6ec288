"""Carry out plans: do what is missing, and save each piece as it finishes."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby
from pathlib import Path

from emvcli.errors import counted
from emvcli.experiment.locking import locked
from emvcli.experiment.manifest import write_manifest
from emvcli.experiment.plan import Plan
from emvcli.experiment.results import load_run
from emvcli.experiment.scheduling import Job, Pool, local_pool, run_jobs
from emvcli.experiment.storage import Bundle, is_intact, load_bundle, save_bundle
from emvcli.experiment.tasks import Files, Training, run_backtests
from emvcli.progress import Monitor
from emvcli.report.records import RunRecord, training_warnings


@dataclass(frozen=True)
class Workers:
    processes: int = 1  # −1 is every core
    scheduler: str | None = None  # a Dask cluster's address, which takes their place


def train(plans: Sequence[Plan], workers: Workers, monitor: Monitor) -> None:
    """Write the manifests, and train the policies that the folders lack."""
    with _pool(workers, monitor) as pool, locked((plan.folder for plan in plans), monitor):
        _train(plans, pool, monitor)


def backtest(plans: Sequence[Plan], workers: Workers, monitor: Monitor) -> list[RunRecord]:
    """Train and backtest what is missing. Returns the results of the plans that have a test."""
    with _pool(workers, monitor) as pool, locked((plan.folder for plan in plans), monitor):
        said = _train(plans, pool, monitor)
        tested = [plan for plan in plans if plan.manifest.tested]
        jobs = [job for plan in tested for job in _backtest_jobs(plan, monitor)]
        _work("Backtesting", jobs, pool, monitor)
        runs = [load_run(plan.folder, plan.methods) for plan in tested]
    for run in runs:
        for warning in run.method_warnings():
            if warning not in said:
                monitor.warn(f"{run.name}: {warning}")
    return runs


def _pool(workers: Workers, monitor: Monitor) -> AbstractContextManager[Pool | None]:
    if workers.scheduler is None:
        return local_pool(workers.processes)
    from emvcli.experiment.cluster import cluster_pool  # this imports Dask

    return cluster_pool(workers.scheduler, monitor)


def _train(plans: Sequence[Plan], pool: Pool | None, monitor: Monitor) -> set[str]:
    """Returns the warnings that the policies raised."""
    for plan in plans:
        write_manifest(plan.folder, plan.manifest)
    for warning in dict.fromkeys(warning for plan in plans for warning in plan.manifest.warnings):
        monitor.warn(warning)
    _work("Training", [job for p in plans for job in _training_jobs(p, monitor)], pool, monitor)
    said = set()
    for plan in plans:
        for warning in dict.fromkeys(_training_warnings(plan)):
            monitor.warn(f"{plan.manifest.title}: {warning}")
            said.add(warning)
    return said


def _training_warnings(plan: Plan) -> Iterator[str]:
    facts = cache(lambda file: load_bundle(plan.folder / file).facts)
    for task in plan.backtests:
        policies = [facts(fit.file("policies")) for fit in task.trainings]
        yield from (
            f"{task.name}, {text}." for text in training_warnings(policies, task.rules.leverage)
        )


def _work(label: str, jobs: Sequence[Job[Files]], pool: Pool | None, monitor: Monitor) -> None:
    if jobs:
        with monitor.progress(label, sum(job.effort for job in jobs)) as advance:
            run_jobs(jobs, pool, advance)


def _training_jobs(plan: Plan, monitor: Monitor) -> Iterator[Job[Files]]:
    for method, tasks in plan.trainings().items():
        missing = [
            task
            for task in tasks
            if not all(_saved(plan.folder / task.file(p), monitor) for p in ("policies", "curves"))
        ]
        paths = [plan.folder / task.file("checkpoints") for task in missing]
        checkpoints = [load_bundle(path) if _saved(path, monitor) else None for path in paths]
        resumed = sum(checkpoint is not None for checkpoint in checkpoints)
        monitor.say(f"{plan.manifest.title}: {_status(method, len(missing), resumed, len(tasks))}")
        yield from map(partial(_training_job, plan.folder), missing, checkpoints)


def _training_job(folder: Path, task: Training, checkpoint: Bundle | None) -> Job[Files]:
    def finish(files: Files) -> Job[Files] | None:
        _save(folder, files)
        if task.file("checkpoints") in files:
            return _training_job(folder, task, files[task.file("checkpoints")])
        (folder / task.file("checkpoints")).unlink(missing_ok=True)
        return None

    left = task.learner.episodes - (checkpoint.facts["episodes"] if checkpoint else 0)
    return Job(partial(task.run, checkpoint), finish, left * task.episode_effort)


def _backtest_jobs(plan: Plan, monitor: Monitor) -> Iterator[Job[Files]]:
    missing = [task for task in plan.backtests if not _saved(plan.folder / task.file, monitor)]
    reused = len(plan.backtests) - len(missing)
    doing = [f"running {counted(len(missing), 'backtest')}"] if missing else []
    doing += [f"reusing {counted(reused, 'saved result')}"] if reused else []
    monitor.say(f"{plan.manifest.title}: {', '.join(doing)}")
    for (_, files), group in groupby(
        missing, key=lambda task: (task.name, [t.file("policies") for t in task.trainings])
    ):
        tasks, policies = list(group), [load_bundle(plan.folder / file) for file in files]
        work = partial(run_backtests, tasks, policies)
        yield Job(work, partial(_save, plan.folder), tasks[0].effort)


def _status(method: str, missing: int, resumed: int, total: int) -> str:
    def policies(count: int) -> str:
        return f"{count} {'policy' if count == 1 else 'policies'}"

    if not missing:
        return f"reusing {method} ({policies(total)} saved)"
    details = [policies(missing)]
    details += [f"{resumed} from a checkpoint"] if resumed else []
    details += [f"{total - missing} more saved"] if missing < total else []
    return f"training {method} ({', '.join(details)})"


def _saved(path: Path, monitor: Monitor) -> bool:
    if not path.exists():
        return False
    if not (intact := is_intact(path)):
        monitor.warn(f"{path} is damaged, and will be made again.")
    return intact


def _save(folder: Path, files: Files) -> None:
    for file, bundle in files.items():
        save_bundle(folder / file, bundle)
