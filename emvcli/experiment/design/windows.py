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

    def window(start: date | None, end: date | None, key: str) -> tuple[int, int]:
        until = np.datetime64(end) if end else usable[-1]
        if frequency.months > 1 and until.astype("M8[M]") <= dates[-1].astype("M8[M]"):
            until = min(until, closes[-1])  # the prices' last quarter or year may be unfinished
        return window_rows(
            closes, frequency, np.datetime64(start) if start else usable[0], until, key
        )

    first, train_end = window(train.start, train.end or (test.start if test else None), "train")
    notes: tuple[str, ...] = ()
    if (not train.start and first > 0) or (not (train.end or test) and train_end < len(closes) - 1):
        notes = ("Training keeps to the dates that all of its data covers.",)
    test_start = last = train_end
    per_year = periods_a_year(closes[first : train_end + 1], frequency)
    cut_short = None
    if test is not None:
        end, latest = test.end, len(closes) - 1
        if horizon and end and np.datetime64(end) > closes[-1]:
            end = None  # its date has not come yet
        if end is None and unfinished(dates, closes[-1], native, frequency):
            latest -= 1
        start, now = frequency.period(np.array([np.datetime64(test.start), closes[latest]]))
        if horizon and end is None and now <= start <= frequency.period(closes)[-1]:
            test_start = last = latest + int(start > now)
        else:
            test_start, last = window(
                test.start, end or min(usable[-1], closes[latest]).item(), "test"
            )
        if end is None and last < min(
            len(closes) - 1, test_start + horizon_periods(horizon or 100, per_year)
        ):
            why = (
                _UNFINISHED.format(closes[-1])
                if last == latest
                else "the cash rate or inflation ends there"
            )
            cut_short = f"The test ends on {closes[last]}, before the prices do, since {why}."
        if horizon:
            last = min(last, test_start + horizon_periods(horizon, per_year))
    earlier, rows = rows[:first], rows[first : last + 1]
    ends_at = train_end - first, test_start - first
    return Timeline(
        native, frequency, rows, dates[rows], *ends_at, per_year, earlier, notes, cut_short
    )
