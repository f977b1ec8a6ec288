"""Split a delimited text file into a header and cells that remember their line."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emvcli.errors import InputError, listing
from emvcli.text import read_text

_DELIMITERS = "\t;,|"
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    header: tuple[str, ...]
    lines: tuple[int, ...]  # each row's line in the file
    cells: NDArray[np.object_]  # (rows, columns) of trimmed strings

    def find(self, names: Iterable[str]) -> int | None:
        """The column with the first of these names, whatever its case and punctuation."""
        plain = [plain_name(name) for name in self.header]
        for name in map(plain_name, names):
            if name in plain:
                return plain.index(name)
        return None

    def require(self, *names: str) -> int:
        column = self.find(names)
        if column is None:
            raise InputError(
                self.path,
                f"there is no column named {names[0]}; the header has {listing(self.header)}.",
                f"Add the column, or rename the right one to {names[0]}.",
            )
        return column

    def place(self, row: int, column: int) -> str:
        return f"{self.path}, line {self.lines[row]}, column {self.header[column] or column + 1}"


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def read_table(path: Path) -> Table:
    """Read a table, passing over blank rows, blank columns and a title above the header."""
    text = read_text(path)
    delimiter = _delimiter(text)
    rows = _rows(path, text, delimiter)
    width = _usual(len(cells) for _, cells in rows)[0]
    top = next((i for i, (_, c) in enumerate(rows) if len(c) >= width and any(c[1:])), len(rows))
    if top >= len(rows) - 1:
        raise InputError(
            path,
            "the file holds no table.",
            "It needs a header row, rows of data under it, and commas between the columns.",
        )
    header, body = rows[top][1], rows[top + 1 :]
    named = max(column for column, name in enumerate(header) if name) + 1
    for line, cells in body:
        if len(cells) < named or any(cells[named:]):
            raise InputError(
                f"{path}, line {line}",
                f"the row has {len(cells)} cells, and the header names {named} columns.",
                "Give it one cell a column, or delete it. Quote any cell that holds a comma.",
            )
    grid = np.array([header[:named]] + [cells[:named] for _, cells in body], dtype=object)
    grid = grid[:, (grid != "").any(axis=0)]
    return Table(path, delimiter, tuple(grid[0]), tuple(line for line, _ in body), grid[1:])


def _rows(path: Path, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}",
            f"the row cannot be split into cells ({error}).",
            "Look for a quotation mark that is never closed, on this line or above it.",
        ) from error
    return [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]


def _delimiter(text: str) -> str:
    """The mark that most lines hold equally often. A tie goes against the comma, a decimal mark."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n", _SAMPLE_LINES)[:-1]] or [
        text
    ]
    return max(
        _DELIMITERS, key=lambda mark: _usual(line.count(mark) for line in lines if mark in line)[1]
    )


def _usual(values: Iterable[int]) -> tuple[int, int]:
    """The most common value, and how often it occurs."""
    return next(iter(Counter(values).most_common(1)), (0, 0))
