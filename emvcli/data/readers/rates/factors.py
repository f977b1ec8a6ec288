"""Read the Fama-French factors and the cash rate."""

from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.data.readers.options import SeriesOptions
from emvcli.data.readers.prices.returns import LARGEST_USUAL
from emvcli.data.readers.rates.cash_and_inflation import (
    FACTORS,
    missing_value,
    read_rates,
    series_table,
)
from emvcli.data.readers.tables.by_date import by_date
from emvcli.data.readers.tables.dates import read_dates
from emvcli.data.readers.tables.non_data_rows import other_tables
from emvcli.data.readers.tables.numbers import read_numbers
from emvcli.errors import InputError

# The market's mean absolute move is under 0.05 as a month's fraction, and over 0.3 as a day's
# percentage.
_LARGEST_FRACTION = 0.15
_LARGEST_YEARLY_FRACTION = 1.0  # as a year's fraction that move is about 0.17


def read_factors(path: Path, options: SeriesOptions | None = None) -> pd.DataFrame:
    """RF, and those of Mkt-RF, SMB and HML that the file has, as fractions a period.

    The factors' size shows whether the file is in percent, as Kenneth French's are. `attrs` is as
    for `read_rates`.
    """
    options = options or SeriesOptions()
    table = series_table(path, options)
    found = {name: column for name in FACTORS if (column := table.find([name])) is not None}
    columns = list(found.values())
    dates = read_dates(table, table.when)
    values = read_numbers(table, columns) if columns else np.zeros((len(dates), 0))
    if (missing := np.isnan(values) | (values <= -99)).any():
        row, column = np.argwhere(missing)[0]
        raise missing_value(table.place(row, columns[column]), dates[row])
    yearly = len(np.unique(dates.astype("datetime64[Y]"))) == len(dates)
    largest = _LARGEST_YEARLY_FRACTION if yearly else _LARGEST_FRACTION
    percent = bool(values.size and np.minimum(np.abs(values[:, 0]), 100).mean() > largest)
    factors = by_date(table, dates, values / (100 if percent else 1), list(found))
    if (large := factors.abs().median() > LARGEST_USUAL).any():
        raise InputError(
            f"{table.source}, column {large.idxmax()}",
            "the values are too large for returns, and seem to be levels.",
            "Give each period's return, as a fraction or in percent.",
        )
    cash = read_rates(table, "cash", options, usual="percent" if percent else "fraction")
    if found and len(gaps := factors.index[1:].difference(cash.index)):
        raise missing_value(f"{table.source}, column {cash.name}", gaps[0])
    factors = factors.loc[cash.index]
    factors.insert(0, "RF", cash)
    # French's files end with a table of years, which adds nothing.
    others = other_tables(table) if table.later_tables > 1 or not found else ()
    factors.attrs = cash.attrs | {"warnings": cash.attrs["warnings"] + others}
    return factors
