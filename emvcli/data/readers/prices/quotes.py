"""Read the prices at which shares really trade, which adjusted prices and index levels are not."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from emvcli.data.readers import names
from emvcli.data.readers.options import ReadOptions
from emvcli.data.readers.prices.adjustments import Columns
from emvcli.data.readers.prices.layouts import find_layout
from emvcli.data.readers.prices.reading import Reading
from emvcli.data.readers.prices.vendors import vendor_of
from emvcli.data.readers.tables.date_blocks import blocks
from emvcli.data.readers.tables.dates import read_dates
from emvcli.data.readers.tables.files import open_sources
from emvcli.data.readers.tables.formats import read_table
from emvcli.data.readers.tables.non_data_rows import without_notes
from emvcli.data.readers.tables.reshaping import with_field_columns
from emvcli.data.readers.tables.table import Table

_QUOTES = names.CLOSE + names.listed(
    "prccd, prccm, price close daily, price close monthly, price or bid/ask average,"
    "monthly price, daily price, daily close"
)


def read_quotes(path: Path, options: ReadOptions, reading: Reading) -> pd.DataFrame:
    """Return the file's real prices by date and ticker, with NaN where it has none.

    `reading` is the same file as a run reads it. An adjusted close is real on its latest date.
    """
    prices = reading.prices
    fields = [names.plain_name(field) for field in reading.fields]
    is_a_close = set(fields) <= set(_QUOTES) or (len(fields) == 1 and fields[0] not in names.VALUE)
    if is_a_close and not reading.from_returns:
        return prices

    quotes = pd.DataFrame(index=prices.index[:0])
    if reading.fields:
        quotes = _closes(path, options, reading)
    if not reading.from_returns and set(names.TOTAL_RETURN_INDEX).isdisjoint(fields):
        unquoted = prices.drop(columns=quotes.dropna(axis=1, how="all").columns, errors="ignore")
        is_latest = unquoted.shift(-1).bfill().isna()
        quotes = quotes.combine_first(unquoted.where(is_latest))
    return quotes


def _closes(path: Path, options: ReadOptions, reading: Reading) -> pd.DataFrame:
    """Read each asset's unadjusted close, and date it as the prices are dated."""
    parts = []
    for source in open_sources(path):
        tables = blocks(read_table(source, options))
        alone = len(tables) == 1
        stem = source.stem if alone else None
        parts += [_of_table(table, stem, source.one_of_many and alone) for table in tables]
    closes = pd.concat(parts, axis=1, sort=True)
    return closes.groupby(pd.DatetimeIndex(replace(reading, prices=closes).closing_days)).last()


def _of_table(table: Table, stem: str | None, one_of_many: bool) -> pd.DataFrame:
    table = with_field_columns(without_notes(table))
    vendor = vendor_of(table)
    layout = find_layout(table, vendor, stem, one_of_many=one_of_many)
    found = [names.best(list(fields.values()), _QUOTES) for _, fields in layout.assets]
    if layout.wide or None in found:
        return pd.DataFrame(index=pd.DatetimeIndex([]))
    columns = [list(fields)[at or 0] for (_, fields), at in zip(layout.assets, found, strict=True)]
    # CRSP marks a quote's midpoint with a minus, and no price with a zero.
    closes = Columns(table, layout, vendor, read_dates(table, table.when)).as_written(columns).abs()
    return closes.where(closes > 0)
