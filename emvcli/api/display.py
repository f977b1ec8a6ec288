"""How a result shows itself, in a terminal and in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from emvcli.files import write_whole
from emvcli.guard import Guard, claim, guarding
from emvcli.report.render.html import fill
from emvcli.report.render.terminal import render_terminal
from emvcli.report.tables.section import Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 80


class Shown(ABC):
    """A result that prints as its command does."""

    @abstractmethod
    def _sections(self) -> Sequence[Section]: ...

    def __repr__(self) -> str:
        return render_terminal([replace(s, ending="") for s in self._sections()], _WIDTH).rstrip()

    def _repr_html_(self) -> str:
        return fill("notebook.html", sections=self._sections())


class JsonFields(Shown):
    """A result with its command's JSON fields as attributes, and their `rows` as `table`."""

    def __init__(self, fields: Mapping[str, Any], section: Section) -> None:
        vars(self).update({name: value for name, value in fields.items() if name != "rows"})
        self.table = pd.DataFrame(fields["rows"])
        self._section = section
        self.warnings: list[str] = fields["warnings"]

    def _sections(self) -> Sequence[Section]:
        return [self._section]


def for_a_notebook(figure: "Figure") -> "Figure":
    """A notebook shows a bare figure only once pyplot has been used."""
    from emvcli.report.plots.charts import as_file

    figure._repr_png_ = partial(as_file, figure)  # type: ignore[attr-defined]
    return figure


def write_page(path: str | PathLike[str], render: Callable[[], str], made_in: Guard) -> None:
    """Write a result's page, unless that would change a file that the result was made from."""
    with guarding(made_in):
        claim(Path(path))
        write_whole(Path(path), render().encode())
