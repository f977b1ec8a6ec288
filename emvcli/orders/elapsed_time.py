"""How many of a run's periods have passed on a day, and how far cash and prices have risen."""

from dataclasses import dataclass

import numpy as np

from emvcli.config.schema import Config
from emvcli.errors import InputError
from emvcli.experiment.data.inputs import Inputs
from emvcli.experiment.record import ExperimentRecord
from emvcli.market.align import check_breaks
from emvcli.market.calendar import DAY, Frequency, days, infer_frequency, row_ends

_WEEKDAYS_A_YEAR = 261
_SHORT_MONTH = 3 * DAY


@dataclass(frozen=True)
class ElapsedTime:
    elapsed: int  # whole periods
    growth: float  # of cash
    price_level: float
    warnings: list[str]


def elapsed_time(
    record: ExperimentRecord, config: Config, inputs: Inputs, day: np.datetime64
) -> ElapsedTime:
    """Count the run's own closes up to `day`. Past them, cash earns its last known rate."""
    closes = days(
        [config.start] if config.start else record.test_dates or record.training_dates[-1:]
    )
    if config.start and day < closes[0]:
        raise InputError(
            "--as-of", f"the plan starts on {closes[0]}, after {day}.", "Choose a later date."
        )
    known = max(int(np.searchsorted(closes, day, side="right")) - 1, 0)
    so_far = record.rates[len(record.cash) - len(closes) + 1 :][:known]
    growth, level = (float(np.prod(1 + rate)) for rate in (so_far.cash, so_far.inflation))
    further, warnings = 0, []
    if day > closes[-1]:
        further = _periods_between(record, closes[-1], day, by_calendar=not config.start)
    if further and inputs.data.factors and config.goal is None:
        warnings.append(f"Cash after {closes[-1]} is taken to earn the rate that it did then.")
    if further and record.inflation:
        years = further / record.periods_a_year
        if inputs.inflation is not None:
            dates = days(inputs.inflation.index)
            native = infer_frequency(dates, inputs.names["inflation"])
            new = (native.period(dates) > native.period(closes[-1:])) & (
                row_ends(dates, native) <= day
            )
            check_breaks(inputs.inflation, dates[new])
            level *= float(np.prod(1 + inputs.inflation.to_numpy()[new]))
            years = max(years - new.sum() / native.per_year, 0.0)
        _, yearly = record.training_rates.yearly(1 / record.periods_a_year)
        level *= (1 + yearly) ** years
        if inputs.inflation is not None and years > 0.25:
            warnings.append(
                f"The price index lacks the last {years:.2g} years, so prices are taken to have"
                f" risen by {yearly:.1%} a year, as in training."
            )
    return ElapsedTime(
        known + further, growth * float(1 + record.cash[-1]) ** further, level, warnings
    )


def _periods_between(
    record: ExperimentRecord, start: np.datetime64, day: np.datetime64, *, by_calendar: bool
) -> int:
    """Count whole periods: calendar weeks or months if `start` is a close, or else by length."""
    frequency, per_year = record.rebalance, record.periods_a_year
    assert frequency is not None
    if frequency is Frequency.DAILY:
        years = np.busday_count(start, day) / _WEEKDAYS_A_YEAR
        if per_year > _WEEKDAYS_A_YEAR + 1:  # it trades at weekends
            years = (day - start) / (365 * DAY)
        return round(float(years * per_year))
    if not by_calendar:
        return int(
            (day - start + _SHORT_MONTH * bool(frequency.months)) / DAY / 365.25 * per_year + 0.01
        )
    # A period is whole once its last weekday has closed.
    periods = frequency.period(np.array([start, np.busday_offset(day, 1, roll="backward")]))
    return max(int(periods[1] - periods[0]) - 1, 0)
