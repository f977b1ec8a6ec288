"""Find run folders and read their saved results. Nothing here imports a method."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import groupby
from pathlib import Path

from emvcli.errors import InputError, listing
from emvcli.store.bundles import is_damaged, load_bundle
from emvcli.store.manifest import (
    MANIFEST,
    Manifest,
    PolicyEntry,
    ResultEntry,
    is_run,
    read_manifest,
)
from emvcli.store.paths import RUNS, in_a_command
from emvcli.store.records import Arrays, Outcome, RunRecord
from emvcli.store.results import BooksCache, load_result
from emvcli.store.sweeps import WINDOW, latest_cells
from emvcli.text import natural_order

_INSIDE = ("*", "*/*", "*/*/*", "*/*/*/*")  # how deep a folder is searched for runs


def find_runs(paths: Sequence[Path]) -> list[Path]:
    """List the run folders among `paths`, where a folder of runs stands for all of them."""
    runs: dict[Path, Path] = {}
    for path in paths:
        found = [path] if is_run(path) else runs_inside(path)
        if not found:
            raise not_a_run(path)
        runs |= {folder.resolve(): folder for folder in found}
    return list(runs.values())


def runs_inside(folder: Path) -> list[Path]:
    """List the runs under a folder, without those that a sweep no longer has."""
    manifests = (file for inside in _INSIDE for file in folder.glob(f"{inside}/{MANIFEST}"))
    runs = sorted((file.parent for file in manifests), key=lambda run: natural_order(str(run)))
    cells_of = cache(latest_cells)
    return [run for run in runs if not _left_over(run, cells_of)]


def _left_over(run: Path, cells_of: Callable[[Path], list[str] | None]) -> bool:
    """Whether a run is a cell of a grid that its sweep no longer has."""
    cells = cells_of(run.parent)
    return cells is not None and run.name not in cells and read_manifest(run).variant is not None


def not_a_run(path: Path) -> InputError:
    if path.is_dir() and (inside := runs_inside(path)):
        return InputError(path, "this is a folder of runs.", f"Give one, such as {inside[-1]}.")
    guess = Path(RUNS, path.stem)
    return InputError(
        path,
        "this is not a run folder." if path.exists() else "there is no such folder.",
        f"Did you mean {guess}?" if is_run(guess) else "Make a run with emv run CONFIG.",
    )


def load_records(runs: Iterable[tuple[Path, Sequence[str] | None]]) -> list[RunRecord]:
    """Read the finished results of each run's current config."""
    cache = BooksCache()
    return [_record(folder, methods, cache) for folder, methods in runs]


def _record(folder: Path, methods: Sequence[str] | None, cache: BooksCache) -> RunRecord:
    manifest = read_manifest(folder)
    entries = [entry for entry in manifest.results if methods is None or entry.method in methods]
    entries = entries if manifest.tested else []
    finished = [entry for entry in entries if (folder / entry.file).exists()]
    pending = dict.fromkeys(entry.method for entry in entries if entry not in finished)
    unfinished = f"Not yet backtested: {listing(pending)}. Run emv backtest {in_a_command(folder)}."
    return RunRecord(
        name=manifest.title,
        variant=manifest.variant,
        summary=manifest.summary,
        config=manifest.config,
        hashes=manifest.hashes,
        packages=manifest.packages,
        stocks=manifest.stocks,
        seeds=manifest.experiment.test_seeds,
        period_years=manifest.period_years,
        rebalance=manifest.experiment.rebalance,
        training_dates=manifest.experiment.training_dates,
        test_dates=manifest.experiment.test_dates,
        outcomes=[_outcome(folder, manifest, entry, cache) for entry in finished],
        warnings=[*manifest.warnings, *manifest.changed_methods.values()],
        unfinished=[unfinished] if pending else [],
        notes=[
            *manifest.experiment.about_optimum,
            *manifest.notes,
            *dict.fromkeys(entry.note for entry in finished if entry.note),
        ],
        benchmark=manifest.experiment.benchmark,
        market=manifest.experiment.market,
        inflation=_inflation(manifest),
        pinned=manifest.experiment.pinned,
        signals=manifest.experiment.signals,
        look_ahead=manifest.experiment.look_ahead,
        periods_left=manifest.periods - manifest.test_periods,
        swept=manifest.swept,
    )


def _inflation(manifest: Manifest) -> float | None:
    """Return the yearly rate in the test, or over the latest horizon if there is no test."""
    record = manifest.experiment
    if not record.inflation:
        return manifest.config.get("inflation") if record.rebalance is None else None
    periods = manifest.test_periods or manifest.periods
    _, inflation = record.rates[-periods:].yearly(manifest.period_years)
    return inflation


def load_runs(paths: Sequence[Path]) -> list[RunRecord]:
    folders = find_runs(paths)
    records = load_records((folder, None) for folder in folders)
    if not any(record.outcomes for record in records):
        if not read_manifest(folders[0]).tested:
            why = "the run has a horizon and no test"
            if "test" in records[0].config:
                why = "no period of its test has passed yet"
            raise InputError(
                folders[0], f"{why}, so it has no results.", "Use emv stress or emv allocate on it."
            )
        raise InputError(
            folders[0],
            "there are no results yet.",
            f"Run emv backtest {in_a_command(folders[0])} first.",
        )
    return [
        replace(record, unfinished=[*record.unfinished, *_damaged_policies(folder)])
        for folder, record in zip(folders, records, strict=True)
    ]


def _damaged_policies(folder: Path) -> list[str]:
    """The results stand without their policies, which only orders, replays and plots need."""
    files = (file for fit in read_manifest(folder).policies for file in (fit.policy, fit.curve))
    damaged = [file for file in files if is_damaged(folder / file)]
    if not damaged:
        return []
    return [
        f"The run folder has damaged files: {listing(damaged, 3)}. To make them again, run emv"
        f" backtest {in_a_command(folder)}."
    ]


def _outcome(folder: Path, manifest: Manifest, entry: ResultEntry, cache: BooksCache) -> Outcome:
    books, facts = load_result(folder / entry.file, manifest.test_periods)
    keep = cache.reread if WINDOW in manifest.swept else cache.keep
    place = folder.resolve()  # the curves are read later, perhaps from another working folder
    return Outcome(
        method=entry.method,
        label=manifest.labels[entry.method],
        kind=manifest.config["methods"][entry.method]["kind"],
        traits=manifest.traits[entry.method],
        leverage=entry.leverage,
        cap_on=entry.cap_on,
        open_books=keep(books, folder / entry.file),
        training=[policy.model_dump(exclude_none=True) for policy in facts.training],
        fallbacks=facts.fallbacks,
        optimum=[row.model_dump() for row in facts.optimum],
        sd_over_optimum=facts.sd_over_optimum,
        sd_over_optimum_interval=facts.sd_over_optimum_interval,
        intervals=facts.intervals,
        signals=facts.signals,
        scores=facts.scores,
        clipped=facts.clipped,
        curves=lambda: [
            load_bundle(place / fit.curve).arrays for fit in manifest.fits(entry) if not fit.start
        ],
        policies=[
            [partial(_policy, place, fit) for fit in fits]
            for _, fits in groupby(manifest.fits(entry), lambda fit: fit.start)
        ],
    )


def _policy(folder: Path, fit: PolicyEntry) -> tuple[Arrays, Arrays]:
    return load_bundle(folder / fit.policy).arrays, load_bundle(folder / fit.curve).arrays
