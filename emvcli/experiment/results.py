"""Read saved results for the report. Nothing here computes a backtest or imports a method."""

from collections.abc import Sequence
from pathlib import Path

from emvcli.backtest.ledger import Books
from emvcli.errors import InputError, listing
from emvcli.experiment.manifest import MANIFEST, ResultEntry, is_run, read_manifest
from emvcli.experiment.storage import load_bundle
from emvcli.report.records import Outcome, RunRecord
from emvcli.text import natural_order


def find_runs(paths: Sequence[Path]) -> list[Path]:
    """The run folders among `paths`, where a folder of runs stands for all of them."""
    runs: dict[Path, Path] = {}
    for path in paths:
        found = [path]
        if not is_run(path):
            inside = (manifest.parent for manifest in path.glob(f"*/{MANIFEST}"))
            found = sorted(inside, key=lambda folder: natural_order(folder.name))
        if not found:
            guess = Path("runs") / path.stem
            raise InputError(
                path,
                "this is not a run folder or a folder of runs."
                if path.exists()
                else "there is no such folder.",
                f"Did you mean {guess}?" if is_run(guess) else "Make a run with emv run CONFIG.",
            )
        runs |= {folder.resolve(): folder for folder in found}
    return list(runs.values())


def load_run(folder: Path, methods: Sequence[str] | None = None) -> RunRecord:
    """The finished results of a run's present config, or of some of its methods."""
    manifest = read_manifest(folder)
    entries = [entry for entry in manifest.results if methods is None or entry.method in methods]
    finished = [entry for entry in entries if (folder / entry.file).exists()]
    warnings = list(manifest.warnings)
    if pending := dict.fromkeys(entry.method for entry in entries if entry not in finished):
        warnings.append(f"Not yet backtested: {listing(pending)}. Run emv backtest {folder}.")
    return RunRecord(
        name=manifest.name,
        summary=manifest.summary,
        stocks=manifest.stocks,
        period_years=manifest.period_years,
        cap_on=manifest.config.get("cap_on", "gross"),
        on_ruin=manifest.config.get("on_ruin", "stop"),
        outcomes=[_outcome(folder, entry) for entry in finished],
        warnings=warnings,
        notes=[*manifest.notes, *dict.fromkeys(entry.note for entry in finished if entry.note)],
    )


def load_runs(paths: Sequence[Path]) -> list[RunRecord]:
    folders = find_runs(paths)
    records = [load_run(folder) for folder in folders]
    if not any(record.outcomes for record in records):
        raise InputError(
            folders[0], "there are no results yet.", f"Run emv backtest {folders[0]} first."
        )
    return records


def _outcome(folder: Path, entry: ResultEntry) -> Outcome:
    saved = load_bundle(folder / entry.file)
    books = Books(**saved.arrays)
    return Outcome(
        entry.method, entry.leverage, books, saved.facts["training"], saved.facts["optimum"]
    )
