"""Turn a command's configs, run folders and flags into prepared runs."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path

from emvcli.config.bundled import find_config
from emvcli.config.grid import add_to_grid, expand_grid
from emvcli.config.loading import Document, read_document
from emvcli.config.mandate import DEFAULT
from emvcli.config.schema import Config
from emvcli.config.validation import placed_in, validate
from emvcli.engine.prepared_run import PreparedRun, prepare_run
from emvcli.engine.replacing import replaced
from emvcli.errors import InputError, suggest
from emvcli.experiment.data.stand_ins import stand_in_for_sp500, use_stand_in
from emvcli.experiment.setup import DataReader
from emvcli.methods import METHODS
from emvcli.methods.base import Method
from emvcli.store.manifest import FRAMES, MANIFEST, Manifest, check_out, is_run, read_manifest
from emvcli.text import file_name


@dataclass(frozen=True)
class Request:
    """The flags that `train`, `backtest` and `run` share."""

    out: Path | None = None
    data: Path | None = None
    overrides: Sequence[str] = ()
    methods: Sequence[str] = ()  # empty for all
    grid: Sequence[str] = ()  # like the overrides, with several values each
    import_code: bool = False  # whether a run folder's own methods may be imported


def prepare_runs(references: Sequence[str | Document], request: Request) -> list[PreparedRun]:
    """Check every config and its data before any work. With several, `out` holds them all."""
    prepared_runs: dict[Path, PreparedRun] = {}
    reader = DataReader(request.data)
    for reference in references:
        whole = reference if isinstance(reference, Document) else open_config(reference)
        run = whole.run
        whole.override(request.overrides)
        add_to_grid(whole, request.grid)
        for variant, document in expand_grid(whole):
            if (stand_in := stand_in_for_sp500(request.data)) is not None:
                use_stand_in(document, stand_in, request.methods)
            config = validate(document, import_code=run is None or request.import_code)
            folder = _folder(config.name, run, request, alone=len(references) == 1)
            stored = read_manifest(run) if run else None
            label, swept = (stored.variant, stored.swept) if stored else (None, {})
            if variant is not None:
                _check_not_run(folder)
                folder, label, swept = folder / variant.folder, variant.label, variant.values
            if folder in prepared_runs:
                raise InputError(
                    document.place(("name",)),
                    f"two configs would share the run folder {folder}.",
                    "Give each a name of its own.",
                )
            check_out(folder)
            chosen = chosen_methods(config, document, request.methods)
            with placed_in(document):
                setup = reader.set_up(config, document.folders)
                prepared = prepare_run(setup, folder, label, chosen)
            prepared.manifest.plan = stored is not None and stored.is_plan
            prepared.manifest.swept = swept
            prepared.manifest.warnings[:0] = document.warnings + replaced(folder, prepared.manifest)
            prepared_runs[folder] = replace(prepared, in_grid=variant is not None)
    return list(prepared_runs.values())


def open_config(reference: str) -> Document:
    """Open a config from a file, a bundled name or a run folder."""
    if is_run(run := Path(reference)):
        return run_document(run, read_manifest(run))
    return read_document(find_config(reference))


def run_document(folder: Path, manifest: Manifest) -> Document:
    """Read the config that a run folder stores."""
    folders = [Path(name) for name in manifest.data_folders]
    moved = [folder] * (folder / FRAMES).is_dir()  # then its data travels with it
    tree = deepcopy(manifest.config)
    for name, settings in tree["methods"].items():
        tree["methods"][name] = METHODS.get(settings["kind"], Method).as_written(settings)
    # A run that was stored with costs for only some of its stocks keeps the costs that it had.
    if any(warning.startswith("Trading costs nothing in ") for warning in manifest.warnings):
        tree["costs"]["trade_bps"][DEFAULT] = 0.0
    return Document(str(folder / MANIFEST), tree, [*folders, *moved], run=folder)


def chosen_methods(config: Config, document: Document, wanted: Sequence[str]) -> list[str]:
    for name in wanted:
        if name not in config.methods:
            add = f"Add it with --set 'methods.{name}={{}}'."
            fix = add if name in METHODS else suggest(name, config.methods)
            raise InputError("--methods", f"{document.source} has no method {name}.", fix)
    return [name for name in config.methods if not wanted or name in wanted]


def _folder(name: str, run: Path | None, request: Request, *, alone: bool) -> Path:
    if request.out is not None:
        return request.out if alone else request.out / file_name(name)
    if request.grid:
        return Path("runs", f"{file_name(name)}-sweep")
    return usual_folder(name, run)


def usual_folder(name: str, run: Path | None) -> Path:
    """Return the run folder that a config was read from, or else `runs/` and its name."""
    return run or Path("runs", file_name(name))


def _check_not_run(folder: Path) -> None:
    if is_run(folder):
        raise InputError(
            folder,
            "this is one run, and a grid makes a folder of runs.",
            "Give --out a new folder.",
        )
