"""From the command line's configs, run folders and flags to plans, each with its folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from emvcli.errors import InputError
from emvcli.experiment.bundled import find_config
from emvcli.experiment.document import Document, read_document
from emvcli.experiment.grid import add_to_grid, expand_grid
from emvcli.experiment.manifest import MANIFEST, check_out, is_run, read_manifest
from emvcli.experiment.plan import Plan, make_plan
from emvcli.experiment.validation import placed_in, validate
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


def make_plans(references: Sequence[str], request: Request) -> list[Plan]:
    """Check every config and its data before any work. With several, `out` holds them all."""
    plans: dict[Path, Plan] = {}
    for reference in references:
        run = Path(reference) if is_run(Path(reference)) else None
        whole = run_document(run) if run else read_document(find_config(reference))
        whole.override(request.overrides)
        add_to_grid(whole, request.grid)
        for variant, document in expand_grid(whole):
            config = validate(document, import_code=run is None or request.import_code)
            folder = _folder(config.name, run, request, alone=len(references) == 1)
            label = read_manifest(run).variant if run else None
            if variant is not None:
                _check_not_run(folder)
                folder, label = folder / variant.folder, variant.label
            if folder in plans:
                raise InputError(
                    document.place(("name",)),
                    f"two configs would share the run folder {folder}.",
                    "Give each a name of its own.",
                )
            check_out(folder)
            with placed_in(document):
                plans[folder] = make_plan(
                    config, document, folder, label, request.data, request.methods
                )
    return list(plans.values())


def run_document(folder: Path) -> Document:
    manifest = read_manifest(folder)
    folders = [Path(name) for name in manifest.data_folders]
    return Document(str(folder / MANIFEST), manifest.config, folders)


def _folder(name: str, run: Path | None, request: Request, *, alone: bool) -> Path:
    if request.out is not None:
        return request.out if alone else request.out / file_name(name)
    if request.grid:
        return Path("runs", f"{file_name(name)}-sweep")
    return run or Path("runs", file_name(name))


def _check_not_run(folder: Path) -> None:
    if is_run(folder):
        raise InputError(
            folder,
            "this is one run, and a grid makes a folder of runs.",
            "Give --out a new folder.",
        )
