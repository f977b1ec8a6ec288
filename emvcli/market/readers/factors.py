"""Read the Fama-French factors and the cash rate."""

from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.errors import InputError
from emvcli.market.readers.dates import date_column, read_dates
from emvcli.market.readers.numbers import read_numbers
from emvcli.market.readers.series import by_date
from emvcli.market.readers.table import read_table

_FACTORS = ("Mkt-RF", "SMB", "HML")
# No month since 1926 has moved a factor by this much, or paid this much on cash.
_LARGEST_FACTOR, _LARGEST_CASH = 0.6, 0.05


def read_factors(path: Path, *, percent: bool = False) -> pd.DataFrame:
    """RF, and those of Mkt-RF, SMB and HML that the file has, as fractions a period."""
    table = read_table(path)
    found = {"RF": table.require("RF")}
    found |= {name: column for name in _FACTORS if (column := table.find([name])) is not None}
    columns = list(found.values())
    dates = read_dates(table, date_column(table))
    values = read_numbers(table, columns) / (100 if percent else 1)
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise InputError(
            table.place(row, columns[column]),
            f"the value for {dates[row]} is missing.",
            "Fill it in: factors and the cash rate can have no gaps.",
        )
    large = np.abs(values) > [_LARGEST_CASH if name == "RF" else _LARGEST_FACTOR for name in found]
    if large.any():
        row, column = np.argwhere(large)[0]
        raise InputError(
            table.place(row, columns[column]),
            f"{values[row, column]:g} would be a return of {values[row, column]:.0%} in one period,"
            " so the file seems to hold percentages or yearly rates.",
            "Give each period's return as a fraction: 0.004 for 0.4%.",
        )
    return by_date(table, dates, values, list(found))
