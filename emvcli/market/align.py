"""Bring the cash rate, the factors and the index onto the rebalancing dates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from emvcli.arrays import Dates, Floats, Ints, Mask
from emvcli.errors import InputError
from emvcli.market.calendar import DAY, Closes, Frequency, days, holes, infer_frequency
from emvcli.market.row_dates import RowDates

# The oldest that the latest row may be. Holidays differ between markets.
_STALE = {Frequency.DAILY: 5 * DAY, Frequency.WEEKLY: 7 * DAY} | {
    frequency: (31 * frequency.months + 4) * DAY for frequency in Frequency if frequency.months
}


def constant_cash(yearly_rate: float, closes: Closes) -> Floats:
    return np.full(len(closes.dates) - 1, (1 + yearly_rate) ** (1 / closes.per_year) - 1)


def period_returns(
    rates: "pd.Series[float]", closes: Closes, source: str, *, accrues: bool = False
) -> Floats:
    """Compound a series of rates, such as RF, into the return between consecutive closes.

    A close knows only the rows that have ended. Since the last of those, a rate that `accrues` is
    taken to have stayed the same, and the next row to end makes up the difference.
    """
    dates = days(rates.index)
    native = infer_frequency(dates, source)
    periods = native.period(dates)
    logs = np.append(0.0, np.log1p(rates.to_numpy()))
    matched = _matches(native, closes)
    moments = _moments(native, closes)
    if not covered(rates, closes, source).all():
        raise _uncovered(source, dates, closes.dates)
    _check_no_holes(dates, native, moments, source)
    first, last = native.period(closes.dates[[0, -1]])
    check_breaks(rates, dates[(first < periods) & (periods <= last)])
    ended = RowDates.of_series(dates).latest_rows(closes) + 1
    level = np.cumsum(logs)[ended]
    if accrues and not matched and native is not Frequency.DAILY:
        running = periods[np.maximum(ended - 1, 0)] + 1
        start, end = native.first_day(running), native.first_day(running + 1)
        share = np.busday_count(start, moments) / np.busday_count(start, end)
        level = level + logs[ended] * np.clip(share, 0, 1)
    return np.expm1(np.diff(level))


def check_breaks(rates: "pd.Series[float]", used: Dates) -> None:
    """Raise an error if a price index was rebased at one of the rows in use."""
    for date, error in rates.attrs.get("breaks", {}).items():
        if date in used:
            raise InputError(*error)


def _matches(native: Frequency, closes: Closes) -> bool:
    """Whether each period between the closes is a whole number of a file's weeks or months."""
    return native.nests_in(closes.frequency) and closes.whole and native is not Frequency.DAILY


def lags(table: "pd.DataFrame | pd.Series[float]", closes: Closes, source: str) -> bool:
    """Whether its rows are weeks or longer, and often end on other days than the closes."""
    dates = days(table.index)
    native = infer_frequency(dates, source)
    is_used = native is not Frequency.DAILY and not native.coarser_than(closes.frequency)
    if not is_used or _matches(native, closes):
        return False
    return bool(np.isin(closes.dates, RowDates.of_series(dates).days).mean() < 0.9)


def covered(rates: "pd.DataFrame | pd.Series[float]", closes: Closes, source: str) -> Mask:
    """Select the closes that lie within these rates' dates."""
    dates = days(rates.index)
    native = infer_frequency(dates, source)
    first, last = native.first_day(native.period(dates[[0, -1]]) + np.array([0, 1]))
    moments = _moments(native, closes)
    slack = _STALE[native] if native is Frequency.DAILY else 0 * DAY
    return np.asarray((moments >= first - slack) & (moments <= last + slack))


def _moments(native: Frequency, closes: Closes) -> Dates:
    """Return the time at which each close ends: its day or, if frequencies match, its period."""
    if _matches(native, closes):
        return native.first_day(native.period(closes.dates) + 1)
    return closes.dates + DAY


def _check_no_holes(dates: Dates, native: Frequency, moments: Dates, source: str) -> None:
    starts, ends = (native.first_day(native.period(dates) + later) for later in (0, 1))
    for row in holes(dates, native):
        if ends[row] < moments[-1] and starts[row + 1] > moments[0]:
            raise InputError(
                source,
                f"there are no rows between {dates[row]} and {dates[row + 1]}.",
                "Fill the gap, or remove this file from data and give a yearly rate.",
            )


def factor_returns(table: pd.DataFrame, closes: Closes, source: str) -> Floats | None:
    """(periods, 3) Mkt-RF, SMB and HML, or None when the table lacks one or is too coarse."""
    native = infer_frequency(days(table.index), source)
    if native.coarser_than(closes.frequency) or not {"Mkt-RF", "SMB", "HML"} <= set(table.columns):
        return None
    market, cash, size, value = (
        period_returns(rates, closes, source)
        for rates in (table["Mkt-RF"] + table["RF"], table["RF"], table["SMB"], table["HML"])
    )
    return np.column_stack([market - cash, size, value])


def index_rows(levels: "pd.Series[float]", closes: Closes, source: str) -> Ints:
    """Return the index's row at each close: that of the same week or month, or its latest."""
    dates = days(levels.index)
    frequency = closes.frequency
    native = infer_frequency(dates, source)
    if native.coarser_than(frequency):
        raise InputError(
            source,
            f"the index is {native}, and the rebalancing is {frequency}.",
            f"Use an index that is at least {frequency}, or drop the index method.",
        )
    rows, found = latest_index_rows(levels, closes, source)
    if not found.all():
        raise _uncovered(source, dates, closes.dates[~found])
    return rows


def latest_index_rows(levels: "pd.Series[float]", closes: Closes, source: str) -> tuple[Ints, Mask]:
    """Return the index's latest row at each close, and whether that is recent enough to use."""
    dates = days(levels.index)
    native = infer_frequency(dates, source)
    known = RowDates.of_series(dates)
    # An index that trades at weekends is measured on the very day that a close is dated.
    rows = known.latest_rows(replace(closes, native=Frequency.DAILY))
    if _matches(native, closes):
        found = native.period(dates[rows]) == native.period(closes.dates)
    else:
        found = closes.dates - known.days[rows] <= _STALE[native]
    return rows, found & (rows >= 0)


def _uncovered(source: str, dates: Dates, needed: Dates) -> InputError:
    return InputError(
        source,
        f"the file runs from {dates[0]} to {dates[-1]}, and does not cover"
        f" {needed[0]} to {needed[-1]}.",
        "Use a file that covers the windows, move the windows, or remove this file from data.",
    )
