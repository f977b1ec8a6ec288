"""Rebalancing frequencies, and which dates close a period."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from emvcli.arrays import Dates, Ints
from emvcli.errors import InputError, SettingError

DAY = np.timedelta64(1, "D")
# From a market's last close to its last closed day: at Easter, from Thursday to Monday.
HOLIDAY = 4 * DAY
LONGEST_HOLIDAY = 10 * DAY  # such as the Chinese New Year
# Rows that are further apart than this have a hole between them, and not a closed market.
LONGEST_CLOSURE = 2 * LONGEST_HOLIDAY
_DAYS_A_YEAR = 365.25
# The trading days of a year, by those of a week.
_USUAL_YEARS = {5: 252, 6: 302, 7: 365}
# A calendar whose count is within this share of one of those is taken to be it.
_NEAR = 0.02

_SPACINGS = {
    "daily": (1, 4),
    "weekly": (5, 9),
    "monthly": (26, 35),
    "quarterly": (85, 97),
    "yearly": (358, 372),
}


class Frequency(StrEnum):
    DAILY = "daily"
    WEEKLY = "weekly"
    MONTHLY = "monthly"
    QUARTERLY = "quarterly"
    YEARLY = "yearly"

    @property
    def per_year(self) -> int:
        """Periods in a usual year. `periods_a_year` counts them for given dates."""
        return {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}[self]

    @property
    def months(self) -> int:
        """The months in a period, or 0 for one that is not made of months."""
        return 12 // self.per_year

    @property
    def usual_spacing(self) -> tuple[int, int]:
        """The fewest and the most days between its rows, allowing for weekends and holidays."""
        return _SPACINGS[self]

    def nests_in(self, other: "Frequency") -> bool:
        """Whether each of the other's periods is a whole number of these."""
        return self is other or 0 < self.months < other.months

    def coarser_than(self, other: "Frequency") -> bool:
        return self.per_year < other.per_year

    def period(self, dates: Dates) -> Ints:
        """Number each date's calendar period. Weeks run from Monday to Sunday."""
        if self.months:
            return dates.astype("datetime64[M]").astype(np.int64) // self.months
        days = dates.astype("datetime64[D]").astype(np.int64)
        return (days + 3) // 7 if self is Frequency.WEEKLY else days  # day 0 was a Thursday

    def first_day(self, periods: Ints) -> Dates:
        """The first calendar day of each numbered period."""
        if self.months:
            return (periods * self.months).astype("datetime64[M]").astype("datetime64[D]")
        return (periods * 7 - 3 if self is Frequency.WEEKLY else periods).astype("datetime64[D]")

    def last_day(self, dates: Dates) -> Dates:
        """Return the last calendar day of each date's period."""
        ends = self.first_day(self.period(dates) + 1) - DAY
        return np.where(np.isnat(dates), dates, ends)

    def usually_at_start(self, dates: Dates) -> bool:
        """Whether most of these dates are no later than their period's first weekday."""
        return bool(np.median(np.busday_count(self.first_day(self.period(dates)), dates)) < 1)

    def usually_at_end(self, dates: Dates) -> bool:
        """Whether most of these dates are no earlier than their period's last weekday."""
        return bool(np.median(np.busday_count(dates + DAY, self.last_day(dates) + DAY)) < 1)


@dataclass(frozen=True)
class Closes:
    """The rebalancing dates."""

    dates: Dates
    frequency: Frequency
    per_year: int
    whole: bool = True  # whether each ends its calendar period, as a month's last Friday does not
    native: Frequency = Frequency.DAILY  # that of the prices

    @classmethod
    def of(cls, dates: Dates, native: Frequency, frequency: Frequency, per_year: int) -> "Closes":
        """Make closes from dates. `native` is the frequency of the prices that they came from."""
        whole = native is Frequency.DAILY or (
            native.nests_in(frequency) and native.usually_at_end(dates)
        )
        return cls(dates, frequency, per_year, whole, native)

    def since(self, close: int) -> "Closes":
        return replace(self, dates=self.dates[close:])

    def until(self, close: int) -> "Closes":
        """Keep the closes up to this one, which is included."""
        return replace(self, dates=self.dates[: close + 1])

    @property
    def trading_days(self) -> Dates:
        """The day of each close's prices. A month that is dated on a Sunday closed on Friday."""
        return last_weekday(self.dates) if self.native.months else self.dates

    @property
    def last_days(self) -> Dates:
        """The last calendar day that each close stands for: its weekend's, or its period's."""
        open_at_weekends = self.native is Frequency.DAILY and not np.is_busday(self.dates).all()
        ends = self.dates
        if not open_at_weekends:
            ends = np.busday_offset(self.dates, 1, roll="backward") - DAY
        if self.frequency is Frequency.DAILY and not open_at_weekends:
            eve = np.append(self.dates[1:] - DAY, ends[-1:])  # of the next close
            one_holiday = np.busday_count(self.dates + DAY, eve + DAY) <= 1
            return np.where(one_holiday, eve, ends)
        return np.maximum(ends, self.frequency.last_day(self.dates)) if self.whole else ends


