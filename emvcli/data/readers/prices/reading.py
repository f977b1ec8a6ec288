"""Read prices in any layout, from a file, a folder or an archive."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from emvcli.arrays import Dates
from emvcli.data.readers import names
from emvcli.data.readers.options import (
    ReadOptions,
    SeriesOptions,
    WrongKindError,
    accepting,
    setting,
)
from emvcli.data.readers.prices.bars import as_one_asset_if_bars
from emvcli.data.readers.prices.column_choice import read_values
from emvcli.data.readers.prices.layouts import Layout, find_layout
from emvcli.data.readers.prices.returns import are_gross, compound
from emvcli.data.readers.prices.trading_dates import (
    one_row_a_period,
    trading_days,
    without_padding,
)
from emvcli.data.readers.prices.vendors import FRENCH, Vendor, is_titled, vendor_of
from emvcli.data.readers.tables.date_blocks import blocks
from emvcli.data.readers.tables.dates import have_no_day
from emvcli.data.readers.tables.files import Source, open_sources
from emvcli.data.readers.tables.formats import read_table
from emvcli.data.readers.tables.non_data_rows import other_tables, without_notes
from emvcli.data.readers.tables.reshaping import with_field_columns
from emvcli.data.readers.tables.table import Table, check_cells
from emvcli.errors import InputError, counted, listing, suggest
from emvcli.market.calendar import days
from emvcli.market.row_dates import RowDates
from emvcli.market.tickers import spelling_among, ticker_key

# No market goes this many periods without a loss.
_NO_LOSSES = 24
# Over fewer rows than this, a price may seem to spring back by chance.
_FEWEST_TO_JUDGE = 20
_INDEX_UNITS = "Correct the file, or set data.units.index to level, fraction or percent."


@dataclass(frozen=True)
class Reading:
    """Prices, and how they were read."""

    prices: pd.DataFrame  # by date, oldest first, and ticker: above zero, or NaN for none
    layout: str
    fields: tuple[str, ...]  # the names of the columns taken, where there was a choice
    from_returns: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    keeps_failures: bool = False  # as its vendor does
    # Where assets are keyed by a number, the keys that have had each ticker, by `ticker_key`.
    keys_by_ticker: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    doubts: tuple[InputError, ...] = ()  # what the file leaves open, and a run must not guess
    lacks_splits: bool = False  # as its vendor is known to
    has_dividends: bool = False  # whether the closes are known to have them
    has_days: bool = True  # whether its dates name days, as 2020-06 does not

    @property
    def closing_days(self) -> Dates:
        """The day on which each row closed. One of a period that is under way did so today."""
        written = days(self.prices.index)
        known = RowDates.of_series(written, np.full(len(written), not self.has_days))
        return np.maximum(np.minimum(known.days, np.datetime64(date.today())), written)

    def column_note(self) -> str | None:
        """Which column was taken, and what that leaves out."""
        if self.from_returns:
            where = f" in {listing(self.fields)}" if self.fields else ""
            return f"returns{where}, compounded"
        if not self.fields:
            return None
        if self.has_dividends or not any(names.plain_name(f) in names.CLOSE for f in self.fields):
            return listing(self.fields)
        return f"{listing(self.fields)}, which may leave out dividends"


def read_prices(
    path: Path, options: ReadOptions | None = None, column: str | None = None
) -> Reading:
    """Read prices, with notes and warnings. If a table has the named `column`, read that alone."""
    options = options or ReadOptions()
    parts = [_read_source(source, options, column) for source in open_sources(path)]
    single = all(part.prices.shape[1] == 1 for part in parts)
    files = f"{counted(len(parts), 'file')}, {'one for each ticker' if single else 'side by side'}"
    whole = _join(parts, str(path), files)
    tickers = Counter(map(ticker_key, whole.prices.columns))
    if repeated := [t for t in whole.prices.columns if tickers[ticker_key(t)] > 1]:
        holder = "column" if len(parts) == 1 else "file"
        raise InputError(
            path, f"{repeated[0]} has more than one {holder}.", "Delete or rename all but one."
        )
    if whole.prices.isna().all(axis=None):
        raise InputError(path, "every value is empty.", "Export the file again.")
    prices, merged = one_row_a_period(whole.prices)
    doubts = whole.doubts + _doubts_of_kind(prices, whole.from_returns, options, path)
    if whole.from_returns:
        prices = compound(prices, str(path))
    _check_bounded(prices, path)
    kept, left_out = trading_days(prices)
    prices, padded = without_padding(prices if kept.all() else prices[kept], options)
    warnings = whole.warnings
    if padded:
        warnings += (
            f"{path}: the last price of {listing(padded)} is repeated to the end, which was read"
            f" as a delisting. If it still trades, set {accepting(padded)}.",
        )
    notes = whole.notes + merged + left_out
    return replace(whole, prices=prices, warnings=warnings, notes=notes, doubts=doubts)


def read_index(path: Path, options: SeriesOptions) -> "pd.Series[float]":
    """A benchmark's levels, with warnings and doubts in `attrs`. It is read as prices are."""
    column = getattr(options.columns, "index", None)
    units = getattr(options.units, "index", None)
    kind = None
    if units is not None:
        kind = "prices" if units == "level" else "returns"
    update = {"kind": kind, "percent": units == "percent", "price_column": None}
    own = options.model_copy(update=update)
    try:
        reading = read_prices(path, own, column)
    except InputError as error:
        raise _about_the_index(error) from None
    prices = reading.prices
    if column and (ticker := spelling_among(column, prices.columns)):
        prices = prices[[ticker]].dropna()
    elif column and column.casefold() not in map(str.casefold, reading.fields):
        raise InputError(path, f"there is no column {column}.", suggest(column, prices.columns))
    if prices.shape[1] != 1:
        raise InputError(
            path,
            f"an index is one series, and this holds {listing(prices.columns)}.",
            "Name one in data.columns.index, or keep the date and one column of levels.",
        )
    levels = prices.iloc[:, 0]
    levels.attrs["warnings"] = reading.warnings
    levels.attrs["doubts"] = tuple(map(_about_the_index, reading.doubts))
    return levels


