"""Carry out a plan: do what is missing, and save each piece as it finishes."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Protocol

from emvcli.errors import counted
from emvcli.experiment.manifest import write_manifest
from emvcli.experiment.plan import Plan
from emvcli.experiment.scheduling import Advance, Job, run_jobs
from emvcli.experiment.storage import Bundle, is_intact, load_bundle, save_bundle
from emvcli.report.records import training_warnings


class Monitor(Protocol):
    """Where the runner says what it is doing."""

    def say(self, message: str) -> None: ...

    def warn(self, message: str) -> None: ...

    def progress(self, label: str, total: int) -> AbstractContextManager[Advance]: ...


def train(plan: Plan, workers: int, monitor: Monitor) -> None:
    """Write the manifest, and train the policies that the folder lacks."""
    name = plan.manifest.name
    write_manifest(plan.folder, plan.manifest)
    for warning in plan.manifest.warnings:
        monitor.warn(f"{name}: {warning}")
    for method in dict.fromkeys(task.name for task in plan.trainings):
        tasks = [task for task in plan.trainings if task.name == method]
        missing = [t for t in tasks if not _saved(plan, monitor, t.policy_file, t.curve_file)]
        monitor.say(f"{name}: {_status(method, len(missing), len(tasks))}")
        jobs = [Job(task.run, task.size) for task in missing]
        _work(plan, jobs, f"Training {method}", workers, monitor)
        facts = [load_bundle(plan.folder / task.policy_file).facts for task in tasks]
        for warning in training_warnings(method, facts):
            monitor.warn(f"{name}: {warning}")


def backtest(plan: Plan, workers: int, monitor: Monitor) -> None:
    """Train what is missing, and then run the backtests that the folder lacks."""
    train(plan, workers, monitor)
    missing = [task for task in plan.backtests if not _saved(plan, monitor, task.file)]
    reused = len(plan.backtests) - len(missing)
    doing = [f"running {counted(len(missing), 'backtest')}"] if missing else []
    doing += [f"reusing {counted(reused, 'saved result')}"] if reused else []
    monitor.say(f"{plan.manifest.name}: {', '.join(doing)}")
    files = {training.policy_file for task in missing for training in task.trainings}
    policies = {file: load_bundle(plan.folder / file) for file in files}
    jobs = [
        Job(partial(task.run, [policies[t.policy_file] for t in task.trainings]), 1)
        for task in missing
    ]
    _work(plan, jobs, "Backtesting", workers, monitor)


def _status(method: str, missing: int, total: int) -> str:
    def policies(count: int) -> str:
        return f"{count} {'policy' if count == 1 else 'policies'}"

    if not missing:
        return f"reusing {method} ({policies(total)} saved)"
    saved = f", {total - missing} more saved" if missing < total else ""
    return f"training {method} ({policies(missing)}{saved})"


def _saved(plan: Plan, monitor: Monitor, *files: str) -> bool:
    for path in (plan.folder / file for file in files):
        if not path.exists():
            return False
        if not is_intact(path):
            monitor.warn(f"{path} is damaged, and will be made again.")
            return False
    return True


def _work(
    plan: Plan, jobs: Sequence[Job[dict[str, Bundle]]], label: str, workers: int, monitor: Monitor
) -> None:
    if not jobs:
        return
    with monitor.progress(label, sum(job.size for job in jobs)) as advance:
        for files in run_jobs(jobs, workers, advance):
            for file, bundle in files.items():
                save_bundle(plan.folder / file, bundle)