def last_weekday(dates: Dates) -> Dates:
    """Move each date that is at a weekend back to Friday."""
    known = ~np.isnat(dates)
    moved = dates.copy()
    moved[known] = np.busday_offset(dates[known], 0, roll="backward")
    return moved


def periods_a_year(closes: Dates, frequency: Frequency) -> int:
    """Return the periods in a year. Trading days are counted if there is a year of them."""
    if frequency is not Frequency.DAILY:
        return frequency.per_year
    steps = np.diff(closes) / DAY
    steps = steps[steps <= LONGEST_CLOSURE / DAY]
    if steps.sum() < 0.9 * _DAYS_A_YEAR:
        weekdays = np.bincount(closes.astype(np.int64) % 7)
        days_a_week = int((2 * weekdays >= weekdays.max()).sum())
        return _USUAL_YEARS[max(days_a_week, 5)]
    counted = _DAYS_A_YEAR / steps.mean()
    near = (year for year in _USUAL_YEARS.values() if abs(counted / year - 1) <= _NEAR)
    return next(near, round(counted))


def first_fresh_rows(dates: Dates, rows: Ints, frequency: Frequency) -> Ints:
    """For each close, the earliest row whose price is still that period's closing price.

    An asset whose market is shut on the last day of a week or a month closed it a little earlier.
    """
    since = np.maximum(dates[rows] - HOLIDAY, frequency.first_day(frequency.period(dates[rows])))
    return np.searchsorted(dates, since)


def infer_frequency(dates: Dates, source: str) -> Frequency:
    """The frequency that the usual distance between these sorted dates shows."""
    if len(dates) < 2:
        raise InputError(source, "the file has only one date.", "Export a longer history.")
    gap = float(np.quantile(np.diff(dates) / DAY, 0.5, method="lower"))
    for frequency in Frequency:
        least, most = frequency.usual_spacing
        if least <= gap <= most:
            return frequency
    raise InputError(
        source,
        f"the dates are usually {gap:g} days apart, which is not a day, a week, a month, a"
        " quarter or a year.",
        "Export the data at one of those frequencies.",
    )


def closing_rows(dates: Dates, native: Frequency, frequency: Frequency) -> Ints:
    """Return the row of the last trading day of each period.

    If the prices stop more than two weekdays short of their last period's end, that period has no
    close yet. Nor has a quarter or a year whose last month they do not reach.
    """
    periods = frequency.period(dates)
    rows = np.flatnonzero(np.diff(periods, append=periods[-1] + 1))
    if native is Frequency.DAILY:
        weekdays_left = np.busday_count(dates[-1] + DAY, frequency.first_day(periods[-1:] + 1))
        if weekdays_left[0] > 2:
            return rows[:-1]
    elif frequency.months > 1:
        month = Frequency.MONTHLY.period(dates[-1:])[0]
        if (month + 1) % frequency.months and native is not frequency:
            return rows[:-1]
    return rows


def unfinished(dates: Dates, close: np.datetime64, native: Frequency, frequency: Frequency) -> bool:
    """Whether the prices' last close may yet be replaced, since its period has weekdays left.

    Coarser prices get the allowance for a holiday, or they would wait a whole row for the answer.
    """
    if frequency is Frequency.DAILY or not native.usually_at_end(dates):
        return False
    next_period = frequency.first_day(frequency.period(np.array([close])) + 1)[0]
    weekdays_left = np.busday_count(close + DAY, next_period)
    if native is Frequency.DAILY:
        allowed = 0
    elif native.nests_in(frequency):
        allowed = 2
    else:  # a month's last Friday may have four weekdays after it
        allowed = 4
    return bool(close == dates[-1] and weekdays_left > allowed)


def window_rows(
    closes: Dates, frequency: Frequency, start: np.datetime64, end: np.datetime64, key: str
) -> tuple[int, int]:
    """The first and last close of a window: that of `start`'s period, and the last up to `end`."""
    periods = frequency.period(closes)
    first_period, last_period = frequency.period(np.array([start, end]))
    # A day or a week may lie a weekday outside the prices, for a holiday. A month may not at all.
    holidays = -1 if frequency.months else 1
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
    """Find the closes after which periods are missing. Daily prices may pause for a week."""
    longest = 7 if frequency is Frequency.DAILY else 1
    return np.flatnonzero(np.diff(frequency.period(closes)) > longest)


def days(index: object) -> Dates:
    """A pandas index, or any sequence of dates, as whole days."""
    return np.asarray(index).astype("datetime64[D]")