def _about_the_index(error: InputError) -> InputError:
    """Name the index's own keys in place of those of the prices."""
    if isinstance(error, WrongKindError):
        return InputError(error.place, error.problem, _INDEX_UNITS)
    if "data.price_column" in error.fix:
        return InputError(error.place, error.problem, "Name the right one in data.columns.index.")
    return error


def _check_bounded(prices: pd.DataFrame, path: Path) -> None:
    values = prices.to_numpy()
    if (wild := (np.fmax.reduce(values) == np.inf) | (np.fmin.reduce(values) == 0)).any():
        raise InputError(
            path,
            f"the values of {prices.columns[wild.argmax()]} grow or shrink past all bounds.",
            "Check that the file holds what its header and the settings say.",
        )


def _doubts_of_kind(
    values: pd.DataFrame, as_returns: bool, options: ReadOptions, path: Path
) -> tuple[InputError, ...]:
    """Doubt returns that look like levels, and prices that look like returns, unless told."""
    if options.kind or options.percent or len(values) <= _FEWEST_TO_JUDGE:
        return ()
    if as_returns and len(values) >= _NO_LOSSES and not (values < 0).any(axis=None):
        problem = "it was read as returns, and none is a loss: they may be yields or levels."
    elif not as_returns and are_gross(values):
        problem = "the values look like 1 plus a return, and not like prices."
    else:
        return ()
    fix = f"Say which they are: set {setting('kind', 'returns', 'prices')}."
    return (WrongKindError(path, problem, fix),)


def _join(parts: Sequence[Reading], source: str, layout: str) -> Reading:
    if len(parts) == 1:
        return parts[0]
    filled = [part for part in parts if len(part.prices)]
    if len({part.from_returns for part in filled}) > 1:
        raise InputError(source, "some parts hold prices, and some returns.", "Keep one kind.")
    dates = np.unique(np.concatenate([part.prices.index for part in parts]))
    check_cells(source, len(dates), sum(part.prices.shape[1] for part in parts))
    return Reading(
        prices=pd.concat([part.prices for part in parts], axis=1, sort=True),
        layout=layout,
        fields=tuple(dict.fromkeys(name for part in parts for name in part.fields)),
        from_returns=any(part.from_returns for part in filled),
        warnings=tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        keeps_failures=all(part.keeps_failures for part in parts),
        keys_by_ticker=_merged([part.keys_by_ticker for part in parts]),
        doubts=tuple(doubt for part in parts for doubt in part.doubts),
        lacks_splits=any(part.lacks_splits for part in parts),
        has_dividends=all(part.has_dividends for part in filled),
        has_days=any(part.has_days for part in parts),
    )


def _read_source(source: Source, options: ReadOptions, column: str | None) -> Reading:
    table = read_table(source, options)
    if column and table.header.count(column) == 1 and len(blocks(table)) == 1:
        table = table.select(sorted({table.when, table.header.index(column)}))
    if len(split := blocks(table)) == 1:
        reading = _read_block(table, source.stem, one_of_many=source.one_of_many)
    else:
        parts = [_read_block(block, None, one_of_many=False) for block in split]
        reading = _join(parts, source.name, "a column of dates for each asset")
    if is_titled(table, FRENCH):  # his first table is the one that people mean
        return replace(reading, notes=reading.notes + other_tables(table))
    return replace(reading, warnings=reading.warnings + other_tables(table))


def _read_block(table: Table, stem: str | None, *, one_of_many: bool) -> Reading:
    table = with_field_columns(without_notes(table))
    vendor = vendor_of(table)
    layout = find_layout(table, vendor, stem, one_of_many=one_of_many)
    layout = as_one_asset_if_bars(table, layout, stem)
    values, doubts = read_values(table, layout, vendor)
    return Reading(
        prices=values.frame,
        layout=layout.description,
        fields=values.fields,
        from_returns=values.returns,
        warnings=tuple(table.warnings),
        notes=values.notes,
        keeps_failures=vendor.keeps_failures,
        keys_by_ticker=_keys_by_ticker(table, layout, vendor),
        doubts=tuple(doubts),
        lacks_splits="splits" in values.lacks,
        has_dividends=values.has_dividends,
        has_days=not have_no_day(table.sample(table.when)).all(),
    )


def _keys_by_ticker(table: Table, layout: Layout, vendor: Vendor) -> dict[str, tuple[str, ...]]:
    column = table.find(vendor.other_names)
    if column is None or len(layout.keys) != 1 or column in layout.keys:
        return {}
    both = pa.table({"ticker": table.text(column), "key": table.text(layout.keys[0])})
    pairs = both.group_by(["ticker", "key"], use_threads=False).aggregate([]).to_pylist()
    return _merged(
        [{ticker_key(p["ticker"]): (ticker_key(p["key"]),)} for p in pairs if p["ticker"]]
    )


def _merged(parts: Sequence[Mapping[str, tuple[str, ...]]]) -> dict[str, tuple[str, ...]]:
    merged: dict[str, tuple[str, ...]] = {}
    for ticker, keys in (pair for part in parts for pair in part.items()):
        merged[ticker] = tuple(dict.fromkeys(merged.get(ticker, ()) + keys))
    return merged
