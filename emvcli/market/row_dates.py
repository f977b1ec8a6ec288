"""The one rule for when a dated value is known.

A row's date names either a day or a whole period. A row of a day is known at the first close on or
after that day. A row of a period is known at that period's last close, however its date is spelt:
June 2020 may be 2020-06-01, 2020-06-30, 2020-06 or June's last trading day.

Prices, rates, signals, membership, groups and balances all follow this rule.
"""

from dataclasses import dataclass

import numpy as np

from emvcli.arrays import Dates, Ints, Mask
from emvcli.market.calendar import DAY, HOLIDAY, Closes, Frequency, last_weekday

_MONTH = Frequency.MONTHLY
_WEEK = Frequency.WEEKLY
_DAYS_A_MONTH = 365.25 / 12
_LONGER_PERIODS = (3, 6, 12)  # in months


@dataclass(frozen=True)
class RowDates:
    """What the dates of a file's rows stand for. A missing date is NaT, and is never known."""

    days: Dates  # each row's day: one that opened a period has moved to its last weekday
    period_ends: Dates  # the last calendar day of the row's period, or NaT for a row of a day

    @classmethod
    def of_days(cls, dates: Dates) -> "RowDates":
        """Take each date at its word, as a date of publication must be."""
        return cls(dates, np.full(len(dates), "NaT", "datetime64[D]"))

    @classmethod
    def of_series(cls, dates: Dates, months: Mask | None = None) -> "RowDates":
        """Read the dates of a series. `months` selects those that are written with no day.

        Weekly or slower rows are periods if they usually lie on a period's first or last weekday.
        """
        distinct = _distinct(dates)
        unit = week_or_month(distinct)
        if unit is not None and unit.usually_at_start(distinct):
            ends = unit.last_day(dates)
            if unit is _MONTH:
                span = _months_opened(distinct, has_days=months is None or not months.any())
                ends = _last_days(dates, distinct[0], span)
            return cls(np.maximum(dates, last_weekday(ends)), ends)
        if unit is not None and unit.usually_at_end(distinct):
            # A row that stops short by more than a holiday is of a period that is not over.
            ends = unit.last_day(dates)
            whole = last_weekday(ends) - dates <= HOLIDAY
            if unit is _MONTH:  # nobody names a month by a Saturday that is not its last day
                whole &= (dates <= last_weekday(ends)) | (dates == ends)
            return cls(dates, np.where(whole, ends, np.datetime64("NaT")))
        return cls.of_days(dates) if months is None else cls._of_months(dates, months)

    @classmethod
    def of_events(cls, dates: Dates, months: Mask) -> "RowDates":
        """Read dates that have no spacing, such as those on which stocks joined an index.

        Beside those written with no day, they are months if all open one, or if all close one.
        """
        distinct = _distinct(dates)
        all_first = (distinct == _MONTH.first_day(_MONTH.period(distinct))).all()
        all_last = (distinct >= last_weekday(_MONTH.last_day(distinct))).all()
        if len(distinct) > 1 and (all_first or all_last):
            months = ~np.isnat(dates)
        return cls._of_months(dates, months)

    @classmethod
    def _of_months(cls, dates: Dates, months: Mask) -> "RowDates":
        ends = np.where(months, _MONTH.last_day(dates), np.datetime64("NaT"))
        return cls(np.fmax(dates, last_weekday(ends)), ends)

    def __getitem__(self, rows: Ints | Mask | slice) -> "RowDates":
        return RowDates(self.days[rows], self.period_ends[rows])

    def published(self, days: Dates) -> "RowDates":
        """Hold rows back to the days on which they came out. NaT leaves a row as it is."""
        later = days >= self.days
        return RowDates(
            np.where(later, days, self.days),
            np.where(later, np.datetime64("NaT"), self.period_ends),
        )

    def first_closes(self, closes: Closes) -> Ints:
        """Return the first close that knows each row, or the number of closes if none does."""
        return np.where(
            np.isnat(self.period_ends),
            np.searchsorted(closes.trading_days, self.days),
            np.searchsorted(closes.last_days, self.period_ends),
        )

    def latest_rows(self, closes: Closes) -> Ints:
        """Return the latest row that each close knows, or −1. The rows must be in order."""
        first = np.maximum.accumulate(self.first_closes(closes))
        return np.searchsorted(first, np.arange(len(closes.dates)), side="right") - 1


def _distinct(dates: Dates) -> Dates:
    return np.unique(dates[~np.isnat(dates)])


def _spacing(distinct: Dates) -> float:
    return float(np.median(np.diff(distinct) / DAY)) if len(distinct) > 1 else 0.0


def week_or_month(dates: Dates) -> Frequency | None:
    """Tell whether these dates are usually a week apart, or a month or more."""
    spacing = _spacing(_distinct(dates))
    fewest, most = _WEEK.usual_spacing
    if fewest <= spacing <= most:
        return _WEEK
    return _MONTH if spacing >= _MONTH.usual_spacing[0] else None


def _months_opened(distinct: Dates, has_days: bool) -> int:
    """Return how many months each of these starts of months opens: 1, 3, 6 or 12.

    Dates such as 2020-03-01 and 2020-06-01 name the last month of each quarter, and open no more.
    """
    span = round(_spacing(distinct) / _DAYS_A_MONTH)
    months = _MONTH.period(distinct[:-1])  # the latest row may be today's
    if span not in _LONGER_PERIODS or ((months - months[0]) % span).any():
        return 1
    place = months[0] % span
    is_fiscal = has_days and len(months) > 1 and place != span - 1
    return span if place == 0 or is_fiscal else 1


def _last_days(dates: Dates, first: np.datetime64, span: int) -> Dates:
    """Return the last day of each date's period. They begin at `first`, every `span` months."""
    months = _MONTH.period(dates)
    last_months = months + span - 1 - (months - _MONTH.period(np.array([first]))) % span
    return np.where(np.isnat(dates), dates, _MONTH.first_day(last_months + 1) - DAY)
