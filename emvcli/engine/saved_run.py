"""Open a finished run together with its data, to trade its saved policies again."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from emvcli.config.loading import Document
from emvcli.config.markets import MarketSettings
from emvcli.config.schema import Config
from emvcli.config.validation import placed_in, validate
from emvcli.engine.backtesting import Backtest
from emvcli.engine.fits import Fits
from emvcli.engine.preparation import chosen_methods, run_document
from emvcli.engine.prepared_run import PreparedRun, prepare_run
from emvcli.engine.training import revision_on
from emvcli.errors import InputError, listing
from emvcli.experiment.setup import DataReader
from emvcli.methods.base import Learner, Method
from emvcli.store.bundles import Bundle, load_bundle
from emvcli.store.loading import not_a_run
from emvcli.store.manifest import Manifest, ResultEntry, is_run, protect_run, read_manifest
from emvcli.store.paths import in_a_command


@dataclass(frozen=True)
class SavedRun:
    """Where a finished run is, and what it needs to be opened again.

    A later run may reuse the folder. That replaces the manifest and no other file, so a result in
    Python keeps its own `manifest`, and still finds its own policies.
    """

    folder: Path
    data: Path | None = None  # where to look first for its data files
    import_code: bool = False  # whether the methods that it names may be imported
    own: Mapping[str, Method] = field(default_factory=dict)  # users' methods that are at hand
    manifest: Manifest | None = None  # by default the folder's, as it is now
    market: MarketSettings | None = None  # with the user's simulator, if that is at hand


@dataclass(frozen=True)
class ReopenedRun:
    """A finished run with its data read again, and its tasks rebuilt."""

    prepared: PreparedRun  # from the data as it is now
    stored: Manifest

    @property
    def config(self) -> Config:
        return self.prepared.setup.config

    def policies(self, task: Backtest) -> Fits[Bundle]:
        """Load the saved policies of a task. None is ever trained here."""
        files = [(fit.start, fit.file("policies")) for fit in task.trainings]
        if entry := self._unchanged(task):
            files = [(fit.start, fit.policy) for fit in self.stored.fits(entry)]
        self._require([file for _, file in files], task, "trained")
        return Fits((start, load_bundle(self.prepared.folder / file)) for start, file in files)

    def was_run(self, task: Backtest) -> bool:
        """Whether the folder has a result of this task, on the data as it was then or is now."""
        same = (e for e in self.stored.results if (e.method, e.leverage) == (task.name, task.cap))
        return any(
            (self.prepared.folder / file).exists() for file in (task.file, *(e.file for e in same))
        )

    def require_result(self, task: Backtest) -> None:
        entry = self._unchanged(task)
        self._require([entry.file if entry else task.file], task, "backtested")

    def _unchanged(self, task: Backtest) -> ResultEntry | None:
        """Return the task's stored entry, if the data and the user's code are unchanged.

        Its files are then still valid, even if this version would give them other keys.
        """
        then, now = (
            (
                manifest.hashes,
                manifest.config["methods"][task.name].get("code_sha256"),
                manifest.config.get("market", {}).get("code_sha256"),
            )
            for manifest in (self.stored, self.prepared.manifest)
        )
        entries = {(entry.method, entry.leverage): entry for entry in self.stored.results}
        return entries.get((task.name, task.cap)) if then == now else None

    def _require(self, files: Sequence[str], task: Backtest, done: str) -> None:
        folder = self.prepared.folder
        if not all((folder / file).exists() for file in files):
            changed = "" if self._unchanged(task) else " on the data as it is now"
            raise InputError(
                folder,
                f"{task.name} has not been {done}{changed}.",
                f"Run emv backtest {in_a_command(folder)}, or leave it out with --methods.",
            )


def open_run(saved: SavedRun) -> tuple[Manifest, Document, Config]:
    """Read a run's manifest and its config, without its data."""
    if not is_run(saved.folder):
        raise not_a_run(saved.folder)
    manifest = saved.manifest or read_manifest(saved.folder)
    protect_run(saved.folder, manifest)
    document = run_document(saved.folder, manifest)
    config = validate(document, import_code=saved.import_code)
    same = {
        name: method
        for name, method in saved.own.items()
        if name in config.methods and method.model_dump() == config.methods[name].model_dump()
    }
    at_hand = {"methods": config.methods | same, "market": saved.market or config.market}
    return manifest, document, config.model_copy(update=at_hand)


def reopen(saved: SavedRun, methods: Sequence[str] = ()) -> ReopenedRun:
    """Read the run's data too, and lay out the tasks of these methods, or of all."""
    stored, document, config = open_run(saved)
    chosen = chosen_methods(config, document, methods)
    with placed_in(document):
        setup = DataReader(saved.data).set_up(config, document.folders, stored.experiment)
        run = ReopenedRun(prepare_run(setup, saved.folder, stored.variant, chosen, stored), stored)
    if saved.manifest is not None:
        _check_same_data(run)
    return run


def _check_same_data(run: ReopenedRun) -> None:
    """A file may have grown, but the returns and rates that the run used must be as they were."""
    then, now = run.stored, run.prepared.manifest
    changed = [role for role in now.data if now.hashes[role] != then.hashes[role]]
    files = {entry.file for entry in then.results}
    if changed and any(task.file not in files for task in run.prepared.backtests):
        raise InputError(
            run.prepared.setup.files[changed[0]]["path"],
            "it has changed since these results were made from it.",
            "Run the config again, and use the new results.",
        )


def outdated(folder: Path, stored: Manifest, config: Config, names: Iterable[str]) -> list[str]:
    """Warn if any of these learners has been corrected since it was trained."""
    old = [
        name
        for name in names
        if isinstance(method := config.methods[name], Learner)
        and stored.revisions.get(name, 1) < revision_on(method, stored.ledger_revision)
    ]
    fix = f"For today's, run emv train {in_a_command(folder)}."
    return [f"An earlier release trained {listing(old)}. {fix}"] if old else []
