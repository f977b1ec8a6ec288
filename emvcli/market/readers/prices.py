"""Read prices in any layout, from a file, a folder or an archive."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.arrays import Dates, Floats
from emvcli.errors import InputError, counted, listing
from emvcli.market.readers import names
from emvcli.market.readers.cells.dates import read_dates
from emvcli.market.readers.cells.formats import read_table
from emvcli.market.readers.cells.numbers import read_numbers
from emvcli.market.readers.cells.sources import Source, open_sources
from emvcli.market.readers.cells.table import Table, check_cells
from emvcli.market.readers.layouts import Layout, find_layout
from emvcli.market.readers.options import ReadOptions, setting
from emvcli.market.readers.returns import compound, is_frenchs, read_returns
from emvcli.market.readers.rows import one_row_a_period, trading_days
from emvcli.market.readers.series import by_date, by_date_and_ticker


@dataclass(frozen=True)
class Reading:
    """Prices, and how they were read."""

    prices: (
        pd.DataFrame
    )  # by date, oldest first, and ticker: above zero, or NaN where there is none
    layout: str
    fields: tuple[str, ...]  # the names of the columns taken, where there was a choice
    from_returns: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def column_note(self) -> str | None:
        """Which column was taken, and what that leaves out."""
        if self.from_returns:
            return (
                "returns" + (f" in {listing(self.fields)}" if self.fields else "") + ", compounded"
            )
        if not self.fields:
            return None
        plain = any(names.plain_name(field) in names.CLOSE for field in self.fields)
        return listing(self.fields) + (", which may leave out dividends" if plain else "")


def read_prices(path: Path, options: ReadOptions | None = None) -> Reading:
    parts = [_read_source(source, options or ReadOptions()) for source in open_sources(path)]
    whole = parts[0] if len(parts) == 1 else _join(parts, path)
    tickers = Counter(map(names.ticker_key, whole.prices.columns))
    if repeated := [t for t in whole.prices.columns if tickers[names.ticker_key(t)] > 1]:
        holder = "column" if len(parts) == 1 else "file"
        raise InputError(
            path, f"{repeated[0]} has more than one {holder}.", "Delete or rename all but one."
        )
    if whole.prices.isna().all(axis=None):
        raise InputError(path, "every value is empty.", "Export the file again.")
    prices, merged = one_row_a_period(whole.prices)
    if whole.from_returns:
        prices = compound(prices, str(path))
    kept, warnings = trading_days(prices)
    return replace(
        whole,
        prices=prices if kept.all() else prices[kept],
        warnings=whole.warnings + merged + warnings,
    )


def read_index(path: Path, options: ReadOptions) -> "pd.Series[float]":
    """A benchmark's levels. Whether it holds returns is for its own header to say."""
    levels = read_prices(path, options.model_copy(update={"kind": None, "percent": False})).prices
    if levels.shape[1] != 1:
        raise InputError(
            path,
            f"an index is one series, and this holds {listing(levels.columns)}.",
            "Keep the date and one column of levels.",
        )
    return levels.iloc[:, 0]


def _join(parts: Sequence[Reading], path: Path) -> Reading:
    if len({part.from_returns for part in parts}) > 1:
        raise InputError(path, "some files hold prices, and some returns.", "Keep one kind.")
    dates = np.unique(np.concatenate([part.prices.index for part in parts]))
    assets = sum(part.prices.shape[1] for part in parts)
    check_cells(str(path), len(dates), assets)
    return Reading(
        pd.concat([part.prices for part in parts], axis=1, sort=True),
        f"{counted(len(parts), 'file')}, "
        + ("one for each ticker" if assets == len(parts) else "side by side"),
        tuple(dict.fromkeys(field for part in parts for field in part.fields)),
        parts[0].from_returns,
        tuple(warning for part in parts for warning in part.warnings),
        tuple(note for part in parts for note in part.notes),
    )


def _read_source(source: Source, options: ReadOptions) -> Reading:
    table = read_table(source, options)
    layout = find_layout(table, source.stem, one_of_many=source.one_of_many)
    dates = read_dates(table, table.when)
    fields = tuple(layout.field.split(", ")) if layout.field else ()
    named_returns = any(names.plain_name(field) in names.RETURN for field in fields)
    if french := options.kind != "prices" and is_frenchs(table, layout.columns):
        table = replace(table, options=options.model_copy(update={"percent": True}))
    from_returns = options.kind == "returns" or named_returns or table.options.percent
    values = read_returns(table, layout.columns) if from_returns else _prices(table, layout, dates)
    if isinstance(layout.tickers, int):
        frame = by_date_and_ticker(table, dates, values[:, 0], layout.tickers)
    else:
        frame = by_date(table, dates, values, layout.tickers)
    notes = [f"{source.name} was read as Kenneth French's: returns in percent."] if french else []
    if table.later_tables:
        (notes if french else table.warnings).append(
            f"Only the first table of {source.name} was read, and not the"
            f" {counted(table.later_tables, 'other')}."
        )
    warnings = tuple(table.warnings)
    return Reading(frame, layout.description, fields, from_returns, warnings, tuple(notes))


def _prices(table: Table, layout: Layout, dates: Dates) -> Floats:
    values = read_numbers(table, layout.columns)
    if names.plain_name(layout.field or "") in names.CRSP_PRICE:
        values = _crsp_prices(table, values)
    if (values <= 0).any():
        row, column = np.argwhere(values <= 0)[0]
        tickers = layout.tickers
        ticker = table.cell(row, tickers) if isinstance(tickers, int) else tickers[column]
        returns = (values < 0).sum() > 0.2 * np.isfinite(values).sum() > 2
        raise InputError(
            table.place(row, layout.columns[column]),
            f"the price of {ticker} on {dates[row]} is {values[row, column]:g},"
            " and prices must be above zero.",
            f"These look like returns: set {setting('kind', 'returns')}."
            if returns
            else "Correct the cell, or leave it empty to mark a halt.",
        )
    return values


def _crsp_prices(table: Table, values: Floats) -> Floats:
    """A negative price is a quote midpoint, and zero is no price at all."""
    factor = table.find([names.CRSP_SPLIT_FACTOR])
    left_out = "splits and dividends" if factor is None else "dividends"
    table.warnings.append(
        f"{table.source}: CRSP's prices leave out {left_out}; export its returns."
    )
    scale = np.ones(1) if factor is None else read_numbers(table, [factor])
    return np.asarray(np.abs(values) / np.where((values == 0) | (scale == 0), np.nan, scale))
