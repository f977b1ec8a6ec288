"""A table of cells that remember their line, whatever format they came in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from emvcli.arrays import Ints, Mask
from emvcli.data.readers.names import best
from emvcli.data.readers.options import ReadOptions
from emvcli.errors import InputError, listing

Column = Any  # a pyarrow array: text with nulls for empty cells, or numbers from a typed format
Row = Sequence[str]
# Dates times assets. As prices, this many take 4 GB.
MOST_CELLS = 500_000_000
# What is trimmed from both ends of a cell.
SPACE = " \t\xa0\u200b\u202f\ufeff"
MISSING = r"(?i)^(|-+|[–—.]|n/?a|n\.a\.|nan|none|null|#n/?[adv]\b.*|\$\$er.*)$"
_NUMBER = re.compile(r"\W{0,3}\d[\d.,'’ \xa0\u202f]*([eE][-+]?\d+)?\W{0,2}")
_SAMPLE = 20  # cells, by which a column's content is judged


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
    misfits: dict[int, Row] = field(default_factory=dict)  # the rows of another width, by line
    row_word: str = "line"  # or "column", when the file had a row for each asset
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False)

    def rows(self, kept: Mask) -> "Table":
        columns = [column.filter(kept) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[kept])

    def select(self, columns: Sequence[int]) -> "Table":
        """Keep these columns, which must include the dates."""
        return replace(
            self,
            header=[self.header[column] for column in columns],
            above=[[row[c] if c < len(row) else "" for c in columns] for row in self.above],
            columns=[self.columns[column] for column in columns],
            when=columns.index(self.when),
        )

    def sample(self, column: int) -> list[str]:
        """The first few cells that are not missing."""
        if column not in self._samples:
            cells = self.columns[column]
            found = _present(cells.drop_null()[:_SAMPLE])
            if not found and cells.null_count < len(cells):
                text = self.text(column)
                is_present = pc.invert(pc.match_substring_regex(text, MISSING))
                found = _present(text.filter(is_present)[:_SAMPLE])
            self._samples[column] = found
        return self._samples[column]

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
        """Say where a cell is in the file, for a message."""
        across = "column" if self.row_word == "line" else "row"
        name = self.header[column] or column + 1
        line = f", {self.row_word} {self.lines[row]}" if len(self.lines) else ""
        return f"{self.source}{line}, {across} {name}"


def is_missing(cell: str) -> bool:
    return re.match(MISSING, cell) is not None


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any spelling. It may be a date too."""
    return _NUMBER.fullmatch(cell) is not None


def _present(cells: Column) -> list[str]:
    texts = (str(cell).strip(SPACE) for cell in cells.to_pylist())
    return [text for text in texts if not is_missing(text)]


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
