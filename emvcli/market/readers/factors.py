"""Read the Fama-French factors and the cash rate."""

from pathlib import Path

import numpy as np
import pandas as pd

from emvcli.errors import InputError
from emvcli.market.calendar import infer_frequency
from emvcli.market.readers.cells.blocks import blocks
from emvcli.market.readers.cells.dates import read_dates
from emvcli.market.readers.cells.formats import one_source, read_table
from emvcli.market.readers.cells.numbers import read_numbers
from emvcli.market.readers.cells.strays import other_tables, without_notes
from emvcli.market.readers.options import ReadOptions
from emvcli.market.readers.series import by_date

_FACTORS = ("Mkt-RF", "SMB", "HML")
# The market's mean absolute move is under 0.05 as a month's fraction, and over 0.3 as a day's
# percentage.
_LARGEST_FRACTION = 0.15
_LARGEST_YEARLY_CASH = 0.6


def read_factors(path: Path, options: ReadOptions | None = None) -> pd.DataFrame:
    """RF, and those of Mkt-RF, SMB and HML that the file has, as fractions a period.

    The factors' size shows whether the file is in percent, as Kenneth French's are. The
    warnings are in `attrs`.
    """
    table = read_table(one_source(path), options or ReadOptions())
    if len(blocks(table)) > 1:
        raise InputError(path, "there are several columns of dates.", "Give the factors one.")
    table = without_notes(table)
    found = {"RF": table.require("RF")}
    found |= {name: column for name in _FACTORS if (column := table.find([name])) is not None}
    columns = list(found.values())
    dates, values = read_dates(table, table.when), read_numbers(table, columns)
    if (missing := np.isnan(values) | (values <= -99)).any():
        row, column = np.argwhere(missing)[0]
        raise InputError(
            table.place(row, columns[column]),
            f"the value for {dates[row]} is missing.",
            "Fill it in: factors and the cash rate can have no gaps.",
        )
    if (
        len(columns) > 1
        and len(values)
        and np.minimum(np.abs(values[:, 1]), 100).mean() > _LARGEST_FRACTION
    ):
        values /= 100
    per_year = infer_frequency(np.unique(dates), table.source).per_year
    row = int(values[:, 0].argmax())
    yearly = float(values[row, 0]) * per_year
    if yearly > _LARGEST_YEARLY_CASH:
        raise InputError(
            table.place(row, columns[0]),
            f"{table.cell(row, columns[0])} would pay {yearly:.0%} a year, so the column seems to"
            " hold percentages or yearly rates.",
            "Give each period's return as a fraction: 0.004 for 0.4%.",
        )
    factors = by_date(table, dates, values, list(found))
    # French's files end with a table of years, which adds nothing.
    others = other_tables(table) if table.later_tables > 1 or len(found) == 1 else ()
    factors.attrs["warnings"] = (*table.warnings, *others)
    return factors
