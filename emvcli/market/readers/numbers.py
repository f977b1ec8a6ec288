"""Read columns of numbers, with the one decimal mark that fits all of them."""

import re
from collections.abc import Sequence

import numpy as np

from emvcli.arrays import Floats
from emvcli.errors import InputError
from emvcli.market.readers.table import Table

_MISSING = frozenset({"", "-", "#n/a", "n/a", "na", "nan", "none", "null"})
_DECORATION = re.compile(r"[$€£¥\s'’]")
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|\d+)(?:\{mark}\d*)?|\{mark}\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


def read_numbers(table: Table, columns: Sequence[int]) -> Floats:
    """(rows, columns) of values, with NaN where a cell is empty or marked as missing."""
    cells = table.cells[:, list(columns)]
    if table.delimiter == ",":
        try:
            plain = np.where(cells == "", "nan", cells).astype(np.float64)
        except ValueError:
            pass
        else:
            if not np.isinf(plain).any():
                return plain

    point, comma = (
        np.array([[_number(cell, mark) for cell in row] for row in cells]) for mark in ".,"
    )
    values = min(point, comma, key=lambda reading: np.count_nonzero(np.isinf(reading)))
    if np.isinf(values).any():
        row, column = np.argwhere(np.isinf(values))[0]
        raise InputError(
            table.place(row, columns[column]),
            f"{cells[row, column]!r} is not a number, or is not spelled like the other numbers.",
            "Write a plain number such as 1234.5, or leave the cell empty if there is none.",
        )
    differs = (point != comma) & ~np.isnan(values)
    if not np.isinf(point).any() and not np.isinf(comma).any() and differs.any():
        row, column = np.argwhere(differs)[0]
        raise InputError(
            table.place(row, columns[column]),
            f"{cells[row, column]} may be {point[row, column]:g} or {comma[row, column]:g}:"
            " no number in the file shows which mark is the decimal one.",
            "Save the file with commas between columns, decimal points and no thousands marks.",
        )
    return values


def _number(cell: str, mark: str) -> float:
    """The cell's value with this decimal mark: NaN when missing, infinity when unreadable."""
    if cell.casefold() in _MISSING:
        return np.nan
    bare = _DECORATION.sub("", cell).replace("−", "-")
    if not _SPELLINGS[mark].fullmatch(bare):
        return np.inf
    return float(bare.replace("," if mark == "." else ".", "").replace(",", "."))
