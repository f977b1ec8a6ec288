"""Rebalancing frequencies, and which dates close a period."""

from enum import StrEnum

import numpy as np

from emvcli.arrays import Dates, Ints
from emvcli.errors import InputError, SettingError

DAY = np.timedelta64(1, "D")


class Frequency(StrEnum):
    DAILY = "daily"
    WEEKLY = "weekly"
    MONTHLY = "monthly"

    @property
    def per_year(self) -> int:
        return {"daily": 252, "weekly": 52, "monthly": 12}[self]

    def coarser_than(self, other: "Frequency") -> bool:
        return self.per_year < other.per_year

    def period(self, dates: Dates) -> Ints:
        """Number each date's calendar period. Weeks run from Monday to Sunday."""
        if self is Frequency.MONTHLY:
            return dates.astype("datetime64[M]").astype(np.int64)
        days = dates.astype("datetime64[D]").astype(np.int64)
        return (days + 3) // 7 if self is Frequency.WEEKLY else days  # day 0 was a Thursday

    def first_day(self, periods: Ints) -> Dates:
        """The first calendar day of each numbered period."""
        if self is Frequency.MONTHLY:
            return periods.astype("datetime64[M]").astype("datetime64[D]")
        return (periods * 7 - 3 if self is Frequency.WEEKLY else periods).astype("datetime64[D]")


def infer_frequency(dates: Dates, source: str) -> Frequency:
    """The frequency that the usual distance between these sorted dates shows."""
    if len(dates) < 2:
        raise InputError(source, "the file has only one date.", "Export a longer history.")
    gap = float(np.quantile(np.diff(dates) / DAY, 0.5, method="lower"))
    for frequency, least, most in zip(Frequency, (1, 5, 26), (4, 9, 35), strict=True):
        if least <= gap <= most:
            return frequency
    raise InputError(
        source,
        f"the dates are usually {gap:g} days apart, which is not daily, weekly or monthly.",
        "Export the data at one of those frequencies.",
    )


def closing_rows(dates: Dates, native: Frequency, frequency: Frequency) -> Ints:
    """The row of the last trading day of each period.

    When finer prices stop more than two weekdays short of their last period's end, that period
    has no close yet.
    """
    periods = frequency.period(dates)
    rows = np.flatnonzero(np.diff(periods, append=periods[-1] + 1))
    if native is Frequency.DAILY:
        weekdays_left = np.busday_count(dates[-1] + DAY, frequency.first_day(periods[-1:] + 1))
        if weekdays_left[0] > 2:
            return rows[:-1]
    return rows


def window_rows(
    closes: Dates, frequency: Frequency, start: np.datetime64, end: np.datetime64, key: str
) -> tuple[int, int]:
    """The first and last close of a window: that of `start`'s period, and the last up to `end`."""
    periods = frequency.period(closes)
    first_period, last_period = frequency.period(np.array([start, end]))
    holidays = -1 if frequency is Frequency.MONTHLY else 1
    span = f"The {frequency} prices run from {closes[0]} to {closes[-1]}: choose a date in between."
    if first_period < periods[0] and np.busday_count(start, closes[0]) > holidays:
        raise SettingError(f"{key}.start", f"{start} is before the prices begin.", span)
    if last_period > periods[-1] and np.busday_count(closes[-1] + DAY, end + DAY) > holidays:
        raise SettingError(f"{key}.end", f"{end} is after the prices end.", span)
    first = int(np.searchsorted(periods, first_period))
    last = int(np.searchsorted(closes, end, side="right")) - 1
    if last <= first:
        raise SettingError(
            key,
            f"{start} to {end} holds no whole {frequency} period.",
            "Widen the window: its first date only gives the starting prices.",
        )
    return first, last


def holes(closes: Dates, frequency: Frequency) -> Ints:
    """The closes after which periods are missing. Daily prices may pause for a week."""
    longest = 7 if frequency is Frequency.DAILY else 1
    return np.flatnonzero(np.diff(frequency.period(closes)) > longest)


def days(index: object) -> Dates:
    """A pandas index, or any sequence of dates, as whole days."""
    return np.asarray(index).astype("datetime64[D]")
