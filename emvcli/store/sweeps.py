"""Record which runs belong to a sweep's latest grid, so that older ones are not reported."""

import json
from collections.abc import Iterable
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from emvcli.errors import InputError
from emvcli.files import MEBIBYTE, read_bytes, write_whole
from emvcli.guard import protect, unguarded

SWEEP = "sweep.json"
WINDOW = "test_start"  # among a run's swept values, this tells one of a config's `windows`
REPLICATING = (WINDOW, "random_state")  # runs that differ only in these are pooled


def reserve_sweep(folder: Path) -> None:
    """Refuse a folder in which a file of the user's has the record's name. Protect the record."""
    try:
        latest_cells(folder)
    except InputError as error:
        raise InputError(
            folder / SWEEP,
            "a sweep keeps its record under this name, and the file is not one.",
            "Move it away, or give --out another folder.",
        ) from error
    protect(folder / SWEEP)


def write_sweeps(cells: Iterable[Path]) -> None:
    by_folder: dict[Path, list[str]] = {}
    for cell in cells:
        by_folder.setdefault(cell.parent, []).append(cell.name)
    for folder, names in by_folder.items():
        with unguarded():
            write_whole(folder / SWEEP, json.dumps({"cells": names}, indent=1).encode())


def latest_cells(folder: Path) -> list[str] | None:
    """Return the names of the latest grid's runs, or None if the folder has no record."""
    if not (path := folder / SWEEP).is_file():
        return None
    try:
        return TypeAdapter(dict[str, list[str]]).validate_json(read_bytes(path, MEBIBYTE))["cells"]
    except (ValidationError, KeyError) as error:
        raise InputError(
            path, "the file is damaged.", "Delete it, and run the sweep again."
        ) from error
