"""Find where a table starts, under its titles, and which row is its header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from emvcli.data.readers import names
from emvcli.data.readers.tables.dates import looks_like_date
from emvcli.data.readers.tables.table import Row, is_number
from emvcli.data.readers.tables.years_and_quarters import are_periods, period
from emvcli.errors import InputError

_DECIMAL = re.compile(r"\W?[-+]?\d[\d.,'’ \xa0\u202f]*[.,]\d+\W?")


class NoTable(InputError):
    """No header with data under it was found."""


@dataclass(frozen=True)
class Top:
    start: int  # the first row of data
    header: int


def find_top(rows: Sequence[Row], anchors: Sequence[str], source: str) -> Top:
    """Find the header and the first row of data, by a name for the dates or by the first date."""
    top = _top_by_name(rows, anchors) or _top_by_first_date(rows, source)
    if top is None:
        raise NoTable(
            source,
            "the file holds no table with a column of dates.",
            "It needs a header row such as date,AAPL,MSFT, and under it one row for each date.",
        )
    return top


def _top_by_name(rows: Sequence[Row], anchors: Sequence[str]) -> Top | None:
    """Look for a header that names its column of dates, or that is made of dates."""
    for at, row in enumerate(rows):
        if anchors is names.DATE and dates_across(row, rows[at + 1 :]) is not None:
            return Top(at + 1, at)
        if at and _is_data(row) and _is_data(rows[min(at + 1, len(rows) - 1)]):
            break  # a header further down is another table's
        column = names.best(row, anchors) if len(row) > 1 else None
        if column is None:
            continue
        if any(map(looks_like_date, row)) and (len(row) == 2 or has_decimals(row)):
            continue  # a title such as "Date,2020-01-31", or a row of data for the ticker DAY
        for start in range(at + 1, len(rows)):
            if _starts_data(rows[start], column):
                naming = [
                    line
                    for line in range(at, start)
                    if names.best(rows[line], anchors) is not None and any(rows[line][1:])
                ]
                return Top(start, _header_row(rows, start, max([at, *naming])))
    return None


def _starts_data(row: Row, when: int) -> bool:
    """Whether a row under a header has numbers, or digits in the column of dates."""
    has_date = len(row) > max(when, 1) and any(map(str.isdigit, row[when]))
    return (has_date or _has_numbers(row)) and not _is_label(row)


def _top_by_first_date(rows: Sequence[Row], source: str) -> Top | None:
    """Look for the first dated row, and take the names above it as the header."""
    for start, row in enumerate(rows):
        first_cells = [below[0] for below in rows[start : start + 3]]
        is_dated = any(map(looks_like_date, row)) or are_periods(first_cells)
        if not is_dated or is_setting(row) or len(row) < 2:
            continue
        if any(any(above[1:]) for above in rows[:start]):
            while start > 1 and has_decimals(rows[start - 1][1:]):
                start -= 1
            return Top(start, _header_row(rows, start, start - 1))
        if has_decimals(row[1:]):
            raise InputError(
                source,
                f"the first row starts with {row[0]}, so the file has no header.",
                "Add a first row that names the columns, such as date,AAPL,MSFT.",
            )
    return None


def dates_across(header: Row, below: Sequence[Row]) -> range | None:
    """Find the header's columns of dates, if the table has a row for each asset."""
    down = sum(any(map(looks_like_date, row[:1])) for row in below[:20])
    if 2 * down >= len(below[:20]) or is_setting(header):
        return None
    dated = [column for column, cell in enumerate(header) if looks_like_date(cell)]
    if not dated and are_periods([cell for cell in header if period(cell)]):
        dated = [column for column, cell in enumerate(header) if period(cell)]
    if len(dated) < 2 or dated[0] == 0:
        return None
    span = range(dated[0], dated[-1] + 1)
    if len({header[column] for column in dated}) < len(span):  # they repeat, or have gaps
        return None
    under = [row[span.start : span.stop] for row in below]
    if any(looks_like_date(cell) and not is_number(cell) for cell in under[0]):
        return None
    labels = [cell for column, cell in enumerate(header) if column not in span]
    valued = any(is_number(cell) for row in under for cell in row)
    return span if valued and not any(map(is_number, labels)) else None


def _is_data(row: Row) -> bool:
    return looks_like_date(row[0]) and has_decimals(row[1:])


def _header_row(rows: Sequence[Row], start: int, guess: int) -> int:
    """Return `guess` or, if it names only the first column, the last row above that names more."""
    named = [at for at in range(start) if any(rows[at][1:]) and not is_setting(rows[at])]
    return guess if guess in named or not named else named[-1]


def is_setting(row: Row) -> bool:
    """Whether a row describes the export, as Currency,USD does."""
    return (
        names.plain_name(row[0]) in names.EXPORT_SETTING and names.best(row, names.TICKER) is None
    )


def _is_label(row: Row) -> bool:
    """Whether it is a row of the header that may hold numbers, such as Code,992816,905113."""
    return (
        names.best(row[:1], names.TICKER) is not None
        and not any(map(looks_like_date, row))
        and not has_decimals(row)
    )


def _has_numbers(row: Row) -> bool:
    return has_decimals(row) or any(cell.isdecimal() for cell in row)


def has_decimals(row: Row) -> bool:
    return any(_DECIMAL.fullmatch(cell) for cell in row)


def date_column(header: Row, first: Row, anchors: Sequence[str]) -> int:
    """Choose the best named of the columns that begin with a date. DAY may be a ticker."""
    dated = [column for column, cell in enumerate(first[: len(header)]) if looks_like_date(cell)]
    named = names.best([header[column] for column in dated], anchors)
    if named is not None:
        return dated[named]

    def is_passed_over(name: str) -> bool:
        return name == "DAY" or (bool(dated) and names.plain_name(name) in names.YEAR)

    named = names.best(["" if is_passed_over(name) else name for name in header], anchors)
    if dated and named != 0:
        return dated[0]
    return named or 0
