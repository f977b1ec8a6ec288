"""Read returns, and compound them into prices."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from emvcli.arrays import Floats
from emvcli.data.readers.options import WrongKindError, setting
from emvcli.data.readers.prices.vendors import Measure
from emvcli.data.readers.tables.numbers import has_percent_signs, read_numbers
from emvcli.data.readers.tables.table import Table
from emvcli.market.calendar import Frequency, days, infer_frequency

# CRSP's codes for a missing return. Among percentages they may be real losses.
_CRSP_MISSING = (-44, -55, -66, -77, -88, -99)
_FRENCH_MISSING = (-99.99, -999)  # Kenneth French's codes
_LARGEST_LOG = 700  # a little more, and its exponential overflows
# As fractions, no market's returns are usually this large.
LARGEST_USUAL = 0.25
# Prices must stay above zero, so a total loss leaves this share.
TOTAL_LOSS = 1e-12
# The steps between independent values are 1.41 times their spread. A price's are far smaller.
_SPRINGING = 1.15
# This many series show what a table holds.
_ENOUGH_SERIES = 100


def read_returns(table: Table, columns: Sequence[int], measure: Measure) -> Floats:
    """(rows, columns) fractions. A cell with a percent sign shows its own unit."""
    values = read_numbers(table, columns, letters_missing=True)
    percent = measure.unit == "percent" or table.options.percent
    codes = _FRENCH_MISSING if percent else _FRENCH_MISSING + _CRSP_MISSING
    values[np.isin(values, codes)] = np.nan
    for code in measure.missing:
        values[np.abs(values - code) < 1e-9] = np.nan
    if percent:
        values /= [1 if has_percent_signs(table, column) else 100 for column in columns]
    if measure.unit == "log":
        check_size(table, values)
        return np.expm1(np.minimum(values, _LARGEST_LOG))
    if (values < -1).any():
        row, column = np.argwhere(values < -1)[0]
        raise WrongKindError(
            table.place(row, columns[column]),
            f"the return is {values[row, column]:g}, a loss of more than everything.",
            f"Correct the cell or, for percentages, set {setting('percent', 'true')}.",
        )
    return values


def are_gross(values: pd.DataFrame) -> bool:
    """Whether most series look like 1 plus a return: they stay near 1, and do not wander."""
    values = values.iloc[:, :_ENOUGH_SERIES]
    with np.errstate(all="ignore"):
        spread = values.std()
        steps = values.diff().std()
        near_one = ((values.median() - 1).abs() < LARGEST_USUAL) & ~(values < 0).any()
    springs_back = (steps > _SPRINGING * spread) & (spread < 2 * LARGEST_USUAL)
    return bool(2 * (near_one & springs_back).sum() > spread.count())


def check_size(table: Table, returns: Floats) -> None:
    """Refuse returns whose median is too large for fractions. A few are given more room."""
    known = np.abs(returns[~np.isnan(returns)][:100_000])
    usual = np.quantile(known, 0.5, method="lower") if known.size > 2 else 0
    if usual > LARGEST_USUAL * (1 if known.size >= 10 else 2):
        fix = "remove data.kind" if table.options.kind else f"set {setting('kind', 'prices')}"
        raise WrongKindError(
            table.source,
            f"the usual value is {usual:g}, too large for a return as a fraction.",
            f"For percentages set {setting('percent', 'true')}; for prices {fix}.",
        )


def compound(returns: pd.DataFrame, source: str) -> pd.DataFrame:
    """Prices that are 1 on the date before each asset's first return. A gap is a halt."""
    dates = days(returns.index)
    if returns.iloc[0].notna().any():
        dates = np.append(_date_before(dates[0], infer_frequency(dates, source)), dates)
    values = np.full((len(dates), returns.shape[1]), np.nan)
    values[len(dates) - len(returns) :] = returns
    known = ~np.isnan(values)
    with np.errstate(over="ignore", under="ignore"):
        prices = np.cumprod(np.where(known, np.maximum(1 + values, TOTAL_LOSS), 1.0), axis=0)
    listed = np.flatnonzero(known.any(axis=0))
    known[known.argmax(axis=0)[listed] - 1, listed] = True
    prices[~known] = np.nan
    return pd.DataFrame(prices, pd.DatetimeIndex(dates, name="date"), returns.columns, copy=False)


def _date_before(first: np.datetime64, frequency: Frequency) -> np.datetime64:
    if frequency is Frequency.WEEKLY:
        return first - np.timedelta64(7, "D")
    start = frequency.first_day(frequency.period(np.array([first])))[0]
    return np.busday_offset(start - np.timedelta64(1, "D"), 0, roll="backward")  # type: ignore[no-any-return]
