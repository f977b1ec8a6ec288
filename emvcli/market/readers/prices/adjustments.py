"""Read the chosen columns as prices or returns, with the adjustments that their vendor declares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from emvcli.arrays import Dates, Floats
from emvcli.errors import InputError, counted, listing
from emvcli.market.calendar import days
from emvcli.market.readers.names import best
from emvcli.market.readers.options import WrongKindError, setting
from emvcli.market.readers.prices.layouts import Layout
from emvcli.market.readers.prices.returns import LARGEST_USUAL, TOTAL_LOSS, check_size, read_returns
from emvcli.market.readers.prices.vendors import Measure, Names, Vendor
from emvcli.market.readers.tables.by_date import by_date, by_date_and_ticker
from emvcli.market.readers.tables.numbers import read_numbers
from emvcli.market.readers.tables.table import Table


@dataclass(frozen=True)
class Values:
    frame: pd.DataFrame
    returns: bool
    fields: tuple[str, ...]
    used: set[int]  # the columns that went into it
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Columns:
    """Reads a table's values. Each method takes one column for each of the layout's assets."""

    table: Table
    layout: Layout
    vendor: Vendor
    dates: Dates

    def as_written(self, columns: Sequence[int]) -> pd.DataFrame:
        return self._frame(read_numbers(self.table, columns, letters_missing=True))

    def read(self, measure: Measure, columns: Sequence[int]) -> Values:
        returns = measure.unit != "price"
        frame = (self._returns if returns else self._prices)(measure, columns)
        assets = zip(self.layout.assets, columns, strict=True)
        fields = [field for (_, named), column in assets if (field := named[column])]
        lacks, used = list(measure.lacks), {*columns, *self._beside(measure.delisting)}
        if factors := self._beside(measure.split_factor):
            splits = self.as_written(factors)
            frame, used = frame / splits.where(splits > 0), used | {*factors}
            fields.append(self.table.header[factors[0]])
            lacks.remove("splits")
        if factors := self._beside(measure.dividend_factor):
            # Compustat leaves the factor empty where a stock pays nothing.
            dividends = self.as_written(factors)
            frame = frame * dividends.where(dividends > 0).ffill().bfill().fillna(1.0)
            used |= {*factors}
            fields.append(self.table.header[factors[0]])
            lacks.remove("dividends")
        if lacks:
            self._warn(
                f"{self.vendor.name}'s figures in {fields[0]} leave out {' and '.join(lacks)};"
                f" {self.vendor.advice}."
            )
        return Values(frame, returns, tuple(dict.fromkeys(fields)), used)

    def _frame(self, values: Floats) -> pd.DataFrame:
        if self.layout.keys:
            return by_date_and_ticker(self.table, self.dates, values[:, 0], self.layout.keys)
        return by_date(self.table, self.dates, values, [name for name, _ in self.layout.assets])

    def _beside(self, names: Names) -> list[int]:
        """Each asset's column of one of these names, if all have one."""
        found = []
        for _, fields in self.layout.assets if names else ():
            if (at := best(list(fields.values()), names)) is None:
                return []
            found.append(list(fields)[at])
        return found

    def _warn(self, finding: str) -> None:
        self.table.warnings.append(f"{self.table.source}: {finding}")

    def _prices(self, measure: Measure, columns: Sequence[int]) -> pd.DataFrame:
        values = read_numbers(self.table, columns, percent_signs=False)
        if self.vendor.delisted:
            self._check_delistings(values * np.nan)
        if measure.signed:
            values = np.where(values == 0, np.nan, np.abs(values))
        if not (wrong := values <= 0).any():
            return self._frame(values)
        if not (values < 0).any():
            frame, lost = _with_total_losses(self._frame(values))
            if not (left := (frame <= 0).any(axis=1)).any():
                self._warn(f"the zeros at the end of {listing(lost)} were read as a total loss.")
                return frame
            wrong &= (self.dates == days(frame.index)[left.to_numpy()][0])[:, None]
        row, column = np.argwhere(wrong)[0]
        keys = self.layout.keys
        ticker = self.table.cell(row, keys[0]) if keys else self.layout.assets[column][0]
        advice = _advice_on_returns(values, in_series=not keys)
        raise (WrongKindError if advice else InputError)(
            self.table.place(row, columns[column]),
            f"the price of {ticker} on {self.dates[row]} is {values[row, column]:g},"
            " and prices must be above zero.",
            advice or "Correct the cell, or leave it empty to mark a halt.",
        )

    def _returns(self, measure: Measure, columns: Sequence[int]) -> pd.DataFrame:
        values = read_returns(self.table, columns, measure)
        check_size(self.table, values)
        self._check_delistings(values)
        if not measure.delisting:
            return self._frame(values)
        found = self._beside(measure.delisting)
        last = read_returns(self.table, found, measure) if found else values * np.nan
        if measure.delisting_flag is not None:
            last = self._where_flagged(last, *measure.delisting_flag)
        whole = np.where(np.isnan(last), values, (1 + np.nan_to_num(values)) * (1 + last) - 1)
        return self._frame(whole)

    def _check_delistings(self, returns: Floats) -> None:
        """Warn of the rows that are marked as a delisting's, and have none of these returns."""
        for flag in self._beside(self.vendor.delisted)[:1]:
            marked = pc.utf8_upper(self.table.text(flag)).to_numpy() == "Y"
            if unknown := int((marked & np.isnan(returns[:, 0])).sum()):
                self._warn(
                    f"{counted(unknown, 'delisting')} flagged Y with no return will count as a sale"
                    " at the last price, which flatters a backtest."
                )

    def _where_flagged(self, last: Floats, flag: Names, lacking: Names) -> Floats:
        """The delisting returns that the period's return leaves out."""
        if not (flags := self._beside(flag)):
            if not np.isnan(last).all():
                self._warn(
                    "the delisting returns were not applied, since most are in the monthly return"
                    " already. Export MthDelFlg too, which marks those that are not."
                )
            return last * np.nan
        flagged = np.isin(pc.utf8_upper(self.table.text(flags[0])).to_numpy(), lacking)[:, None]
        if unknown := int((flagged & np.isnan(last)).sum()):
            self._warn(
                f"{counted(unknown, 'delisting')} flagged {' or '.join(lacking)} with no DelRet"
                " will count as a sale at the last price, which flatters a backtest."
            )
        return np.where(flagged, last, np.nan)


