"""Read returns, and compound them into prices."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.errors import InputError
from emvcli.market.calendar import Frequency, days, infer_frequency
from emvcli.market.readers import names
from emvcli.market.readers.cells.numbers import read_numbers
from emvcli.market.readers.cells.table import Table
from emvcli.market.readers.options import setting

# CRSP's codes for a missing return, and Kenneth French's. Only the latter can't be a percentage.
_CRSP_MISSING, _FRENCH_MISSING = (-44, -55, -66, -77, -88, -99), (-99.99, -999)
# As fractions, no market's returns are usually this large.
LARGEST_USUAL = 0.25
# Prices must stay above zero, so a total loss leaves this share.
_TOTAL_LOSS = 1e-12


def read_returns(table: Table, columns: Sequence[int]) -> Floats:
    """(rows, columns) fractions. CRSP's legacy return is compounded with its delisting return."""
    values = _fractions(table, columns)
    delisting = table.find([names.CRSP_DELISTING])
    legacy = names.plain_name(table.header[columns[0]]) == names.CRSP_LEGACY_RETURN
    if legacy and delisting is not None:
        last = _fractions(table, [delisting])
        values = np.where(np.isnan(last), values, (1 + np.nan_to_num(values)) * (1 + last) - 1)
    known = np.abs(values[~np.isnan(values)][:100_000])
    if known.size >= 10 and np.median(known) > LARGEST_USUAL:
        raise InputError(
            table.source,
            f"the usual value is {np.median(known):g}, too large for a return as a fraction.",
            f"For percentages set {setting('percent', 'true')}; for prices remove data.kind.",
        )
    return values


def is_frenchs(table: Table, columns: Sequence[int]) -> bool:
    """By the title that his library gives a table of returns, or by its portfolios' names."""
    above = " ".join(cell for row in table.above for cell in row)
    if re.search(r"(?i)(value|equal) weight(ed)? returns", above):
        return True
    named = table.find(("SMALL LoBM", "Agric", "NoDur", "Lo 10")) is not None
    return named and bool((np.abs(read_numbers(table, columns[:5]) + 25) < 25).any())


def _fractions(table: Table, columns: Sequence[int]) -> Floats:
    values = read_numbers(table, columns, letters_missing=True)
    percent = table.options.percent and not _has_percent_signs(table, columns[0])
    values[np.isin(values, _FRENCH_MISSING + (() if percent else _CRSP_MISSING))] = np.nan
    values /= 100 if percent else 1
    if (values < -1).any():
        row, column = np.argwhere(values < -1)[0]
        raise InputError(
            table.place(row, columns[column]),
            f"the return is {values[row, column]:g}, a loss of more than everything.",
            f"Correct the cell or, for percentages, set {setting('percent', 'true')}.",
        )
    return values


def _has_percent_signs(table: Table, column: int) -> bool:
    return any(cell.endswith("%") for cell in table.text(column).unique()[:20].to_pylist())


def compound(returns: pd.DataFrame, source: str) -> pd.DataFrame:
    """Prices that are 1 on the date before each asset's first return. A gap is a halt."""
    dates = days(returns.index)
    if returns.iloc[0].notna().any():
        dates = np.append(_date_before(dates[0], infer_frequency(dates, source)), dates)
    values = np.full((len(dates), returns.shape[1]), np.nan)
    values[len(dates) - len(returns) :] = returns
    known = ~np.isnan(values)
    prices = np.cumprod(np.where(known, np.maximum(1 + values, _TOTAL_LOSS), 1.0), axis=0)
    listed = np.flatnonzero(known.any(axis=0))
    known[known.argmax(axis=0)[listed] - 1, listed] = True
    prices[~known] = np.nan
    return pd.DataFrame(prices, pd.DatetimeIndex(dates, name="date"), returns.columns, copy=False)


def _date_before(first: np.datetime64, frequency: Frequency) -> np.datetime64:
    if frequency is Frequency.WEEKLY:
        return first - np.timedelta64(7, "D")
    start = frequency.first_day(frequency.period(np.array([first])))[0]
    return np.busday_offset(start - np.timedelta64(1, "D"), 0, roll="backward")  # type: ignore[no-any-return]
