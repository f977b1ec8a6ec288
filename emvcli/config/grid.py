"""A config's `grid`: one run for each combination of the values that it lists."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from emvcli.config.loading import Document
from emvcli.config.yaml_tree import parse_yaml
from emvcli.errors import InputError
from emvcli.text import file_name

_MOST_VARIANTS = 1000


@dataclass(frozen=True)
class Variant:
    label: str  # such as "mu=0.1 sigma=0.2"
    folder: str
    values: dict[str, Any]  # by dotted key


def add_to_grid(document: Document, assignments: Iterable[str]) -> None:
    """Add key=a,b,c assignments. The values are YAML, so a list goes in brackets of its own."""
    for assignment in assignments:
        origin = f"{document.source} with --grid {assignment}"
        path, _, text = assignment.partition("=")
        values = parse_yaml(f"[{text}]", lambda line: origin, ("grid", path)).value  # noqa: B023
        if not values or not all(path.split(".")):
            raise InputError(
                origin, "this is not of the form key=a,b,c.", "Write it as --grid target=2,4."
            )
        document.assign(("grid", path), values, origin)


def expand_grid(whole: Document) -> Iterator[tuple[Variant | None, Document]]:
    """List the config's variants. One without a grid has a single variant, with no label."""
    grid = whole.tree.pop("grid", None)
    if grid is None:
        yield None, whole
        return
    if not (
        isinstance(grid, dict) and grid and all(isinstance(v, list) and v for v in grid.values())
    ):
        raise InputError(
            whole.place(("grid",)),
            "a grid gives each of its keys a list of values.",
            "Write it as grid: {target: [1.2, 1.4], methods.emv.shrinkage: [0, 1]}.",
        )
    check_count(prod(map(len, grid.values())), whole.place(("grid",)))
    for values in product(*grid.values()):
        document = deepcopy(whole)
        words = []
        swept = {path: _without_root(value) for path, value in zip(grid, values, strict=True)}
        for path, value in zip(grid, values, strict=True):
            key = tuple(path.split("."))
            document.assign(key, deepcopy(value), whole.places.get(("grid", path), whole.source))
            alone = sum(other.rpartition(".")[2] == key[-1] for other in grid) == 1
            shown = swept[path]
            if not isinstance(shown, str):
                shown = json.dumps(shown, separators=(",", ":"))
            words.append(f"{key[-1] if alone else path}={shown}")
        label = " ".join(words)
        yield Variant(label, file_name(label), swept), document


def check_count(runs: int, place: str) -> None:
    """Refuse a sweep that has too many runs."""
    if runs > _MOST_VARIANTS:
        raise InputError(
            place,
            f"it makes {runs:,} runs, and the limit is {_MOST_VARIANTS:,}.",
            "List fewer values, or put the windows further apart.",
        )


def with_value(variant: Variant | None, key: str, value: str) -> Variant:
    """Add one more swept value to a cell of a grid, or make a cell of that value alone."""
    label = f"{variant.label} {key}={value}" if variant else f"{key}={value}"
    return Variant(label, file_name(label), (variant.values if variant else {}) | {key: value})


def _without_root(value: Any) -> Any:
    """Show an absolute path as one from the working folder, since a run may be shared."""
    if isinstance(value, str) and Path(value).is_absolute():
        with suppress(ValueError):  # Windows has no way from one drive to another
            return os.path.relpath(value)
    return value