def _with_total_losses(prices: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """End each series whose last prices are zeros with a total loss, and list those series.

    One zero alone may be a slip, and zeros in every series of several are padding. Both are kept.
    """
    lost, ended = [], prices.copy()
    for ticker, series in prices.items():
        known = series.dropna()
        priced = np.flatnonzero(known.to_numpy() > 0)
        if priced.size and len(zeros := known.index[priced[-1] + 1 :]) > 1:
            ended.loc[zeros, ticker] = np.nan
            ended.loc[zeros[0], ticker] = TOTAL_LOSS * known.iloc[priced[-1]]
            lost.append(str(ticker))
    return (prices, []) if len(lost) == prices.shape[1] > 1 else (ended, lost)


def _advice_on_returns(values: Floats, *, in_series: bool) -> str | None:
    """Say what to do about values that are not all above zero, if they look like returns."""
    known = values[np.isfinite(values)]
    size, steps = np.median(np.abs(known)), np.abs(np.diff(values, axis=0))
    steps = steps[np.isfinite(steps)]
    leaps = in_series and steps.size > 2 and np.median(steps) > LARGEST_USUAL * size
    if not (known < 0).any() or not (leaps or (known < 0).sum() > 0.2 * known.size > 2):
        return None
    if (known < -1).any() or size > LARGEST_USUAL:
        return (
            "These look like returns in percent: set data.kind to returns and data.percent to true"
            " (--kind returns --percent in data check and init)."
        )
    return f"These look like returns: set {setting('kind', 'returns')}."
