"""A table of cells that remember their line, whatever format they came in."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from emvcli.arrays import Ints
from emvcli.errors import InputError, listing
from emvcli.market.readers.names import best
from emvcli.market.readers.options import ReadOptions

Column = Any  # a pyarrow array: text with nulls for empty cells, or numbers from a typed format
# Dates times assets. As prices, this many take 4 GB.
MOST_CELLS = 500_000_000
# What is trimmed from both ends of a cell.
SPACE = " \t\xa0\u200b\u202f\ufeff"


@dataclass(frozen=True)
class Table:
    source: str
    options: ReadOptions
    header: Sequence[str]
    above: Sequence[Sequence[str]]  # every row over the data: titles, and each row of the header
    columns: Sequence[Column]
    lines: Ints  # each row's line in the file
    when: int  # the column of dates
    delimiter: str = ","
    warnings: list[str] = field(default_factory=list)
    later_tables: int = 0  # how many follow this one in the file

    def text(self, column: int) -> Column:
        """A column as trimmed text, with "" for an empty cell."""
        return as_text(self.columns[column])

    def cell(self, row: int, column: int) -> str:
        return str(as_text(self.columns[column][int(row) : int(row) + 1])[0].as_py())

    def find(self, names: Sequence[str]) -> int | None:
        return best(self.header, names)

    def require(self, *names: str) -> int:
        column = self.find(names)
        if column is None:
            raise InputError(
                self.source,
                f"there is no column named {names[0]}; the header has {listing(self.header)}.",
                f"Add the column, or rename the right one to {names[0]}.",
            )
        return column

    def place(self, row: int, column: int) -> str:
        return f"{self.source}, line {self.lines[row]}, column {self.header[column] or column + 1}"


def as_text(column: Column) -> Column:
    return pc.utf8_trim(pc.fill_null(pc.cast(column, pa.string()), ""), SPACE)


def distinct(column: Column) -> tuple[list[str], Ints]:
    """A column's different texts in order of appearance, and each row's position among them."""
    values = pc.unique(column)
    return values.to_pylist(), pc.index_in(column, values).to_numpy()


def first_row(mask: Column) -> int:
    return int(pc.index(mask, True).as_py())


def check_cells(source: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            source,
            f"its table of {rows:,} by {columns:,} is over the limit of {MOST_CELLS:,} cells.",
            "Cut it to the assets and the years that you need.",
        )
