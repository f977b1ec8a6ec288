"""Make the training jobs for a set of runs. A policy that several runs need is trained once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path

from emvcli.engine.pool import Job
from emvcli.engine.prepared_run import PreparedRun
from emvcli.engine.training import STREAM, Part, Parts, Training
from emvcli.errors import InputError
from emvcli.progress import Monitor
from emvcli.store.bundles import is_saved, load_bundle, save_bundle


@dataclass
class _Need:
    """One policy, and the folders that are to have it."""

    task: Training
    method: str  # a policy that two variants share goes under the first
    folders: dict[Path, None] = field(default_factory=dict)
    checkpoint: Path | None = None  # a folder that has one


def policy_jobs(
    prepared_runs: Sequence[PreparedRun], everywhere: Sequence[Path], title: str, monitor: Monitor
) -> tuple[list[Job[Parts]], list[Job[Parts]]]:
    """Return the jobs for the missing trainings, and those for the calibrations that follow.

    A policy is not missing if any of the folders `everywhere` has it.
    """
    wanted = _needs(
        (fit, task.name, [prepared.folder])
        for prepared in prepared_runs
        for task in prepared.backtests
        for fit in task.trainings
    )
    gathered = partial(_gathered, everywhere, monitor)
    missing = {key: need for key, need in wanted.items() if not gathered(need)}
    calibrations = [need for need in missing.values() if need.task.base]
    bases = _needs((n.task.base, n.method, n.folders) for n in calibrations if n.task.base)
    trainings = {key: need for key, need in missing.items() if not need.task.base}
    for key, base in bases.items():
        if key in wanted:
            base.folders |= wanted[key].folders
        if key in missing or not gathered(base, to_calibrate=True):
            trainings[key] = base
    for need in trainings.values():
        if obstacle := need.task.learner.why_untrainable:
            why, fix = obstacle
            raise InputError(
                need.method,
                f"{why}.",
                f"{fix}, or leave the method out with --methods. The others work without it.",
            )
        for folder in reversed(need.folders):
            files = (folder / need.task.file(part) for part in need.task.unfinished)
            if all(is_saved(file, monitor.warn) for file in files):
                need.checkpoint = folder

    for method in dict.fromkeys(need.method for need in wanted.values()):
        status = _status(method, _of(method, wanted), _of(method, missing), _of(method, trainings))
        monitor.say(f"{title}: {status}")

    def named(job: Job[Parts], need: _Need) -> Job[Parts]:
        return replace(job, run=next(iter(need.folders))) if len(everywhere) > 1 else job

    return (
        [named(_training_job(need), need) for need in trainings.values()],
        [named(_calibration_job(need), need) for need in calibrations],
    )


def _needs(uses: Iterable[tuple[Training, str, Iterable[Path]]]) -> dict[str, _Need]:
    needs: dict[str, _Need] = {}
    for task, method, folders in uses:
        needs.setdefault(task.key, _Need(task, method)).folders |= dict.fromkeys(folders)
    return needs


def _of(method: str, needs: Mapping[str, _Need]) -> list[_Need]:
    return [need for need in needs.values() if need.method == method]


def _gathered(
    everywhere: Sequence[Path], monitor: Monitor, need: _Need, *, to_calibrate: bool = False
) -> bool:
    """Copy a policy from any run that has it to those that need it. False if none has it."""

    files = list(map(need.task.file, need.task.finished))

    def has(folder: Path) -> bool:
        whole = all(is_saved(folder / file, monitor.warn) for file in files)
        if whole and to_calibrate:
            return STREAM in load_bundle(folder / need.task.file("policies")).facts
        return whole

    having = list(filter(has, need.folders))
    others = (folder for folder in everywhere if folder not in need.folders and has(folder))
    source = next(chain(having, others), None)
    if source and (lacking := [folder for folder in need.folders if folder not in having]):
        _save(need.task, lacking, _load(need.task, source, need.task.finished))
    return source is not None


def _training_job(need: _Need) -> Job[Parts]:
    task = need.task
    folders = list(need.folders)

    def job(before: Parts) -> Job[Parts]:
        return Job(partial(task.work, before), finish, task.effort(before.get("checkpoints")))

    def finish(parts: Parts) -> Job[Parts] | None:
        _save(task, folders, parts)
        if "checkpoints" in parts:
            return job(parts)
        for folder in folders:
            (folder / task.file("checkpoints")).unlink(missing_ok=True)
        return None

    return job(_load(task, need.checkpoint, task.unfinished) if need.checkpoint else {})


def _calibration_job(need: _Need) -> Job[Parts]:
    task = need.task
    base = task.base
    folders = list(need.folders)
    assert base is not None
    return Job(
        lambda: task.work(_load(base, folders[0], base.finished)),
        partial(_save, task, folders),
        task.goal.periods,
    )


def _load(task: Training, folder: Path, parts: Iterable[Part]) -> Parts:
    return {part: load_bundle(folder / task.file(part)) for part in parts}


def _save(task: Training, folders: Iterable[Path], parts: Parts) -> None:
    for folder in folders:
        for part, bundle in parts.items():
            save_bundle(folder / task.file(part), bundle)


def _status(
    method: str, wanted: Sequence[_Need], missing: Sequence[_Need], trainings: Sequence[_Need]
) -> str:
    def policies(count: int) -> str:
        return f"{count:,} {'policy' if count == 1 else 'policies'}"

    if not missing:
        return f"reusing {method} ({policies(len(wanted))} saved)"
    details = [policies(len(missing))]
    if resumed := sum(need.checkpoint is not None for need in trainings):
        details.append(f"{resumed} from a checkpoint")
    if saved := len(wanted) - len(missing):
        details.append(f"{saved:,} more saved")
    only_calibrates = not trainings and all(need.task.base for need in missing)
    return f"{'calibrating' if only_calibrates else 'training'} {method} ({', '.join(details)})"
