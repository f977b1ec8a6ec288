"""Open a finished run together with its data, to trade its saved policies again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from emvcli.config.loading import Document
from emvcli.config.schema import Config
from emvcli.config.validation import placed_in, validate
from emvcli.engine.backtesting import Backtest
from emvcli.engine.fits import Fits
from emvcli.engine.plan import Plan, make_plan
from emvcli.engine.planning import chosen_methods, run_document
from emvcli.errors import InputError
from emvcli.methods.base import Method
from emvcli.scenario.setup import DataReader
from emvcli.store.bundles import Bundle, load_bundle
from emvcli.store.loading import not_a_run
from emvcli.store.manifest import Manifest, ResultEntry, is_run, read_manifest


@dataclass(frozen=True)
class Reopened:
    plan: Plan  # from the data as it is now
    stored: Manifest

    @property
    def config(self) -> Config:
        return self.plan.setup.config

    def policies(self, task: Backtest) -> Fits[Bundle]:
        """The saved policies of a task. None is ever trained here."""
        files = [(fit.start, fit.file("policies")) for fit in task.trainings]
        if entry := self._unchanged(task):
            files = [(fit.start, fit.policy) for fit in self.stored.fits(entry)]
        self._require([file for _, file in files], f"{task.name} has not been trained")
        return Fits((start, load_bundle(self.plan.folder / file)) for start, file in files)

    def require_result(self, task: Backtest) -> None:
        entry = self._unchanged(task)
        self._require([entry.file if entry else task.file], f"{task.name} has not been backtested")

    def _unchanged(self, task: Backtest) -> ResultEntry | None:
        """The task's stored entry, if the data and the user's code are byte for byte as then.

        Its files then stand, even where this version would give them other keys.
        """
        then, now = (
            (
                manifest.hashes,
                manifest.config["methods"][task.name].get("code_sha256"),
            )
            for manifest in (self.stored, self.plan.manifest)
        )
        entries = {(entry.method, entry.leverage): entry for entry in self.stored.results}
        return entries.get((task.name, task.cap)) if then == now else None

    def _require(self, files: Sequence[str], problem: str) -> None:
        folder = self.plan.folder
        if not all((folder / file).exists() for file in files):
            raise InputError(
                folder,
                f"{problem} on the data as it is now.",
                f"Run emv backtest {folder}, or leave it out with --methods.",
            )


def open_run(
    folder: Path, import_code: bool, own: Mapping[str, Method] | None
) -> tuple[Manifest, Document, Config]:
    """`own` are users' methods that this process has already, which serve if they are the run's."""
    if not is_run(folder):
        raise not_a_run(folder)
    document = run_document(folder)
    config = validate(document, import_code=import_code)
    same = {
        name: method
        for name, method in (own or {}).items()
        if name in config.methods and method.model_dump() == config.methods[name].model_dump()
    }
    return (
        read_manifest(folder),
        document,
        config.model_copy(update={"methods": config.methods | same}),
    )


def reopen(
    folder: Path,
    data: Path | None,
    methods: Sequence[str],
    import_code: bool = False,
    own: Mapping[str, Method] | None = None,
) -> Reopened:
    stored, document, config = open_run(folder, import_code, own)
    chosen = chosen_methods(config, document, methods)
    with placed_in(document):
        setup = DataReader(data).set_up(config, document.folders, stored.scenario)
        plan = make_plan(setup, folder, stored.variant, chosen, stored.ledger_revision)
    return Reopened(plan, stored)
