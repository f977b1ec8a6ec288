"""Read the chosen columns as prices or returns, with the adjustments that their vendor declares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from emvcli.arrays import Dates, Floats
from emvcli.errors import InputError, counted
from emvcli.market.readers.names import best
from emvcli.market.readers.options import setting
from emvcli.market.readers.prices.layouts import Layout
from emvcli.market.readers.prices.returns import check_size, read_returns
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
        frame = self._frame((self._returns if returns else self._prices)(measure, columns))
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

    def _prices(self, measure: Measure, columns: Sequence[int]) -> Floats:
        table = self.table
        values = read_numbers(table, columns, percent_signs=False)
        if measure.signed:
            values = np.where(values == 0, np.nan, np.abs(values))
        if (values <= 0).any():
            row, column = np.argwhere(values <= 0)[0]
            keys = self.layout.keys
            ticker = table.cell(row, keys[0]) if keys else self.layout.assets[column][0]
            returns = (values < 0).sum() > 0.2 * np.isfinite(values).sum() > 2
            flag = setting("percent", "true") if (values < -1).any() else setting("kind", "returns")
            raise InputError(
                table.place(row, columns[column]),
                f"the price of {ticker} on {self.dates[row]} is {values[row, column]:g},"
                " and prices must be above zero.",
                f"These look like returns: set {flag}."
                if returns
                else "Correct the cell, or leave it empty to mark a halt.",
            )
        return values

    def _returns(self, measure: Measure, columns: Sequence[int]) -> Floats:
        values = read_returns(self.table, columns, measure)
        check_size(self.table, values)
        if not measure.delisting:
            return values
        found = self._beside(measure.delisting)
        last = read_returns(self.table, found, measure) if found else values * np.nan
        if measure.delisting_flag is not None:
            last = self._where_flagged(last, *measure.delisting_flag)
        return np.where(np.isnan(last), values, (1 + np.nan_to_num(values)) * (1 + last) - 1)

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
