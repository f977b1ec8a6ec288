"""Split a table in which each asset has a column of dates of its own, as Bloomberg's BDH gives."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from emvcli.data.readers import names
from emvcli.data.readers.tables.dates import both_readings, looks_like_date, shown_order
from emvcli.data.readers.tables.table import Table, is_number
from emvcli.errors import InputError

# What pandas and R add to a name that comes twice, or call a column that has none.
_UNNAMED = re.compile(r"^Unnamed: \d+(_level_\d)?$")
_RENAMED = re.compile(rf"{_UNNAMED.pattern}|(\.+|_)\d+$")
# Dates that are written as whole numbers are at most a month apart, allowing for holidays.
_LONGEST_STEP_DAYS = 35


def blocks(table: Table) -> list[Table]:
    """One table for each column of dates that has values of its own."""
    header = [_RENAMED.sub("", name) for name in table.header]
    plain = [names.plain_name(name) for name in header]
    if _is_long(table, plain):
        return [table]  # its other dates are facts about a row
    dated = [c for c in range(len(header)) if c == table.when or _holds_dates(table, c, plain[c])]
    if len(dated) < 2:
        return [table]
    valued = [
        c not in dated and (plain[c] in names.FIELD or any(map(is_number, table.sample(c))))
        for c in range(len(header))
    ]
    # A block is headed by a column of dates that has values before the next such column.
    heads = [c for c, end in pairwise([*dated, len(header)]) if any(valued[c:end])]
    # Beside one asset's close, dates that have no close of their own are facts about a row.
    closes = [len(name) > 4 and name in names.VALUE for name in plain]
    priced = [c for c, end in pairwise([*heads, len(header)]) if any(closes[c:end])]
    if len(heads) < 2 or priced == heads[:1]:
        return [table]
    if any(valued[c] and plain[c] not in names.ROW_NUMBER for c in range(dated[0])):
        raise InputError(
            table.source,
            "there are several columns of dates, and values to the left of the first.",
            "Put each column of dates before the values that it belongs to.",
        )
    # Labels that stand before the first block's dates stand before every block's.
    lead = sum(not valued[c] and bool(header[c] or table.sample(c)) for c in range(heads[0]))
    starts = [head if any(valued[head - lead : head]) else head - lead for head in heads[1:]]
    edges = [0, *starts, len(header)]
    table = _as_first_named(table)
    # A short history may not show whether the day comes first, where a longer one does.
    dates = pa.chunked_array([table.text(head).unique() for head in heads]).unique().to_pylist()
    order = table.options.date_order or shown_order(dates)
    options = table.options.model_copy(update={"date_order": order})
    return [
        replace(table, options=options, when=head).select(range(*edge))
        for head, edge in zip(heads, pairwise(edges), strict=True)
    ]


def _is_long(table: Table, plain_names: list[str]) -> bool:
    """Whether it has a column of tickers, and repeats neither that name nor that of its dates."""
    keys = [
        name
        for column, name in enumerate(plain_names)
        if name in names.TICKER
        and table.sample(column)
        and not any("." in cell and is_number(cell) for cell in table.sample(column))
    ]
    if not keys or len(set(keys)) < len(keys):
        return False
    return plain_names.count(plain_names[table.when]) == 1


def _as_first_named(table: Table) -> Table:
    """Drop the suffix of repeated names such as Date.1 and PX_LAST.1, but not a ticker's."""
    known = {*names.FIELD, *names.DATE, *names.TICKER, ""}
    header = [
        first if names.plain_name(first := _RENAMED.sub("", name)) in known else name
        for name in table.header
    ]
    above = [
        header if row == table.header else [_UNNAMED.sub("", cell) for cell in row]
        for row in table.above
    ]
    return replace(table, header=header, above=above)


def _holds_dates(table: Table, column: int, name: str) -> bool:
    """Whether a column holds dates. Whole numbers must be in order, and named or placed so."""
    sample = table.sample(column)
    is_named = name in names.DATE
    is_surely_named = is_named and len(name) > 3  # DAY and MES may be tickers
    if not sample:
        return is_surely_named
    first = sample[0]
    if not is_number(first) or (looks_like_date(first) and not first[:6].isdecimal()):
        if not any(map(looks_like_date, sample[:2])):
            return False
        return is_named or 2 * len(set(filter(looks_like_date, sample))) > len(sample)

    # What is left is numbers, such as 20200131 or a spreadsheet's count of days.
    if not is_surely_named and not re.fullmatch(r"-?\d{5,}(\.0*)?", first):
        return False
    dates = both_readings(sample)[:, 0]
    dates = dates[~np.isnat(dates)]
    if 2 * len(dates) <= len(sample):
        return False
    if is_named:
        return True
    steps = np.diff(dates).astype(np.int64)
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    if looks_like_date(first) and len(dates) > 2 and np.abs(steps).max() <= _LONGEST_STEP_DAYS:
        return True
    tables_dates = both_readings(table.text(table.when).unique().to_pylist()).ravel()
    return bool(len(dates) > 1 and np.isin(dates, tables_dates).mean() >= 0.5)
