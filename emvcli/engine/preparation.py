"""Turn a command's configs, run folders and flags into prepared runs."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path

from emvcli.config.bundled import find_config
from emvcli.config.grid import Variant, add_to_grid, expand_grid
from emvcli.config.loading import Document, read_document
from emvcli.config.schema import Config
from emvcli.config.validation import placed_in, validate
from emvcli.engine.prepared_run import PreparedRun, prepare_run
from emvcli.engine.replacing import (
    check_deadline,
    folder_for_a_restart,
    is_variant,
    own_name,
    replaced,
    usual_folder,
)
from emvcli.errors import InputError, suggest
from emvcli.experiment.data.files import sha256
from emvcli.experiment.data.stand_ins import stand_in_for_sp500, use_stand_in
from emvcli.experiment.setup import DataReader
from emvcli.guard import claim_folder, guarding
from emvcli.methods import METHODS
from emvcli.methods.base import Method
from emvcli.store.manifest import (
    FRAMES,
    MANIFEST,
    Manifest,
    check_out,
    is_run,
    protect_run,
    read_manifest,
)
from emvcli.store.paths import RUNS, located
from emvcli.store.sweeps import reserve_sweep
from emvcli.text import file_name, pasteable


@dataclass(frozen=True)
class Request:
    """The flags that `train`, `backtest` and `run` share."""

    out: Path | None = None
    data: Path | None = None
    overrides: Sequence[str] = ()
    methods: Sequence[str] = ()  # empty for all
    grid: Sequence[str] = ()  # like the overrides, with several values each
    import_code: bool = False  # whether a run folder's own methods may be imported
    # Whether newer prices may restart a horizon. Without `out`, it then gets a folder of its own.
    may_restart: bool = False


def prepare_runs(references: Sequence[str | Document], request: Request) -> list[PreparedRun]:
    """Check every config and its data before any work. With several, `out` holds them all."""
    prepared_runs: dict[Path, PreparedRun] = {}
    reader = DataReader(request.data)
    for reference in references:
        whole = reference if isinstance(reference, Document) else open_config(reference)
        whole.override(request.overrides)
        folder, apart = _folder(whole, request, alone=len(references) == 1)
        if apart:
            whole = replace(whole, tree=whole.tree | {"name": own_name(whole)})
        add_to_grid(whole, request.grid)
        for variant, document in expand_grid(whole):
            if variant is not None:
                _check_not_run(folder)
                reserve_sweep(folder)
            prepared = _prepare(document, folder, variant, request, reader)
            if prepared.folder in prepared_runs:
                raise InputError(
                    document.place(("name",)),
                    f"two configs would share the run folder {prepared.folder}.",
                    "Give each a name of its own.",
                )
            is_apart = apart or (variant is None and prepared.folder != folder)
            prepared_runs[prepared.folder] = replace(prepared, is_variant=is_apart)
        claim_folder(request.out or folder)
    return list(prepared_runs.values())


def _prepare(
    document: Document, folder: Path, variant: Variant | None, request: Request, reader: DataReader
) -> PreparedRun:
    """Prepare one run, which is in `folder` or, as a cell of a grid, in a folder under it."""
    run = document.run
    if (stand_in := stand_in_for_sp500(request.data)) is not None:
        use_stand_in(document, stand_in, request.methods)
    with guarding() as modules:
        config = validate(document, import_code=run is None or request.import_code)
    sources = [*document.files, *(module.name for module in modules.inputs.values())]
    stored = read_manifest(run) if run else None
    label = stored.variant if stored else None
    swept = stored.swept if stored else {}
    if variant is not None:
        folder /= variant.folder
        label = variant.label
        swept = variant.values
    check_out(folder)
    chosen = chosen_methods(config, document, request.methods)
    with placed_in(document):
        setup = reader.set_up(config, document.folders)
        prepared = prepare_run(setup, folder, label, chosen, sources=sources)
        if not request.may_restart:
            check_deadline(folder, prepared.manifest, config)
        elif request.out is None and (later := folder_for_a_restart(folder, prepared.manifest)):
            check_out(later)
            prepared = prepare_run(setup, later, label, chosen, sources=sources)
    manifest = prepared.manifest
    manifest.lists_rivals = stored is not None and stored.lists_rivals
    manifest.swept = swept
    manifest.config_hashes = stored.config_hashes if stored else list(map(sha256, document.files))
    manifest.warnings[:0] = document.warnings + replaced(prepared.folder, manifest)
    protect_run(prepared.folder, manifest)
    return replace(prepared, in_grid=variant is not None)


def open_config(reference: str) -> Document:
    """Open a config from a file, a bundled name or a run folder."""
    if is_run(run := Path(reference)):
        return run_document(run, read_manifest(run))
    return read_document(find_config(reference))


def run_document(folder: Path, manifest: Manifest) -> Document:
    """Read the config that a run folder stores."""
    folders = [located(folder, name) for name in manifest.data_folders]
    if (folder / FRAMES).is_dir():  # then its data travels with it
        folders.append(folder)
    sources = [located(folder, name) for name in manifest.sources]
    tree = deepcopy(manifest.config)
    for name, settings in tree["methods"].items():
        tree["methods"][name] = METHODS.get(settings["kind"], Method).as_written(settings)
    return Document(str(folder / MANIFEST), tree, folders, run=folder, files=sources)


def chosen_methods(config: Config, document: Document, wanted: Sequence[str]) -> list[str]:
    for name in wanted:
        if name not in config.methods:
            add = f"Add it with --set {pasteable(f'methods.{name}={{}}')}."
            fix = add if name in METHODS else suggest(name, config.methods)
            raise InputError("--methods", f"{document.source} has no method {name}.", fix)
    return [name for name in config.methods if not wanted or name in wanted]


def _folder(document: Document, request: Request, *, alone: bool) -> tuple[Path, bool]:
    """Return a config's folder, and whether that is a variant's own."""
    if request.out is not None and alone:
        return request.out, False
    if request.out is not None:
        return request.out / file_name(own_name(document)), is_variant(document)
    if request.grid:
        return Path(RUNS, f"{file_name(str(document.tree.get('name')))}-sweep"), False
    return usual_folder(document), is_variant(document)


def _check_not_run(folder: Path) -> None:
    if is_run(folder):
        raise InputError(
            folder,
            "this is one run, and a grid makes a folder of runs.",
            "Give --out a new folder.",
        )
