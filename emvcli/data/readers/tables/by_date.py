"""Put dated values into a table with one row a date, oldest first."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from emvcli.arrays import Dates, Floats, Ints
from emvcli.data.readers.tables.table import Table, check_cells, distinct
from emvcli.errors import InputError
from emvcli.market.tickers import ticker_key
from emvcli.text import from_cell


def by_date(table: Table, dates: Dates, values: Floats, names: Sequence[str]) -> pd.DataFrame:
    """Build the table from (rows, columns) values. Identical rows of one date are merged."""
    rows = np.argsort(dates, kind="stable")
    repeats = np.flatnonzero(dates[rows[1:]] == dates[rows[:-1]]) + 1
    for first, second in zip(rows[repeats - 1], rows[repeats], strict=True):
        if not np.array_equal(values[first], values[second], equal_nan=True):
            raise _conflict(table, first, second, f"the date {dates[first]}")
    rows = np.delete(rows, repeats)
    if not np.array_equal(rows, np.arange(len(dates))):
        dates = dates[rows]
        values = values[rows]
    return _frame(dates, values, names)


def by_date_and_ticker(
    table: Table, dates: Dates, values: Floats, keys: Sequence[int]
) -> pd.DataFrame:
    """Build the table from one value a row, whose asset the columns `keys` name."""
    key, *more = keys
    labels = table.text(key)
    if more:
        labels = pc.binary_join_element_wise(labels, *map(table.text, more), "-")
    spellings, spelt = distinct(labels)
    if "" in spellings:
        row = int((spelt == spellings.index("")).argmax())
        raise InputError(table.place(row, key), "the ticker is missing.", "Fill it in.")
    tickers, columns = _tickers(spellings, spelt)
    rows, days = pd.factorize(dates.view(np.int64), sort=True)

    check_cells(table.source, len(days), len(tickers))
    grid = np.full((len(days), len(tickers)), np.nan)
    given = np.flatnonzero(~np.isnan(values))
    grid[rows[given], columns[given]] = values[given]
    overwritten = given[grid[rows[given], columns[given]] != values[given]]
    if overwritten.size:
        first = overwritten[0]
        same_cell = (rows[given] == rows[first]) & (columns[given] == columns[first])
        subject = f"{tickers[columns[first]]} on {dates[first]}"
        raise _conflict(table, first, given[same_cell][-1], subject)
    return _frame(days.view("datetime64[D]"), grid, tickers)


def _tickers(spellings: Sequence[str], spelt: Ints) -> tuple[list[str], Ints]:
    """Each ticker in its commonest spelling, and each row's position among them."""
    # A number that passed through a spreadsheet or pandas, such as a PERMNO, may have gained ".0".
    cleaned = [from_cell(re.sub(r"^(\d+)\.0$", r"\1", spelling)) for spelling in spellings]
    positions, keys = pd.factorize(np.array(list(map(ticker_key, cleaned)), dtype=object))
    tickers = [""] * len(keys)
    for spelling in np.argsort(np.bincount(spelt), kind="stable"):
        tickers[positions[spelling]] = cleaned[spelling]
    return tickers, positions[spelt]


def _frame(dates: Dates, values: Floats, names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(values, pd.DatetimeIndex(dates, name="date"), list(names), copy=False)


def _conflict(table: Table, first: int, second: int, subject: str) -> InputError:
    return InputError(
        f"{table.source}, {table.row_word}s {table.lines[first]} and {table.lines[second]}",
        f"{subject} appears twice, with different values.",
        "Keep one row for each date: the closing one, if these are times of day.",
    )
