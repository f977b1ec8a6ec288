"""How many of a run's periods have passed on a day, and how far cash and prices have risen."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from emvcli.arrays import Dates
from emvcli.config.schema import Config
from emvcli.errors import InputError
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.record import ExperimentRecord
from emvcli.market.align import check_breaks
from emvcli.market.calendar import DAY, Frequency, days, infer_frequency
from emvcli.market.row_dates import RowDates

_WEEKDAYS_A_YEAR = 261
_RECENT = 0.25  # years for which a rate may be guessed without a warning
_SHORT_MONTH = 3 * DAY  # of grace, so that February counts as a whole month


@dataclass(frozen=True)
class ElapsedTime:
    elapsed: int  # whole periods
    growth: float  # of cash
    price_level: float
    warnings: list[str]


def _closes(record: ExperimentRecord, config: Config) -> Dates:
    """Return the closes of the horizon that the run has seen."""
    return days([config.start] if config.start else record.test_dates or record.training_dates[-1:])


def first_day(record: ExperimentRecord, config: Config) -> np.datetime64:
    """Return the day from which the horizon is counted."""
    return np.datetime64(_closes(record, config)[0])


def elapsed_time(
    record: ExperimentRecord, config: Config, inputs: Inputs, day: np.datetime64
) -> ElapsedTime:
    """Count the run's own closes up to `day`. Past them, the rates are those of its files."""
    closes = _closes(record, config)
    if config.start and day < closes[0]:
        raise InputError(
            "--as-of", f"the plan starts on {closes[0]}, after {day}.", "Choose a later date."
        )
    known = max(int(np.searchsorted(closes, day, side="right")) - 1, 0)
    so_far = record.rates[len(record.cash) - len(closes) + 1 :][:known]
    growth, level = (float(np.prod(1 + rate)) for rate in (so_far.cash, so_far.inflation))
    further = 0
    warnings = list[str]()
    if day > closes[-1]:
        further = _periods_between(record, closes[-1], day, by_calendar=not config.start)
    if not further:
        return ElapsedTime(known, growth, level, warnings)

    per_year = record.periods_a_year
    since = closes[-1]
    usual_cash, usual_inflation = record.training_rates.yearly(1 / per_year)
    cash = _Known(1.0, 0.0, since, None)
    rate = (1 + record.cash[-1]) ** per_year - 1
    if inputs.factors is not None:
        cash = _known(inputs.factors["RF"], inputs.names["factors"], since, day)
    # A goal's policy and odds take the training window's mean rates, so its clock does too.
    if config.goal is not None:
        rate = usual_cash
    elif cash.rate is not None:
        rate = cash.rate
    years = max(further / per_year - cash.years, 0.0)
    growth *= cash.growth * (1 + rate) ** years
    if inputs.data.factors and years > (0 if config.goal is None else _RECENT) + 1e-9:
        why = "its last known rate" if config.goal is None else "as in training"
        warnings.append(f"Cash after {cash.until} is taken to earn {rate:.1%} a year, {why}.")
    if record.inflation:
        prices = _Known(1.0, 0.0, since, None)
        if inputs.inflation is not None:
            prices = _known(inputs.inflation, inputs.names["inflation"], since, day)
        years = max(further / per_year - prices.years, 0.0)
        level *= prices.growth * (1 + usual_inflation) ** years
        if inputs.inflation is not None and years > _RECENT:
            warnings.append(
                f"The price index lacks the last {years:.2g} years, so prices are taken to have"
                f" risen by {usual_inflation:.1%} a year, as in training."
            )
    return ElapsedTime(known + further, growth, level, warnings)


class _Known(NamedTuple):
    """What a file of rates says of the time since a close."""

    growth: float
    years: float  # that it covers
    until: np.datetime64
    rate: float | None  # its latest, a year


def _known(
    rates: "pd.Series[float]", source: str, since: np.datetime64, day: np.datetime64
) -> _Known:
    """Compound the rows that came after `since`, and had ended by `day`."""
    dates = days(rates.index)
    native = infer_frequency(dates, source)
    ends = RowDates.of_series(dates).days
    new = (native.period(dates) > native.period(np.array([since]))) & (ends <= day)
    check_breaks(rates, dates[new])
    if not new.any():
        return _Known(1.0, 0.0, since, None)
    growths = 1 + rates.to_numpy()[new]
    until = ends[new][-1]
    years = np.inf if day - until < DAY else len(growths) / native.per_year
    return _Known(float(growths.prod()), years, until, float(growths[-1] ** native.per_year - 1))


def _periods_between(
    record: ExperimentRecord, start: np.datetime64, day: np.datetime64, *, by_calendar: bool
) -> int:
    """Count whole periods: calendar weeks or months if `start` is a close, or else by length."""
    frequency = record.rebalance
    per_year = record.periods_a_year
    assert frequency is not None
    if frequency is Frequency.DAILY:
        years = np.busday_count(start, day) / _WEEKDAYS_A_YEAR
        if per_year > _WEEKDAYS_A_YEAR + 1:  # it trades at weekends
            years = (day - start) / (365 * DAY)
        return round(float(years * per_year))
    if not by_calendar:
        length = day - start
        if frequency.months:
            length += _SHORT_MONTH
        return int(length / DAY / 365.25 * per_year + 0.01)
    # A period is whole once its last weekday has closed.
    periods = frequency.period(np.array([start, np.busday_offset(day, 1, roll="backward")]))
    return max(int(periods[1] - periods[0]) - 1, 0)
