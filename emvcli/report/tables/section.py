"""A section of a report, with its verdict, tables and notes, as every renderer takes it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import TypeVar

Item = TypeVar("Item")

UNDEFINED = "n/a"
NEXT = "Next: "  # begins an ending that is a command


@dataclass(frozen=True)
class Grid:
    """A table of text. Its first `labels` columns name a row, and repeat if it is split."""

    caption: str
    headers: list[str]
    rows: list[list[str]]
    labels: int
    groups: Sequence[str] = ()  # for each column, the heading that it shares with its neighbours
    footer: str = ""  # a line under the table
    wraps: bool = True  # whether a terminal may fold a long label
    # Only the format latex-table shows these, for a table in someone else's document.
    notes: Sequence[str] = ()  # all that its reader needs
    title: str = ""  # by default, its section's
    key: str = ""  # what the document refers to it by; by default, its section's title

    def only(self, columns: Sequence[int]) -> "Grid":
        return replace(
            self,
            headers=[self.headers[column] for column in columns],
            rows=[[row[column] for column in columns] for row in self.rows],
            labels=sum(column < self.labels for column in columns),
            groups=[self.groups[column] for column in columns] if self.groups else (),
        )

    def spans(self) -> list[tuple[str, int]]:
        """Each group's heading and its number of columns; none if no column has a heading."""
        runs = [(name, len(list(run))) for name, run in groupby(self.groups)]
        return runs if any(self.groups) else []


@dataclass(frozen=True)
class Section:
    title: str
    summary: str
    grids: list[Grid]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    verdict: Sequence[str] = ()  # the answer in plain sentences, which comes first
    ending: str = ""  # what to type next, which only a terminal shows
    # Its versions for a terminal, from the longest. That shows the first that fits one screen, or
    # else the last. A version's own ending says what it leaves out.
    on_a_terminal: Sequence["Section"] = ()

    def tables(self) -> list[Grid]:
        """The grids without the columns that are empty throughout, if any figures are left."""
        kept = (grid.only(_filled(grid)) for grid in self.grids)
        return [grid for grid in kept if len(grid.headers) > grid.labels]

    def footnotes(self) -> list[str]:
        return [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]


def _filled(grid: Grid) -> list[int]:
    """List the columns that have something to show. A column of figures needs a defined one."""
    filled = []
    for column in range(len(grid.headers)):
        blanks = ("",) if column < grid.labels else ("", UNDEFINED)
        if any(row[column] not in blanks for row in grid.rows):
            filled.append(column)
    return filled


def grouped(items: Iterable[Item], key: Callable[[Item], object]) -> list[list[Item]]:
    """Gather the items that have the same key, in the order in which each key first comes."""
    groups: dict[object, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())
