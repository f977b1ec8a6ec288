"""Place a config's training and test windows on the dates of its prices."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from emvcli.arrays import Dates, Ints, Mask
from emvcli.config.schema import DateWindow, TrainingWindow, WalkForward
from emvcli.errors import InputError, SettingError
from emvcli.market.calendar import (
    DAY,
    LONGEST_CLOSURE,
    Closes,
    Frequency,
    closing_rows,
    holes,
    infer_frequency,
    periods_a_year,
    unfinished,
    window_rows,
)

_UNFINISHED = "the period of {} seems unfinished. If that day was its close, make it test.end"
# A window may have this share more or fewer periods than its length implies, and this many besides.
_UNEVEN_YEARS = 0.05
_HOLIDAYS_TOGETHER = 10
_LONGEST_HORIZON = 100  # years, that a config may give


@dataclass(frozen=True)
class Timeline:
    """The rebalancing closes, from the first of training to the last of the test."""

    native: Frequency  # that of the prices
    frequency: Frequency
    rows: Ints  # each close's row in the prices
    closes: Dates
    train_end: int  # the number of the last training close, and so the training periods
    test_start: int  # the number of the first test close
    per_year: int  # by the training window's calendar
    earlier_rows: Ints  # of the closes before the first
    notes: tuple[str, ...] = ()
    cut_short: str | None = None  # a warning, if a test to the latest price stops before it

    @property
    def schedule(self) -> Closes:
        return Closes.of(self.closes, self.native, self.frequency, self.per_year)

    @property
    def test_periods(self) -> int:
        return len(self.closes) - 1 - self.test_start

    def training_spans(self, walk: WalkForward | None, horizon: int) -> dict[int, slice]:
        """Map the test period at which each fit starts to the periods that it trains on.

        If the `horizon` has more periods than the test, a fit may start at the test's last close.
        """
        spans = {0: slice(self.train_end)}
        if walk is not None:
            every = walk.every or self.per_year
            for period in range(every, min(self.test_periods + 1, horizon), every):
                now = self.test_start + period
                spans[period] = slice(now - self.train_end if walk.window == "rolling" else 0, now)
        return spans

    def check_lengths(self, dates: Dates, source: str) -> None:
        """Raise an error if the periods are not as long as every yearly figure takes them to be.

        `dates` are those of all the prices' rows.
        """
        for close in holes(self.closes, self.frequency):
            around = dates[self.rows[close] : self.rows[close + 1] + 1]
            row = np.diff(around).argmax()
            if around[row + 1] - around[row] > LONGEST_CLOSURE:
                raise InputError(
                    source,
                    f"there is a gap from {around[row]} to {around[row + 1]}, which would count as"
                    f" one {self.frequency} period.",
                    "Add the missing rows, or move train and test to one side of the gap.",
                )
        closes = self.closes[self.test_start if self.test_periods else 0 :]
        years = float((closes[-1] - closes[0]) / DAY) / 365.25
        expected = years * self.per_year
        if abs(len(closes) - 1 - expected) > _UNEVEN_YEARS * expected + _HOLIDAYS_TOGETHER:
            raise SettingError(
                "rebalance",
                f"from {closes[0]} to {closes[-1]}, {source} has {(len(closes) - 1) / years:.0f}"
                f" {self.frequency} periods a year, and yearly figures would assume"
                f" {self.per_year}.",
                "Rebalance less often, or choose stocks and dates that have one trading calendar.",
            )


def horizon_periods(years: float, per_year: int) -> int:
    return max(round(years * per_year), 1)


def _opening(start: date | None, dates: Dates, closes: Dates, frequency: Frequency) -> date | None:
    """Move a start on a period's first day to the close before, so that the period is included.

    A day that has a row of prices names that row, and stays.
    """
    if start is None or frequency is Frequency.DAILY or np.datetime64(start) in dates:
        return start
    period, before = frequency.period(np.datetime64(start) - np.arange(2) * DAY)
    earlier = closes[frequency.period(closes) == before]
    return earlier[0].item() if period > before and earlier.size else start


def lay_windows(
    dates: Dates,
    source: str,
    rebalance: Frequency | None,
    train: TrainingWindow,
    test: DateWindow | None,
    covered: Callable[[Closes], Mask],
    horizon: float | None = None,
) -> Timeline:
    """Choose the closes. A missing training date becomes the first or last `covered` one.

    A test stops at the `horizon`, which is in years, and may not have reached it yet.
    """
    native = infer_frequency(dates, source)
    frequency = rebalance or native
    if native.coarser_than(frequency):
        raise SettingError(
            "rebalance",
            f"it is {frequency}, and {source} holds {native} prices.",
            f"Rebalance {native}, or use {frequency} prices.",
        )
    rows = closing_rows(dates, native, frequency)
    if len(rows) < 2:
        raise SettingError(
            "rebalance", f"{source} holds no whole {frequency} period.", "Rebalance more often."
        )
    closes = dates[rows]
    train = train.model_copy(update={"start": _opening(train.start, dates, closes, frequency)})
    if test is not None:
        test = test.model_copy(update={"start": _opening(test.start, dates, closes, frequency)})
    usable = closes[covered(Closes.of(closes, native, frequency, frequency.per_year))]
    usable = usable if len(usable) > 1 else closes  # then the file that falls short is named later

    grid = _Closes(dates, closes, usable, native, frequency)
    first, train_end = grid.window(
        train.start, train.end or (test.start if test else None), "train"
    )
    starts_late = train.start is None and first > 0
    ends_early = train.end is None and test is None and train_end < len(closes) - 1
    notes: tuple[str, ...] = ()
    if starts_late or ends_early:
        notes = ("Training keeps to the dates that all of its data covers.",)
    per_year = periods_a_year(closes[first : train_end + 1], frequency)
    test_start = last = train_end
    cut_short = None
    if test is not None:
        test_start, last, cut_short = grid.test_window(test, horizon, per_year)
    used_rows = rows[first : last + 1]
    return Timeline(
        native=native,
        frequency=frequency,
        rows=used_rows,
        closes=dates[used_rows],
        train_end=train_end - first,
        test_start=test_start - first,
        per_year=per_year,
        earlier_rows=rows[:first],
        notes=notes,
        cut_short=cut_short,
    )


@dataclass(frozen=True)
class _Closes:
    """All the closes that the prices have, among which the windows are placed."""

    dates: Dates  # of the prices' rows
    closes: Dates
    usable: Dates  # the closes that the other data covers too
    native: Frequency
    frequency: Frequency

    def window(self, start: date | None, end: date | None, key: str) -> tuple[int, int]:
        """Return the numbers of a window's first and last close."""
        since = np.datetime64(start) if start else self.usable[0]
        until = np.datetime64(end) if end else self.usable[-1]
        if self.frequency.months > 1 and until.astype("M8[M]") <= self.dates[-1].astype("M8[M]"):
            until = min(until, self.closes[-1])  # the last quarter or year may be unfinished
        return window_rows(self.closes, self.frequency, since, until, key)

    def test_window(
        self, test: DateWindow, horizon: float | None, per_year: int
    ) -> tuple[int, int, str | None]:
        """Return the test's first and last close, and a warning if it stops before the prices."""
        closes = self.closes
        final = len(closes) - 1
        end = test.end
        if horizon and end and np.datetime64(end) > closes[-1]:
            end = None  # its date has not come yet
        latest = final  # the last close that is known to end a whole period
        if end is None and unfinished(self.dates, closes[-1], self.native, self.frequency):
            latest -= 1
        start, now = self.frequency.period(np.array([np.datetime64(test.start), closes[latest]]))
        if horizon and end is None and now <= start <= self.frequency.period(closes)[-1]:
            first = last = latest + int(start > now)  # no period of the horizon has passed
        else:
            until = end or min(self.usable[-1], closes[latest]).item()
            first, last = self.window(test.start, until, "test")

        horizon_end = first + horizon_periods(horizon or _LONGEST_HORIZON, per_year)
        cut_short = None
        if end is None and last < min(final, horizon_end):
            why = "the cash rate or inflation ends there"
            if last == latest:
                why = _UNFINISHED.format(closes[-1])
            cut_short = f"The test ends on {closes[last]}, before the prices do, since {why}."
        return first, min(last, horizon_end) if horizon else last, cut_short
