"""Find a table among the rows around it: titles above, notes and summaries below."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from emvcli.arrays import Ints, Mask
from emvcli.errors import InputError
from emvcli.market.readers import names
from emvcli.market.readers.cells.dates import looks_like_date
from emvcli.market.readers.cells.table import Table, as_text, distinct

Row = Sequence[str]
_DECIMAL = re.compile(r"\W?[-+]?\d[\d., ]*[.,]\d+\W?")
_YEAR = re.compile(r"\d{4}")


class NoTable(InputError):
    """No header with data under it was found."""


@dataclass(frozen=True)
class Top:
    start: int  # the first row of data
    header: int


def find_top(rows: Sequence[Row], anchors: Sequence[str], source: str, *, dated: bool) -> Top:
    """Go by a row that names the dates or, failing that, by the first row that holds one.

    Under a header of dates there may be more header. A table with no dates starts at once.
    """
    for at, row in enumerate(rows):
        column = names.best(row, anchors) if len(row) > 1 else None
        # Not a title such as "Date,2020-01-31", nor a row of data for the ticker DAY.
        if column is None or (
            any(map(looks_like_date, row)) and (len(row) == 2 or _has_decimals(row))
        ):
            continue
        for start in range(at + 1, len(rows)):
            has_date = any(map(str.isdigit, "".join(rows[start][column : column + 1])))
            if not dated or (has_date and len(rows[start]) > 1) or _has_numbers(rows[start]):
                return Top(start, _header_row(rows, start, at))
    for start, row in enumerate(rows):
        if any(map(looks_like_date, row)) and not is_setting(row) and len(row) > 1:
            if any(any(above[1:]) for above in rows[:start]):
                while start > 1 and _has_decimals(rows[start - 1][1:]):
                    start -= 1
                return Top(start, _header_row(rows, start, start - 1))
            if _has_decimals(row[1:]):
                raise InputError(
                    source,
                    f"the first row starts with {row[0]}, so the file has no header.",
                    "Add a first row that names the columns, such as date,AAPL,MSFT.",
                )
    raise NoTable(
        source,
        "the file holds no table with a column of dates.",
        "It needs a header row such as date,AAPL,MSFT, and under it one row for each date.",
    )


def _header_row(rows: Sequence[Row], start: int, guess: int) -> int:
    """`guess` or, if it names only the first column, the last row over the data that names more."""
    named = [at for at in range(start) if any(rows[at][1:]) and not is_setting(rows[at])]
    return guess if guess in named or not named else named[-1]


def is_setting(row: Row) -> bool:
    return (
        names.plain_name(row[0]) in names.EXPORT_SETTING and names.best(row, names.TICKER) is None
    )


def _has_numbers(row: Row) -> bool:
    return _has_decimals(row) or any(cell.isdecimal() for cell in row)


def _has_decimals(row: Row) -> bool:
    return any(_DECIMAL.fullmatch(cell) for cell in row)


def date_column(header: Row, first: Row, anchors: Sequence[str]) -> int:
    """Of the columns that begin with a date, the best named one. A ticker can be called DAY."""
    dated = [column for column, cell in enumerate(first[: len(header)]) if looks_like_date(cell)]
    named = names.best([header[column] for column in dated], anchors)
    if named is not None:
        return dated[named]
    named = names.best(header, anchors)
    return dated[0] if dated and named != 0 else named or 0


def is_note(row: Row) -> bool:
    """A row with nothing to lose: blank, a comment, or words without a date or a number."""
    filled = [cell for cell in row if cell]
    if not filled or (row[0].startswith("#") and not row[0].upper().startswith("#N")):
        return True
    return not (
        any(map(looks_like_date, filled)) or any(re.fullmatch(r"[-+\d., ]+", c) for c in filled)
    )


def without_notes(table: Table) -> Table:
    """Drop the undated rows that are notes, repeated headers, totals or a table of years."""
    dates, codes = distinct(table.text(table.when))
    dated = np.array([looks_like_date(cell, serial=True) for cell in dates], dtype=bool)[codes]
    if dated.all() or not dated.any():
        return table
    undated = np.flatnonzero(~dated)
    cells = [as_text(column.take(undated)) for column in table.columns]
    filled = np.any([pc.not_equal(column, "").to_numpy(False) for column in cells], axis=0)
    keep, last_dated = dated.copy(), np.flatnonzero(dated)[-1]
    headers, later = [], 0
    for position in np.flatnonzero(filled):
        at, row = undated[position], [column[position].as_py() for column in cells]
        label = row[table.when]
        if row == list(table.header):
            headers.append(at)
            titled = table.lines[at] - table.lines[at - 1] > 1 or not dated[at - 1]
            if later or (titled and at + 1 < len(codes) and _starts_again(codes, dated, at + 1)):
                keep[at:], later = False, later + 1
        elif later or is_note(row) or (headers and _YEAR.fullmatch(label)):
            continue
        elif at > last_dated and any(map(str.isalpha, label)) and not any(map(str.isdigit, label)):
            table.warnings.append(
                f"{table.source}, line {table.lines[at]}: left out the row {label}."
            )
        else:
            keep[at] = True  # reading the dates will name it
            break
    columns = [column.filter(keep) for column in table.columns]
    return replace(table, columns=columns, lines=table.lines[keep], later_tables=later)


def _starts_again(codes: Ints, dated: Mask, row: int) -> bool:
    return not dated[row] or codes[row] in codes[:row]
