"""Bring the cash rate, the factors and the index onto the rebalancing dates."""

import numpy as np
import pandas as pd

from emvcli.arrays import Dates, Floats, Ints
from emvcli.errors import InputError
from emvcli.market.calendar import DAY, Frequency, days, holes, infer_frequency

# A daily series may lack a date that the prices have, since holidays differ between markets.
_STALE = 5 * DAY


def constant_cash(yearly_rate: float, frequency: Frequency, periods: int) -> Floats:
    return np.full(periods, (1 + yearly_rate) ** (1 / frequency.per_year) - 1)


def period_returns(
    rates: "pd.Series[float]", closes: Dates, frequency: Frequency, source: str
) -> Floats:
    """The return between consecutive closes, from a series of rates such as RF.

    Rates of the same frequency match by calendar period, however they are stamped. Finer rates
    compound, and coarser ones are spread evenly over their period's weekdays.
    """
    dates = days(rates.index)
    native = infer_frequency(dates, source)
    periods = native.period(dates)
    growth = np.concatenate([[0.0], np.cumsum(np.log1p(rates.to_numpy()))])
    bounds = np.append(native.first_day(periods[:1]), native.first_day(periods + 1))
    # A close ends its day or, where the frequencies agree, its whole period.
    same = native is frequency
    moments = native.first_day(native.period(closes) + 1) if same else closes + DAY

    slack = _STALE if native is Frequency.DAILY else 0 * DAY
    if moments[0] < bounds[0] - slack or moments[-1] > bounds[-1] + slack:
        raise _uncovered(source, dates, closes)
    for row in holes(dates, native):
        if bounds[row + 1] < moments[-1] and native.first_day(periods)[row + 1] > moments[0]:
            raise InputError(
                source,
                f"there are no rows between {dates[row]} and {dates[row + 1]}.",
                "Fill the gap, or remove data.factors and set data.cash_rate.",
            )
    if native is Frequency.DAILY:
        level = growth[np.searchsorted(dates, closes, side="right")]
    else:
        weekdays = np.busday_count(bounds[0], moments), np.busday_count(bounds[0], bounds)
        level = np.interp(*weekdays, growth)
    return np.expm1(np.diff(level))


def factor_returns(
    table: pd.DataFrame, closes: Dates, frequency: Frequency, source: str
) -> Floats | None:
    """(periods, 3) Mkt-RF, SMB and HML, or None when the table lacks one or is too coarse."""
    native = infer_frequency(days(table.index), source)
    if native.coarser_than(frequency) or not {"Mkt-RF", "SMB", "HML"} <= set(table.columns):
        return None
    market, cash, size, value = (
        period_returns(rates, closes, frequency, source)
        for rates in (table["Mkt-RF"] + table["RF"], table["RF"], table["SMB"], table["HML"])
    )
    return np.column_stack([market - cash, size, value])


def index_levels(
    levels: "pd.Series[float]", closes: Dates, frequency: Frequency, source: str
) -> Floats:
    """The index at each close: its latest level, or that of the same week or month."""
    dates = days(levels.index)
    native = infer_frequency(dates, source)
    if native.coarser_than(frequency):
        raise InputError(
            source,
            f"the index is {native}, and the rebalancing is {frequency}.",
            f"Use an index that is at least {frequency}, or drop the index method.",
        )
    if native is frequency and native is not Frequency.DAILY:
        rows = _latest(native.period(dates), native.period(closes))
        found = native.period(dates[rows]) == native.period(closes)
    else:
        rows = _latest(dates, closes)
        found = closes - dates[rows] <= (_STALE if native is Frequency.DAILY else 7 * DAY)
    if not (found := found & (rows >= 0)).all():
        raise _uncovered(source, dates, closes[~found])
    return np.asarray(levels, dtype=np.float64)[rows]


def _latest(known: Dates | Ints, wanted: Dates | Ints) -> Ints:
    return np.searchsorted(known, wanted, side="right") - 1


def _uncovered(source: str, dates: Dates, needed: Dates) -> InputError:
    return InputError(
        source,
        f"the file runs from {dates[0]} to {dates[-1]}, and does not cover"
        f" {needed[0]} to {needed[-1]}.",
        "Use a file that covers the windows, move the windows, or remove this file from data.",
    )
