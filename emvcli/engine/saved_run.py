"""Open a finished run together with its data, to trade its saved policies again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from emvcli.backtest import ledger
from emvcli.config.loading import Document
from emvcli.config.markets import MarketSettings
from emvcli.config.schema import Config
from emvcli.config.validation import placed_in, validate
from emvcli.engine.backtesting import Backtest
from emvcli.engine.fits import Fits
from emvcli.engine.preparation import chosen_methods, run_document
from emvcli.engine.prepared_run import PreparedRun, prepare_run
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
    """A finished run with its data read again, and its tasks rebuilt.

    Its files are found through the `stored` manifest, since the hashes in their names may differ
    from today's. They serve as long as the data that they were made from is as it was.
    """

    prepared: PreparedRun  # from the data as it is now
    stored: Manifest

    @property
    def config(self) -> Config:
        return self.prepared.setup.config

    def policies(self, task: Backtest) -> Fits[Bundle]:
        """Load the saved policies of a task. None is ever trained here."""
        files = [(fit.start, fit.file("policies")) for fit in task.trainings]
        if entry := self._trained_entry(task):
            files = [(fit.start, fit.policy) for fit in self.stored.fits(entry)]
        self._require([file for _, file in files], task, "trained", changed=entry is None)
        return Fits((start, load_bundle(self.prepared.folder / file)) for start, file in files)

    def was_run(self, task: Backtest) -> bool:
        """Whether the folder has a result of this task, on the data as it was then or is now."""
        entry = self._entry(task)
        files = [task.file, entry.file] if entry else [task.file]
        return any((self.prepared.folder / file).exists() for file in files)

    def require_result(self, task: Backtest) -> None:
        entry = self.tested_entry(task)
        self._require([entry.file if entry else task.file], task, "backtested", entry is None)

    def warnings(self) -> list[str]:
        """Warn of whatever may make its methods trade otherwise than its results say."""
        folder = self.prepared.folder
        found = outdated(folder, self.stored, self.config, self.prepared.methods)
        if self.changed_files and any(entry.data_key is None for entry in self.stored.results):
            found.append(
                f"{listing(self.changed_files)} changed after this run was made, and the run"
                " records too little to tell whether only later rows were added. If not, run emv"
                f" backtest {in_a_command(folder)}."
            )
        return found

    @property
    def changed_files(self) -> list[str]:
        """The data files whose bytes are not those that the run was made from."""
        then = self.stored.hashes
        files = self.prepared.setup.files.items()
        return [file["path"] for role, file in files if file["sha256"] != then.get(role)]

    def tested_entry(self, task: Backtest) -> ResultEntry | None:
        """Return the task's stored entry, if its result still holds."""
        entry = self._trained_entry(task)
        if entry is None or not self.changed_files:
            return entry
        now = self.prepared.manifest.experiment
        same_dates = now.test_dates == self.stored.experiment.test_dates
        return entry if same_dates and entry.data_key in (None, task.data_key) else None

    def _trained_entry(self, task: Backtest) -> ResultEntry | None:
        """Return the task's stored entry, if its policies still hold."""
        entry = self._entry(task)
        code_now = self.prepared.manifest.code_hashes(task.name)
        if entry is None or code_now != self.stored.code_hashes(task.name):
            return None
        if not self.changed_files:
            return entry
        # Newer prices may have brought a refit due.
        same_fits = len(entry.policies) == len(task.trainings)
        same_data = entry.training_data_key in (None, task.training_data_key)
        return entry if same_fits and same_data else None

    def _entry(self, task: Backtest) -> ResultEntry | None:
        entries = {(entry.method, entry.leverage): entry for entry in self.stored.results}
        return entries.get((task.name, task.cap))

    def _require(self, files: Sequence[str], task: Backtest, done: str, changed: bool) -> None:
        folder = self.prepared.folder
        if not all((folder / file).exists() for file in files):
            on_what = " on the data as it is now" if changed else ""
            code_now = self.prepared.manifest.code_hashes(task.name)
            flag = " --import-code" if any(code_now) else ""
            if code_now != self.stored.code_hashes(task.name):
                on_what = " since its code was edited"
            raise InputError(
                folder,
                f"{task.name} has not been {done}{on_what}.",
                f"Run emv backtest {in_a_command(folder)}{flag}, or leave it out with --methods.",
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
        run = ReopenedRun(prepare_run(setup, saved.folder, stored.variant, chosen), stored)
    if saved.manifest is not None:
        _check_same_data(run)
    return run


def _check_same_data(run: ReopenedRun) -> None:
    """A file may have grown, but the returns and rates that the run used must be as they were."""
    if run.changed_files and not all(map(run.tested_entry, run.prepared.backtests)):
        raise InputError(
            run.changed_files[0],
            "it has changed since these results were made from it.",
            "Run the config again, and use the new results.",
        )


def outdated(folder: Path, stored: Manifest, config: Config, names: Sequence[str]) -> list[str]:
    """Warn of those of these methods that have been corrected since the run was made."""

    def corrected(name: str) -> bool:
        method = config.methods[name]
        if not isinstance(method, Learner):
            return False
        on_old_ledger = method.training().on_ledger and stored.ledger_revision < ledger.REVISION
        return on_old_ledger or stored.revisions[name] < method.revision

    found = [stored.changed_methods[name] for name in names if name in stored.changed_methods]
    if old := list(filter(corrected, names)):
        found.append(
            f"An earlier release trained {listing(old)}. For today's, run emv train"
            f" {in_a_command(folder)}."
        )
    return found
