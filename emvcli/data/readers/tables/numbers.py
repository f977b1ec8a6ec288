"""Read columns of numbers, with the one decimal mark that fits the whole table."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from emvcli.arrays import Floats
from emvcli.data.readers.options import WrongKindError, setting
from emvcli.data.readers.tables.table import MISSING, Column, Table, first_row
from emvcli.errors import InputError

# No real figure lies beyond these, and the fourth power of a ratio of two within them is finite.
_LARGEST = 1e30
_SMALLEST = 1e-30
_CURRENCY = r"R\$|US\$|USD|EUR|GBP|CHF|JPY|CAD|AUD|PLN|zł|kr"
_DECORATION = _CURRENCY + r"""|[\p{Sc}\p{Z}\s'’"]"""
_SPELLINGS = {
    mark: (
        rf"^[-+]?(([1-9]\d{{0,2}}(\{group}\d{{2,3}})*\{group}\d{{3}}|\d+)(\{mark}\d*)?|\{mark}\d+)"
        r"([eE][-+]?\d{1,3})?%?$"
    )
    for mark, group in ((".", ","), (",", "."))
}


def read_numbers(
    table: Table,
    columns: Sequence[int],
    *,
    letters_missing: bool = False,
    percent_signs: bool = True,
    may_fade: bool = False,
) -> Floats:
    """(rows, columns) of values, with NaN where a cell is empty or marked as missing.

    A cell that ends in % is divided by 100, if `percent_signs` are allowed.
    With `letters_missing`, a lone letter is missing too. A number too far from 1 to compute with
    is an error. With `may_fade`, tiny ones pass beside others, as in a signal that decays.
    """
    mark = _decimal_mark(table, columns)
    values = np.empty((len(table.lines), len(columns)), order="F")
    for position, column in enumerate(columns):
        values[:, position] = _read_column(table, column, mark, letters_missing, percent_signs)
        _check_sizes(table, column, values[:, position], may_fade)
    if may_fade and not (np.abs(values) >= _SMALLEST).any():
        for position, column in enumerate(columns):
            _check_sizes(table, column, values[:, position], may_fade=False)
    return values


def has_percent_signs(table: Table, column: int) -> bool:
    sample = table.sample(column)
    return 2 * sum(cell.rstrip(")").endswith("%") for cell in sample) > len(sample)


def holds_only_words(table: Table, column: int) -> bool:
    """Whether a column has text in it, and no number at all."""
    if pa.types.is_floating(table.columns[column].type):
        return False
    with suppress(ValueError):
        for cell in table.sample(column)[:1]:
            float(cell)
        return False
    cells = _bare(table, column).drop_null()
    return len(cells) > 0 and not any(_count(cells, mark) for mark in ".,")


def _check_sizes(table: Table, column: int, values: Floats, may_fade: bool) -> None:
    sizes = np.abs(values)
    wrong = sizes > _LARGEST
    if not may_fade:
        wrong |= (sizes > 0) & (sizes < _SMALLEST)
    if wrong.any():
        row = int(wrong.argmax())
        extreme = "large" if sizes[row] > _LARGEST else "close to zero"
        raise InputError(
            table.place(row, column),
            f"{table.cell(row, column)} is too {extreme} to compute with.",
            f"Correct the cell, leave it empty if it stands for no value, or change the units so"
            f" that sizes lie between {_SMALLEST:g} and {_LARGEST:g}.",
        )


def _read_column(
    table: Table, column: int, mark: str, letters_missing: bool, percent_signs: bool
) -> Floats:
    cells = table.columns[column]
    if mark == "." or pa.types.is_floating(cells.type):
        with suppress(pa.ArrowInvalid):
            if any(str(cell).startswith(" ") for cell in cells[:2].to_pylist()):
                cells = pc.ascii_trim_whitespace(cells)
            plain: Floats = pc.cast(cells, pa.float64()).to_numpy()
            if not np.isinf(plain).any():
                return plain

    cells = _bare(table, column, letters_missing)
    unreadable = pc.invert(pc.match_substring_regex(cells, _SPELLINGS[mark]))
    if pc.any(unreadable).as_py():
        row = first_row(unreadable)
        raise InputError(
            table.place(row, column),
            f"{table.cell(row, column)!r} is not a number, or is not spelled like the others.",
            "Write a plain number such as 1234.5, or leave the cell empty if there is none.",
        )
    if not percent_signs and pc.any(signed := pc.ends_with(cells, "%")).as_py():
        raise WrongKindError(
            table.place(first_row(signed), column),
            f"{table.cell(first_row(signed), column)} is a percentage, and not a price.",
            f"Correct the cell or, for returns, set {setting('kind', 'returns')}.",
        )
    digits = pc.replace_substring(pc.utf8_rtrim(cells, "%"), "," if mark == "." else ".", "")
    values = pc.cast(pc.utf8_ltrim(pc.replace_substring(digits, ",", "."), "+"), pa.float64())
    return np.asarray(pc.divide(values, pc.if_else(pc.ends_with(cells, "%"), 100.0, 1.0)))


def _bare(table: Table, column: int, letters_missing: bool = False) -> Column:
    """The cells without currency signs or spaces, with any minus in front and nulls for gaps."""
    cells = table.text(column)
    marks = MISSING + r"|^\.?[a-z]$" if letters_missing else MISSING
    missing = pc.match_substring_regex(cells, marks)
    cells = pc.if_else(missing, None, cells)
    if not pc.any(pc.match_substring_regex(cells, r"[^\d.,]")).as_py():
        return cells
    cells = pc.replace_substring_regex(pc.utf8_normalize(cells, "NFKC"), _DECORATION, "")
    return pc.replace_substring_regex(cells, r"^\((.+)\)$|^(.+)-$|^[−–](.+)$", r"-\1\2\3")


def _count(cells: Column, mark: str) -> int:
    """Count the cells that are numbers if this is the decimal mark."""
    return int(pc.sum(pc.match_substring_regex(cells, _SPELLINGS[mark])).as_py() or 0)


def _decimal_mark(table: Table, columns: Sequence[int]) -> str:
    """Choose the decimal mark, by the first column in which more cells fit one than the other."""
    others = [c for c in range(len(table.columns)) if c not in (table.when, *columns[:1])]
    for column in (*columns[:1], *others):
        if not pa.types.is_floating(table.columns[column].type):
            cells = _bare(table, column)
            with_point = _count(cells, ".")
            with_comma = _count(cells, ",")
            if with_point != with_comma:
                return "." if with_point > with_comma else ","
    if table.options.decimal is not None:
        return "." if table.options.decimal == "point" else ","

    # Each number left is whole, or like 1.234 or 1,234. Only where commas part columns is the
    # first of those beyond doubt.
    doubtful = r"^[-+]?\d+,\d+$" if table.delimiter == "," else r"^[-+]?\d+[.,]\d+$"
    for column in columns:
        found = pc.match_substring_regex(_bare(table, column), doubtful)
        if pc.any(found).as_py():
            raise InputError(
                table.place(first_row(found), column),
                f"the mark in {table.cell(first_row(found), column)} may be the decimal one or may"
                " part thousands, and no number in the file shows which.",
                f"Set {setting('decimal', 'point', 'comma')}.",
            )
    return "."
