"""Read the chosen columns as prices or returns, with the adjustments that their vendor declares."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from emvcli.arrays import Dates, Floats
from emvcli.data.readers.names import best
from emvcli.data.readers.options import WrongKindError, setting
from emvcli.data.readers.prices import delistings, events
from emvcli.data.readers.prices.layouts import Layout
from emvcli.data.readers.prices.returns import (
    LARGEST_USUAL,
    TOTAL_LOSS,
    are_gross,
    check_size,
    read_returns,
)
from emvcli.data.readers.prices.vendors import Measure, Names, Vendor
from emvcli.data.readers.tables.by_date import by_date, by_date_and_ticker
from emvcli.data.readers.tables.numbers import read_numbers
from emvcli.data.readers.tables.table import Table
from emvcli.errors import InputError, counted, listing
from emvcli.market.calendar import days


@dataclass(frozen=True)
class Values:
    """A table's prices or returns, and what they were made from."""

    frame: pd.DataFrame  # by date and ticker
    returns: bool  # or else prices
    fields: tuple[str, ...]  # the names of the columns that went into it
    used: set[int]  # the positions of all the columns that were read
    notes: tuple[str, ...] = ()
    lacks: Names = ()  # what its vendor is known to leave out of it
    has_dividends: bool = False  # whether a close is known to have them


