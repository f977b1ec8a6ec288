"""Read prices from a wide table, or from one file per ticker."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.errors import InputError, listing
from emvcli.market.readers.dates import date_column, read_dates
from emvcli.market.readers.numbers import read_numbers
from emvcli.market.readers.series import by_date
from emvcli.market.readers.table import Table, plain_name, read_table

# A column with one of these names marks a file of one asset. The best comes first.
_PRICE_NAMES = ("adj close", "adjusted close", "close", "close/last", "closing price", "price")
_TICKER_NAMES = ("ticker", "symbol", "permno", "name")
_SUFFIXES = (".csv", ".tsv", ".csv.gz")


def read_prices(path: Path) -> pd.DataFrame:
    """Prices by date (oldest first) and ticker: above zero, or NaN where there is none."""
    if not path.is_dir():
        return _read_file(path, one_asset=False)
    frames = [_read_file(file, one_asset=True) for file in price_files(path)]
    _refuse_repeats(path, [frame.columns[0] for frame in frames], "file")
    return pd.concat(frames, axis=1, sort=True)


def read_index(path: Path) -> pd.DataFrame:
    """A benchmark's levels, as a table of one column."""
    levels = read_prices(path)
    if levels.shape[1] != 1:
        raise InputError(
            path,
            f"an index is one series, and this holds {listing(levels.columns)}.",
            "Keep the date and one column of levels.",
        )
    return levels


def price_files(folder: Path) -> list[Path]:
    """A folder's per-ticker files, without hidden files and spreadsheets' lock files."""
    files = sorted(
        file
        for file in folder.iterdir()
        if file.name.lower().endswith(_SUFFIXES) and not file.name.startswith((".", "~$"))
    )
    if not files:
        raise InputError(
            folder, "the folder holds no CSV files.", "Put one file per ticker in it, as MSFT.csv."
        )
    return files


def _read_file(path: Path, *, one_asset: bool) -> pd.DataFrame:
    table = read_table(path)
    when = date_column(table)
    _refuse_headless(table, when)
    _refuse_long_layout(table)
    columns = [column for column in range(len(table.header)) if column != when]
    if (price := table.find(_PRICE_NAMES)) is not None:
        columns, one_asset = [price], True
    elif one_asset and len(columns) != 1:
        raise InputError(
            path,
            f"none of the columns ({listing(table.header)}) is named as a price.",
            "In a folder each file holds one ticker. Name its price column Adj Close or Close.",
        )
    names = [_ticker(path)] if one_asset else [table.header[column] for column in columns]
    if "" in names:
        raise InputError(
            f"{path}, column {columns[names.index('')] + 1}",
            "the column has values and no name.",
            "Put its ticker in the header, or delete the column.",
        )
    _refuse_repeats(path, names, "column")

    dates, values = read_dates(table, when), read_numbers(table, columns)
    if (values <= 0).any():
        row, column = np.argwhere(values <= 0)[0]
        raise InputError(
            table.place(row, columns[column]),
            f"the price of {names[column]} on {dates[row]} is {values[row, column]:g},"
            " and prices must be above zero.",
            "Correct the cell, or leave it empty to mark a halt.",
        )
    return by_date(table, dates, values, names)


def _ticker(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def _refuse_headless(table: Table, when: int) -> None:
    if plain_name(table.header[when]).isdigit():
        raise InputError(
            table.path,
            f"the first row starts with {table.header[when]}, so the file has no header.",
            "Add a first row that names the columns, such as date,AAPL,MSFT.",
        )


def _refuse_long_layout(table: Table) -> None:
    column = table.find(_TICKER_NAMES)
    if column is not None and len(set(table.cells[:, column])) > 1:
        raise InputError(
            f"{table.path}, column {table.header[column]}",
            "the file lists several tickers down one column.",
            "Give each ticker a column of its own, or a file of its own in one folder.",
        )


def _refuse_repeats(path: Path, tickers: list[str], holder: str) -> None:
    if repeated := [ticker for ticker, count in Counter(tickers).items() if count > 1]:
        raise InputError(
            path, f"{repeated[0]} has more than one {holder}.", "Delete or rename all but one."
        )
