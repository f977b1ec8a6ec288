"""Place a config's training and test windows on the dates of its prices."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from emvcli.arrays import Dates, Ints, Mask
from emvcli.config.schema import DateWindow, TrainingWindow, WalkForward
from emvcli.errors import SettingError, counted
from emvcli.market.calendar import (
    DAY,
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

    def warnings(self) -> list[str]:
        """Warn if the periods are not the length that they are counted as."""
        found = [self.cut_short] if self.cut_short else []
        if (gaps := holes(self.closes, self.frequency)).size:
            found.append(
                f"The prices have {counted(gaps.size, 'gap')}, the first from"
                f" {self.closes[gaps[0]]} to {self.closes[gaps[0] + 1]}; each counts as one"
                " period, which overstates yearly figures."
            )
        closes = self.closes[self.test_start if self.test_periods else 0 :]
        years = float((closes[-1] - closes[0]) / DAY) / 365.25
        per_year = (len(closes) - 1) / years
        if years > 0.5 and abs(per_year / self.per_year - 1) > 0.05:
            found.append(
                f"The prices have {per_year:.0f} periods a year, and yearly figures assume"
                f" {self.per_year}."
            )
        return found


def horizon_periods(years: float, per_year: int) -> int:
    return max(round(years * per_year), 1)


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