@dataclass(frozen=True)
class Columns:
    """Reads a table's values. Each method takes one column for each of the layout's assets."""

    table: Table
    layout: Layout
    vendor: Vendor
    dates: Dates
    doubts: list[InputError] = field(default_factory=list)  # each stops a run

    def as_written(self, columns: Sequence[int]) -> pd.DataFrame:
        return self._frame(read_numbers(self.table, columns, letters_missing=True))

    def read(self, measure: Measure, columns: Sequence[int]) -> Values:
        assets = zip(self.layout.assets, columns, strict=True)
        fields = tuple(dict.fromkeys(name for (_, named), c in assets if (name := named[c])))
        used = {*columns, *self._beside(measure.delisting)}
        if measure.unit == "price":
            close = Values(self._prices(measure, columns), returns=False, fields=fields, used=used)
            values = self._adjusted(measure, close)
        else:
            frame = self._returns(measure, columns)
            values = Values(frame, returns=True, fields=fields, used=used, lacks=measure.lacks)
        if values.lacks:
            self._warn(
                f"{self.vendor.name}'s figures in {fields[0]} leave out"
                f" {' and '.join(values.lacks)}; {self.vendor.advice}."
            )
        return values

    def _adjusted(self, measure: Measure, close: Values) -> Values:
        """Put into a close what the columns beside it say of splits, dividends and delistings."""
        frame = close.frame
        fields = list(close.fields)
        used = set(close.used)
        split_factors = self._beside(measure.split_factor)
        dividend_factors = self._beside(measure.dividend_factor)
        rates = self._beside(measure.yearly_dividends)
        has_dividends = bool(dividend_factors or rates)
        if split_factors:
            splits = self.as_written(split_factors)
            frame = frame / splits.where(splits > 0)
        if dividend_factors:
            # Compustat leaves the factor empty where a stock pays nothing.
            dividends = self.as_written(dividend_factors)
            frame = frame * dividends.where(dividends > 0).ffill().bfill().fillna(1.0)
        if rates:
            frame = events.with_gains(frame, events.accrued(self.as_written(rates), close.frame))
        for columns in filter(None, (split_factors, dividend_factors, rates)):
            fields.append(self.table.header[columns[0]])
            used.update(columns)
        if measure.dividends and not has_dividends:
            found = events.read_events(self.table, self.layout, measure, close.frame, self._frame)
            if found.fields:
                frame = events.with_gains(frame, found.log_gains)
            if found.doubt:
                self.doubts.append(found.doubt)
            fields += found.fields
            used.update(found.columns)
            has_dividends = found.has_dividends
        if last := self._beside(measure.delisting):
            delisting = self._frame(read_returns(self.table, last, measure))
            frame = delistings.with_payoffs(frame, delisting)
        known = {"splits": bool(split_factors), "dividends": has_dividends}
        lacks = tuple(lack for lack in measure.lacks if not known[lack])
        return Values(
            frame,
            returns=False,
            fields=tuple(dict.fromkeys(fields)),
            used=used,
            lacks=lacks,
            has_dividends=has_dividends,
        )

    def _frame(self, values: Floats) -> pd.DataFrame:
        if self.layout.keys:
            return by_date_and_ticker(self.table, self.dates, values[:, 0], self.layout.keys)
        return by_date(self.table, self.dates, values, [name for name, _ in self.layout.assets])

    def _beside(self, names: Names) -> list[int]:
        """Each asset's column of one of these names, if all have one."""
        if not names:
            return []
        found = []
        for _, fields in self.layout.assets:
            if (at := best(list(fields.values()), names)) is None:
                return []
            found.append(list(fields)[at])
        return found

    def _warn(self, finding: str) -> None:
        self.table.warnings.append(f"{self.table.source}: {finding}")

    def _prices(self, measure: Measure, columns: Sequence[int]) -> pd.DataFrame:
        values = read_numbers(self.table, columns, percent_signs=False)
        if self.vendor.delisted:
            self._check_delistings(np.full_like(values, np.nan))  # prices hold no such return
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
        if not (values < 0).any() and are_gross(self._frame(values)):
            values -= 1
        check_size(self.table, values)
        found = self._beside(measure.delisting)
        last = read_returns(self.table, found, measure) if found else np.full_like(values, np.nan)
        self._check_delistings(values)
        if measure.delisting_flag is not None:
            flag, lacking = measure.delisting_flag
            if flags := self._beside(flag):
                last = self._where_flagged(last, flags[0], lacking)
            elif found:
                return self._where_left_out(self._frame(values), self._frame(last), found[0])
        if np.isnan(last).all():
            return self._frame(values)
        returns = self._frame(values)
        last = delistings.in_last_rows(returns, self._frame(last))
        return delistings.compounded(returns, last)

    def _where_left_out(
        self, returns: pd.DataFrame, delisting: pd.DataFrame, column: int
    ) -> pd.DataFrame:
        """Add the delisting returns that the returns cannot hold, where no flag says which."""
        last = delistings.in_last_rows(returns, delisting)
        certain, doubtful = delistings.left_out(returns.to_numpy(), last)
        if doubtful.any():
            name = self.table.header[column]
            assets = returns.columns[np.flatnonzero(doubtful.any(axis=0))]
            self.doubts.append(
                InputError(
                    self.table.source,
                    f"the last return of {listing(assets)} may or may not hold its {name}.",
                    "Export CRSP's MthDelFlg or DlyDelFlg too, which says where it does.",
                )
            )
        return delistings.compounded(returns, np.where(certain, last, np.nan))

    def _check_delistings(self, returns: Floats) -> None:
        """Warn of the rows that are marked as a delisting's, and have none of these returns."""
        if flags := self._beside(self.vendor.delisted):
            marked = pc.utf8_upper(self.table.text(flags[0])).to_numpy() == "Y"
            if unknown := int((marked & np.isnan(returns[:, 0])).sum()):
                self._warn(
                    f"{counted(unknown, 'delisting')} flagged Y with no return will count as a sale"
                    " at the last price, which flatters a backtest."
                )

    def _where_flagged(self, last: Floats, flag: int, lacking: Names) -> Floats:
        """The delisting returns that the period's return leaves out."""
        flagged = np.isin(pc.utf8_upper(self.table.text(flag)).to_numpy(), lacking)[:, None]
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
    lost = []
    ended = prices.copy()
    for ticker, series in prices.items():
        known = series.dropna()
        priced = np.flatnonzero(known.to_numpy() > 0)
        if priced.size and len(zeros := known.index[priced[-1] + 1 :]) > 1:
            ended.loc[zeros, ticker] = np.nan
            ended.loc[zeros[0], ticker] = TOTAL_LOSS * known.iloc[priced[-1]]
            lost.append(str(ticker))
    is_padding = len(lost) > 1 and len(lost) == prices.shape[1]
    return (prices, []) if is_padding else (ended, lost)


def _advice_on_returns(values: Floats, *, in_series: bool) -> str | None:
    """Say what to do about values that are not all above zero, if they look like returns."""
    known = values[np.isfinite(values)]
    size = np.median(np.abs(known))
    steps = np.abs(np.diff(values, axis=0))
    steps = steps[np.isfinite(steps)]
    leaps = in_series and steps.size > 2 and np.median(steps) > LARGEST_USUAL * size
    often_negative = known.size > 10 and (known < 0).sum() > 0.2 * known.size
    if not (known < 0).any() or not (leaps or often_negative):
        return None
    if (known < -1).any() or size > LARGEST_USUAL:
        return (
            "These look like returns in percent: set data.kind to returns and data.percent to true"
            " (--kind returns --percent in data check and init)."
        )
    return f"These look like returns: set {setting('kind', 'returns')}."
