"""Turn a command's configs, run folders and flags into prepared runs."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from emvcli.config.bundled import find_config
from emvcli.config.grid import Variant, add_to_grid, check_count, expand_grid, with_value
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
from emvcli.errors import InputError, counted, listing, naming, suggest
from emvcli.experiment.data.files import sha256
from emvcli.experiment.data.stand_ins import stand_in_for_sp500, use_stand_in
from emvcli.experiment.design.universe import TooFewStocks
from emvcli.experiment.setup import DataReader, Sources
from emvcli.guard import claim_folder, guarding
from emvcli.methods import METHODS
from emvcli.methods.base import Method
from emvcli.progress import Monitor, Silent
from emvcli.store.loading import runs_inside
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
from emvcli.store.sweeps import WINDOW, reserve_sweep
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


def prepare_runs(
    references: Sequence[str | Document], request: Request, monitor: Monitor | None = None
) -> list[PreparedRun]:
    """Check every config and its data before any work. With several, `out` holds them all."""
    prepared_runs: dict[Path, PreparedRun] = {}
    reader = DataReader(request.data)
    alone = len(references) == 1
    for reference in references:
        whole = reference if isinstance(reference, Document) else open_config(reference)
        with nullcontext() if alone else naming(whole.source):
            for prepared in _runs_of(whole, request, reader, monitor or Silent(), alone=alone):
                if prepared.folder in prepared_runs:
                    raise InputError(
                        whole.place(("name",)),
                        f"two configs would share the run folder {prepared.folder}.",
                        "Give each a name of its own.",
                    )
                prepared_runs[prepared.folder] = prepared
    return list(prepared_runs.values())


def _runs_of(
    whole: Document, request: Request, reader: DataReader, monitor: Monitor, *, alone: bool
) -> Iterator[PreparedRun]:
    """Prepare one config's runs: one for each cell of its grid, and for each of its windows."""
    whole.override(request.overrides)
    folder, apart = _folder(whole, request, alone=alone)
    if apart:
        whole = replace(whole, tree=whole.tree | {"name": own_name(whole)})
    add_to_grid(whole, request.grid)
    count = 0
    for variant, document in expand_grid(whole):
        checked = _check(document, request, reader)
        if variant is not None or checked.config.windows:
            _check_not_run(folder)
            reserve_sweep(folder)
        if checked.config.windows:
            with placed_in(document):
                configs = checked.sources.windows(checked.config)
            check_count(count := count + len(configs), document.place(("windows",)))
            yield from _windows(checked, configs, folder, variant, monitor)
        else:
            prepared = _prepare(checked, folder, variant)
            is_apart = apart or (variant is None and prepared.folder != folder)
            yield replace(prepared, is_variant=is_apart)
    claim_folder(request.out or folder)


@dataclass(frozen=True)
class _Checked:
    """A config that is valid, with its data."""

    document: Document
    request: Request
    config: Config
    chosen: list[str]
    sources: Sources
    files: list[Path]  # the configs and the modules that it came from


def _check(document: Document, request: Request, reader: DataReader) -> _Checked:
    if (stand_in := stand_in_for_sp500(request.data)) is not None:
        use_stand_in(document, stand_in, request.data, request.methods)
    with guarding() as modules:
        config = validate(document, import_code=document.run is None or request.import_code)
    files = [*document.files, *(module.name for module in modules.inputs.values())]
    chosen = chosen_methods(config, document, request.methods)
    with placed_in(document):
        sources = reader.sources(config, document.folders)
    return _Checked(document, request, config, chosen, sources, files)


def _windows(
    checked: _Checked,
    configs: Sequence[Config],
    folder: Path,
    variant: Variant | None,
    monitor: Monitor,
) -> list[PreparedRun]:
    """Prepare a run for each window. One in which too few stocks are eligible is left out."""
    prepared_runs = []
    left_out = {}
    with monitor.progress("Laying out the windows", len(configs)) as advance:
        for config in configs:
            assert config.test is not None
            start = str(config.test.start)
            cell = with_value(variant, WINDOW, start)
            try:
                with naming(f"The window that is tested from {start}"):
                    prepared_runs.append(_prepare(replace(checked, config=config), folder, cell))
            except InputError as error:
                if not isinstance(error.__cause__, TooFewStocks):
                    raise
                left_out[start] = error
            advance(1)
    if not prepared_runs:
        raise next(reversed(left_out.values()))
    if left_out:
        warning = (
            f"Too few stocks are eligible in {counted(len(left_out), 'window')}, so there is no"
            f" test from {listing(left_out, 3)}."
        )
        for prepared in prepared_runs:
            prepared.manifest.warnings.append(warning)
    return prepared_runs


def _prepare(checked: _Checked, folder: Path, variant: Variant | None) -> PreparedRun:
    """Prepare one run, which is in `folder` or, as a cell of a sweep, in a folder under it."""
    document = checked.document
    request = checked.request
    stored = read_manifest(document.run) if document.run else None
    label = stored.variant if stored else None
    swept = stored.swept if stored else {}
    if variant is not None:
        folder /= variant.folder
        label = variant.label
        swept = variant.values
    check_out(folder)
    set_up = partial(checked.sources.set_up, checked.config)
    with placed_in(document):
        setup = set_up()
        prepared = prepare_run(setup, folder, label, checked.chosen, checked.files)
        if not request.may_restart:
            check_deadline(folder, prepared.manifest, checked.config)
        elif request.out is None and (later := folder_for_a_restart(folder, prepared.manifest)):
            check_out(later)
            prepared = prepare_run(setup, later, label, checked.chosen, checked.files)
    manifest = prepared.manifest
    manifest.lists_rivals = stored is not None and stored.lists_rivals
    manifest.swept = swept
    manifest.config_hashes = stored.config_hashes if stored else list(map(sha256, document.files))
    manifest.warnings[:0] = document.warnings + replaced(prepared.folder, manifest)
    protect_run(prepared.folder, manifest)
    if WINDOW in swept:
        prepared = prepared.lightened(set_up)
    return replace(prepared, in_grid=variant is not None)


def with_their_runs(references: Sequence[str]) -> list[str]:
    """Put the runs in the place of each folder of runs. A folder with none may name a config."""
    found: list[str] = []
    for reference in references:
        path = Path(reference)
        inside = runs_inside(path) if path.is_dir() and not is_run(path) else []
        found += map(str, inside) if inside else [reference]
    return found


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
        cell = read_manifest(document.run).variant if document.run else None
        folder = request.out / file_name(own_name(document))
        return folder / file_name(cell) if cell else folder, is_variant(document)
    name = file_name(str(document.tree.get("name")))
    if request.grid:
        return Path(RUNS, f"{name}-sweep"), False
    if document.tree.get("windows") not in (None, False):
        return Path(RUNS, f"{name}-windows"), False
    return usual_folder(document), is_variant(document)


def _check_not_run(folder: Path) -> None:
    if is_run(folder):
        raise InputError(
            folder,
            "this is one run, and a sweep makes a folder of runs.",
            "Give --out a new folder.",
        )
